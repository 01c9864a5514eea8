"""Pictures. They are made without pyplot, so they need no screen and leave the user's settings alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple["Figure", Any]:
    from matplotlib.figure import Figure  # slow to import, and most commands draw nothing

    figure = Figure(size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def label_of(data: xr.DataArray) -> str:
    units = data.attrs.get("units", "1")
    return f"{data.attrs.get('long_name', data.name)}" + ("" if units == "1" else f" ({units})")


def signed_image(
    axes: "Axes", data: xr.DataArray, x: str, y: str, colours: str, limit: float | None = None, label: str | None = None
) -> None:
    """An image whose colours are centred on 0, with time running down. A `label` adds a colour bar."""
    limit = limit or float(np.nanmax(np.abs(data)))
    image = axes.pcolormesh(
        data[x], data[y], data.transpose(y, x), cmap=colours, vmin=-limit, vmax=limit, rasterized=True
    )
    axes.set(xlabel=label_of(data[x]), ylabel=label_of(data[y]))
    axes.yaxis.set_inverted(y == "time")
    if label is not None:
        axes.figure.colorbar(image, ax=axes, label=label).formatter.set_powerlimits((-2, 3))  # type: ignore[attr-defined]


def spectrum_image(axes: "Axes", spectra: xr.DataArray) -> None:
    """The magnitudes (time, frequency) of one trace."""
    axes.pcolormesh(spectra["frequency"], spectra["time"], spectra, cmap="magma", vmin=0, rasterized=True)
    axes.set(xlabel=label_of(spectra["frequency"]), ylabel=label_of(spectra["time"]))
    axes.yaxis.set_inverted(True)


def wiggles(axes: "Axes", gather: xr.DataArray, limit: float, title: str) -> None:
    """A gather (angle, time) with its peaks filled; an amplitude of `limit` reaches the next trace."""
    angles, times = gather["angle"].values, gather["time"].values
    for angle, trace in zip(angles, gather.values * np.diff(angles).mean() / limit, strict=True):
        axes.plot(angle + trace, times, "k", linewidth=0.5)
        axes.fill_betweenx(times, angle, angle + trace, trace > 0, color="k", linewidth=0)
    axes.set(title=title, xlabel="angle (degree)", ylabel=label_of(gather["time"]), ylim=(times[-1], times[0]))


def curves(axes: "Axes", traces: Mapping[str, xr.DataArray], title: str, label: str, dashed: str | None = None) -> None:
    """Traces against time, which runs down."""
    for name, trace in traces.items():
        axes.plot(trace, trace["time"], "--" if name == dashed else "-", label=name)
    axes.set(title=title, xlabel=label)
    axes.ticklabel_format(axis="x", scilimits=(-2, 3))
    axes.legend(fontsize="small")


def plot_demo(
    stack: xr.DataArray, dispersion: xr.DataArray, top: xr.DataArray, centres: Mapping[str, Mapping[str, int]]
) -> "Figure":
    """Amplitude beside dispersion: a section through the bodies at `centres`, and a map along the times `top`."""
    figure, axes = new_figure(2, 2, (11, 6.4), height_ratios=(2.4, 1), sharex=True)
    inline = next(iter(centres.values()))["inline"]
    panels = (
        (stack, "gray", "stacked amplitude", "Amplitude: both sands are bright"),
        (dispersion, "RdBu_r", "p_dispersion (1/Hz)", "Dispersion: only the gas sand shows"),
    )
    for (section, plan), (volume, colours, label, title) in zip(axes.T, panels, strict=True):
        limit = float(abs(volume).quantile(0.999))
        signed_image(section, volume.sel(inline=inline), "crossline", "time", colours, limit, label)
        signed_image(plan, volume.sel(time=top, method="nearest"), "crossline", "inline", colours, limit, label)
        section.set(title=f"{title} (inline {inline})", xlabel="")
        plan.set_title("Along the top of the sand")
        for name, centre in centres.items():
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
            section.text(centre["crossline"], float(top.sel(centre)) + 0.15, name, ha="center", bbox=box)
    return figure
