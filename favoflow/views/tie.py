"""A well tie, in words and as a picture."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.views.plots import label_of, line_colours, plain, shown_figure, with_limits
from favoflow.views.selection import overlays

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_ANGLES, MOST_WELLS = 6, 6


def _each_well(tie: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Names, each with a Dataset like the tie of that well alone."""
    if "well" not in tie.coords:
        yield str(tie.attrs["name"]), tie
        return
    for index in range(tie.sizes.get("well", 1)):
        one = tie.isel(well=index, missing_dims="ignore").rename(well_inline="inline", well_crossline="crossline")
        yield str(one["well"].item()), one.dropna("time", subset=["time_stretch"])


def describe_tie(tie: xr.Dataset) -> Iterator[str]:
    for name, one in _each_well(tie):
        shift, error = (1e3 * float(one[key]) for key in ("time_shift", "time_shift_error"))
        stretch = 1e3 * float(abs(one["time_stretch"]).max())
        yield (
            f"{name}, tied from {float(one['time'][0]):g} to {float(one['time'][-1]):g} s at inline "
            f"{float(one['inline']):g}, crossline {float(one['crossline']):g}: time shift {shift:+.1f} +/- {error:.1f} "
            f"ms, {f'stretched by up to {stretch:.1f} ms' if stretch else 'no stretch'}; "
            f"{'beats' if one['tied'] else 'DOES NOT BEAT'} chance ({float(one['chance']):.1%} would do as well)"
        )
    for angle in tie["angle"].values:
        row = tie.sel(angle=angle)
        correlations = ", ".join(f"{each:.2f}" for each in np.ravel(row["correlation"]))
        yield (
            f"{angle:6g} degrees: correlation {correlations}, phase {float(row['phase']):+.0f} +/- "
            f"{float(row['phase_error']):.0f} degrees, scale {float(row['scale']):.3g} +/- "
            f"{float(row['scale_error']):.2g}"
        )


def _draw_well(log: "Axes", panels: list["Axes"], name: str, tie: xr.Dataset, window: Any) -> None:
    times = tie["time"].values
    if window is not None and (window[1] < times[0] or window[0] > times[-1]):
        raise FavoflowError(f"the window misses the tie of {name}, from {times[0]:g} to {times[-1]:g} s; move it")
    limits = times[[-1, 0]] if window is None else window[::-1]
    log.plot(tie["vp"], tie["log_time"], "k", linewidth=0.4)
    title = plain(name) + ("" if tie.get("tied", 1) else "\nno better than chance")
    log.set(xlabel="Vp (m/s)", ylabel=label_of(tie["time"]), ylim=limits, title=title)
    for index, axes in enumerate(panels):
        one = tie.isel(angle=index)
        axes.plot(one["seismic"], times, "k", linewidth=1, label="seismic")
        axes.plot(one["synthetic"], times, "tab:red", linewidth=1, label="synthetic")
        title = f"{float(one['angle']):g}°, r = {float(one['correlation']):.2f}"
        axes.set(title=title, ylim=limits, xticks=[], yticklabels=[])


def plot_tie(
    tie: xr.Dataset, *, window: Any = None, cmap: Any = None, vmin: float | None = None, vmax: float | None = None
) -> "Figure":
    """A tie as a picture: the Vp log, each angle's trace under its synthetic, and the wavelets.

    Parameters
    ----------
    tie : xarray.Dataset
        The result of `tie_well`.
    window : (float, float), optional
        The time range, in s.
    cmap : str or matplotlib.colors.Colormap, optional
        Colours the angles' wavelets; by default "viridis".
    vmin, vmax : float, optional
        The ends of the traces' amplitude axis; one alone is mirrored.

    Returns
    -------
    matplotlib.figure.Figure
        With six angles at most, and a row for each of the first six wells.
    """
    if not isinstance(tie, xr.Dataset) or "synthetic" not in tie:
        raise FavoflowError("plot_tie takes the result of tie_well; give that")
    tie = tie.isel(angle=np.unique(np.linspace(0, tie.sizes["angle"] - 1, MOST_ANGLES).round().astype(int))).compute()
    count, wells = tie.sizes["angle"], list(_each_well(tie))[:MOST_WELLS]
    size = 5 + 1.7 * count, 1.5 + 3.5 * len(wells)
    window = overlays("plot_tie", window=window).window
    colours = line_colours(cmap, count)
    largest = float(abs(tie["seismic"]).max()) or 1.0
    limits = with_limits(-largest, largest, vmin, vmax)
    figure, grid = shown_figure(len(wells), count + 2, size, width_ratios=(1, *(1,) * count, 2))
    for (log, *panels, shapes), (name, one) in zip(np.reshape(grid, (len(wells), -1)), wells, strict=True):
        _draw_well(log, panels, name, one, window)
        for axes in panels if vmin is not None or vmax is not None else ():
            axes.set_xlim(limits)
        shapes.set_prop_cycle(color=colours)
        for angle, phase, wavelet in zip(*(one[key].values for key in ("angle", "phase", "wavelet")), strict=True):
            shapes.plot(1e3 * one["lag"], wavelet, label=f"{angle:g}°: phase {phase:+.0f}°")
        shapes.set(xlabel="lag (ms)", title=f"wavelet; shift {1e3 * float(one['time_shift']):+.1f} ms")
        shapes.legend(fontsize="small")
        panels[0].legend(fontsize="small", loc="upper left")
    return figure
