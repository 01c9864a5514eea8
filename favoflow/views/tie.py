"""A well tie, in words and as a picture."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.views.plots import label_of, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ANGLES = 6


def describe_tie(tie: xr.Dataset) -> Iterator[str]:
    shift, error = (1e3 * float(tie[name]) for name in ("time_shift", "time_shift_error"))
    yield (
        f"{tie.attrs['name']}, tied from {float(tie['time'][0]):g} to {float(tie['time'][-1]):g} s at inline "
        f"{float(tie['inline']):g}, crossline {float(tie['crossline']):g}: time shift {shift:+.1f} +/- {error:.1f} ms"
    )
    for angle in tie["angle"].values:
        row = {name: float(each) for name, each in tie.sel(angle=angle).data_vars.items() if each.ndim == 0}
        yield (
            f"{angle:6g} degrees: correlation {row['correlation']:.2f}, phase {row['phase']:+.0f} +/- "
            f"{row['phase_error']:.0f} degrees, scale {row['scale']:.3g} +/- {row['scale_error']:.2g}"
        )


def plot_tie(tie: xr.Dataset) -> "Figure":
    """A tie as a picture: the Vp log, each angle's trace under its synthetic, and the wavelets.

    Parameters
    ----------
    tie : xarray.Dataset
        The result of `tie_well`.

    Returns
    -------
    matplotlib.figure.Figure
        With six angles at most.
    """
    if not isinstance(tie, xr.Dataset) or "synthetic" not in tie:
        raise FavoflowError("plot_tie takes the result of tie_well; give that")
    tie = tie.isel(angle=np.unique(np.linspace(0, tie.sizes["angle"] - 1, MOST_ANGLES).round().astype(int))).compute()
    count, times = tie.sizes["angle"], tie["time"].values
    figure, (log, *panels, shapes) = new_figure(1, count + 2, (5 + 1.7 * count, 5), width_ratios=(1, *(1,) * count, 2))
    log.plot(tie["vp"], tie["log_time"], "k", linewidth=0.4)
    log.set(xlabel="Vp (m/s)", ylabel=label_of(tie["time"]), ylim=times[[-1, 0]], title=plain(tie.attrs["name"]))
    for index, axes in enumerate(panels):
        one = tie.isel(angle=index)
        axes.plot(one["seismic"], times, "k", linewidth=1, label="seismic")
        axes.plot(one["synthetic"], times, "tab:red", linewidth=1, label="synthetic")
        axes.set(
            title=f"{float(one['angle']):g}°, r = {float(one['correlation']):.2f}",
            ylim=times[[-1, 0]],
            xticks=[],
            yticklabels=[],
        )
        shapes.plot(
            1e3 * one["lag"], one["wavelet"], label=f"{float(one['angle']):g}°: phase {float(one['phase']):+.0f}°"
        )
    panels[0].legend(fontsize="small", loc="upper left")
    shapes.set(xlabel="lag (ms)", title=f"wavelet; shift {1e3 * float(tie['time_shift']):+.1f} ms")
    shapes.legend(fontsize="small")
    return figure
