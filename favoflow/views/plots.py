"""Pictures. They are made without pyplot, so they need no screen and leave the user's settings alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.labelled.axes import LINES, describe_dims

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIGNED = ("amplitude", "dispersion", "inverse_q", "intercept", "gradient", "fluid_factor")


def new_figure(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple["Figure", Any]:
    from favoflow.views.picture import Picture  # Matplotlib is slow to import, and most commands draw nothing

    figure = Picture(size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def plain(text: str) -> str:
    """A user's text for a picture; Matplotlib would read what is between dollar signs as a formula."""
    return (text if len(text) <= 60 else text[:57] + "...").replace("$", r"\$")


def label_of(data: xr.DataArray, short: bool = False) -> str:
    """With the unit. A `short` one goes by the variable's name."""
    units, name = (
        data.attrs.get("units", "1"),
        data.name if short and data.name else data.attrs.get("long_name", data.name),
    )
    return plain(f"{name or ''}" + ("" if units == "1" else f" ({units})"))


def colour_scale(data: xr.DataArray, signed: bool | None = None) -> dict[str, Any]:
    """A colour scale that a few wild values cannot take over; it is centred on 0 for signed data."""
    values, name = data.values[np.isfinite(data.values)], str(data.name)
    if values.size == 0:
        return {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    if signed is None:
        signed = values.min() < 0 or (any(word in name for word in SIGNED) and not name.endswith("_error"))
    if signed:
        limit = float(np.quantile(np.abs(values), 0.998)) or float(np.abs(values).max()) or 1.0
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    low, high = (0, 1) if name in ("probability", "flagged", "converged") else np.quantile(values, [0.002, 0.998])
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def _edges(labels: np.ndarray) -> np.ndarray:
    if labels.size == 1:
        return labels + [-0.5, 0.5]
    middles = (labels[1:] + labels[:-1]) / 2
    return np.concatenate([2 * labels[:1] - middles[:1], middles, 2 * labels[-1:] - middles[-1:]])


def image(axes: "Axes", data: xr.DataArray, x: str, y: str, bar: bool = True, **colours: Any) -> None:
    if set(data.dims) != {x, y} or data.dtype.kind == "c":
        raise FavoflowError(
            f"this plot shows real values on {x} and {y}, but is left with {describe_dims(data)}; select more"
        )
    data = data.sortby([x, y]).transpose(y, x)
    if isinstance(colours.get("alpha"), xr.DataArray):
        colours["alpha"] = colours["alpha"].sortby([x, y]).transpose(y, x).values
    axes.pcolormesh(_edges(data[x].values), _edges(data[y].values), data.values, rasterized=True, **colours)
    axes.set(xlabel=label_of(data[x]), ylabel=label_of(data[y]), facecolor="0.8")
    axes.yaxis.set_inverted(y == "time")
    for dim, scale in ((x, axes.xaxis), (y, axes.yaxis)):
        scale.get_major_locator().set_params(integer=dim in LINES)  # type: ignore[call-arg]
        if data.sizes[dim] == 1:
            scale.set_ticks(data[dim].values, [f"{data[dim].item():g}"])
    if bar:
        colour_bar(axes, data, colours)


def colour_bar(axes: Any, data: xr.DataArray, colours: Mapping[str, Any]) -> None:
    from matplotlib.cm import ScalarMappable

    scale = ScalarMappable(cmap=colours["cmap"])
    scale.set_clim(colours["vmin"], colours["vmax"])
    bar = np.ravel(axes)[0].figure.colorbar(scale, ax=axes, label=label_of(data, short=True))
    bar.formatter.set_powerlimits((-2, 5))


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
    fold = gather[gather.dims[0]]
    angles, times = fold.values, gather["time"].values
    spacing = np.diff(angles).mean() if angles.size > 1 else 1
    for angle, trace in zip(angles, gather.values * spacing / limit, strict=True):
        axes.plot(angle + trace, times, "k", linewidth=0.5)
        axes.fill_betweenx(times, angle, angle + trace, trace > 0, interpolate=True, color="k", linewidth=0)
    axes.set(title=title, xlabel=label_of(fold), ylabel=label_of(gather["time"]), ylim=(times[-1], times[0]))


def curves(axes: "Axes", traces: Mapping[str, xr.DataArray], title: str, label: str, dashed: str | None = None) -> None:
    """Traces against time, which runs down."""
    for name, trace in traces.items():
        axes.plot(trace, trace["time"], "--" if name == dashed else "-", label=name)
    axes.set(title=title, xlabel=label)
    axes.ticklabel_format(axis="x", scilimits=(-2, 3))
    axes.legend(fontsize="small")
