"""A gather, spectra and crossplots. Each selects what it shows before it computes anything."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.labelled.axes import FOLDS, LINES, describe_dims
from favoflow.labelled.shapes import on_path, path_dim
from favoflow.stages.seismic.maps import sample_window
from favoflow.views import selection
from favoflow.views.plots import colour_bar, colour_scale, image, label_of, line_colours, panels, wiggles, with_limits
from favoflow.views.selection import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 20_000
MOST_WIGGLES = 24
MOST_CURVES = 8


def plot_gather(
    gathers: Data,
    inline: float | None = None,
    crossline: float | None = None,
    *,
    window: Any = None,
    ax: Any = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> "Figure":
    """One gather: as wiggles, or as an image if it has over 24 traces or `cmap` is given.

    Parameters
    ----------
    gathers : xarray.DataArray or xarray.Dataset
        With `angle` or `offset`, and `time`.
    inline, crossline : float, optional
        The gather's place; by default the middle one.
    window : (float, float), optional
        The time range, in s.
    ax : matplotlib.axes.Axes, optional
        Draw here, not in a new figure.
    cmap : str or matplotlib.colors.Colormap, optional
        The image's colours; by default grey.
    vmin, vmax : float, optional
        The ends of the scale; one alone is mirrored. A wiggle of the larger reaches the next trace.

    Returns
    -------
    matplotlib.figure.Figure
    """
    extras = selection.overlays("plot_gather", window=window)
    gathers = selection.real(selection.one_array(gathers, None, "plot_gather", (*FOLDS, "time")), "plot_gather")
    gather = selection.within(selection.at_lines(gathers, inline=inline, crossline=crossline), extras.window)
    fold = next((dim for dim in FOLDS if dim in gather.dims or dim in gather.coords), None)
    gather = gather if fold is None or fold in gather.dims else gather.expand_dims(fold)
    if fold is None or gather.ndim != 2:
        raise FavoflowError(f"plot_gather needs angles or offsets, and time, but the data have {describe_dims(gather)}")
    gather = gather.transpose(fold, "time").sortby(fold).compute()
    colours = colour_scale(gather, True, "gray_r" if cmap is None else cmap, vmin, vmax)
    figure, (axes,) = panels(ax, 1, (5, 6))
    if gather.sizes[fold] > MOST_WIGGLES or cmap is not None:
        image(axes, gather, fold, "time", True, **colours)
        axes.set_title(selection.place_of(gather))
    else:
        wiggles(axes, gather, max(abs(colours["vmin"]), abs(colours["vmax"])), selection.place_of(gather))
    return figure


def _levels(data: xr.DataArray, extras: selection.Overlays) -> xr.DataArray:
    """The RMS (angle or offset, frequency) of the sample of gathers."""
    if "frequency" not in data.dims or "time" not in data.dims:
        raise FavoflowError(f"plot_spectra takes spectra, but the data have {describe_dims(data)}; decompose them")
    fold = next((dim for dim in FOLDS if dim in data.dims), "angle")
    sample = np.abs(sample_window(data, (fold, "time", "frequency"), extras.window, next(iter(extras.horizons), None)))
    levels = np.sqrt(np.nansum(sample**2, axis=(0, 2)) / np.maximum(np.isfinite(sample).sum(axis=(0, 2)), 1))
    names = (
        [f"{label:g}" for label in np.atleast_1d(data[fold].values)] if fold in data.coords else ["all"] * len(levels)
    )
    return xr.DataArray(levels, {fold: names, "frequency": data["frequency"].variable}).sortby("frequency")


def plot_spectra(
    spectra: Data,
    balanced: Data | None = None,
    *,
    window: Any = None,
    horizon: Any = None,
    ax: Any = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> "Figure":
    """Each angle's RMS spectrum over the fixed sample of gathers, before and after balancing.

    Balancing by a window makes it level there. Balancing by a wavelet leaves the reflectivity's own colour, and for
    the CWT and S-transform the growth of their windows with period.

    Parameters
    ----------
    spectra : xarray.DataArray or xarray.Dataset
        From `decompose`.
    balanced : xarray.DataArray or xarray.Dataset, optional
        From `balance`; they get a second panel.
    window : (float, float), optional
        The time range, in s, counted from any horizon.
    horizon : xarray.DataArray or path, optional
        Times in s.
    ax : matplotlib.axes.Axes or a list of them, optional
        One for each panel, in place of a new figure.
    cmap : str or matplotlib.colors.Colormap, optional
        Colours the angles; by default "viridis".
    vmin, vmax : float, optional
        The ends of the amplitude axis.

    Returns
    -------
    matplotlib.figure.Figure
    """
    extras = selection.overlays("plot_spectra", window=window, horizons=horizon)
    given = {"before balancing": spectra} | ({} if balanced is None else {"after balancing": balanced})
    shown = {
        title: _levels(selection.one_array(data, None, "plot_spectra", (*FOLDS, "time", "frequency")), extras)
        for title, data in given.items()
    }
    limits = [with_limits(0, 1.15 * float(levels.max()) or 1, vmin, vmax) for levels in shown.values()]
    figure, row = panels(ax, len(shown), (4.8 * len(shown), 3.6))
    for axes, (title, levels), ends in zip(row, shown.items(), limits, strict=True):
        chosen = levels[np.unique(np.linspace(0, len(levels) - 1, MOST_CURVES).round().astype(int))]
        for curve, colour in zip(chosen, line_colours(cmap, len(chosen)), strict=True):
            axes.plot(curve["frequency"], curve, "o-", markersize=3, color=colour, label=curve[levels.dims[0]].item())
        axes.set(title=title, xlabel=label_of(levels["frequency"]), ylabel="RMS amplitude", ylim=ends)
    row[-1].legend(title=levels.dims[0], fontsize="small", ncols=2)
    return figure


def _at_same_places(arrays: list[xr.DataArray]) -> list[xr.DataArray]:
    paths = [each for each in arrays if path_dim(each) is not None]
    if paths:
        arrays = [selection.on_traces(on_path(each, paths[0], str(each.name or "an attribute"))) for each in arrays]
    else:
        # A line or a time that was selected from one of them is selected from all.
        for dim in (*LINES, "time"):
            if any(dim in each.coords and each[dim].ndim == 0 for each in arrays):
                arrays = [
                    each.expand_dims(dim) if dim in each.coords and not each[dim].ndim else each for each in arrays
                ]
    arrays = [each.reset_coords(drop=True) for each in xr.align(*arrays, join="inner")]
    if min(each.size for each in arrays) == 0:
        raise FavoflowError("the attributes share no place; give them on the same lines and times")
    return arrays


def crossplot(
    x: Data,
    y: Data,
    colour: Data | None = None,
    *,
    window: Any = None,
    ax: Any = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> "Figure":
    """One attribute against another at the same places. Large volumes are thinned to 20,000 points.

    Parameters
    ----------
    x, y : xarray.DataArray or xarray.Dataset
        Volumes or maps; of a result, its main variable.
    colour : xarray.DataArray or xarray.Dataset, optional
        A third, which colours the points.
    window : (float, float), optional
        The time range, in s.
    ax : matplotlib.axes.Axes, optional
        Draw here, not in a new figure.
    cmap : str or matplotlib.colors.Colormap, optional
        For `colour`.
    vmin, vmax : float, optional
        The ends of its scale. For signed data, one alone is mirrored.

    Returns
    -------
    matplotlib.figure.Figure
    """
    extras = selection.overlays("crossplot", window=window)
    given = (each for each in (x, y, colour) if each is not None)
    arrays = _at_same_places(
        [selection.real(selection.one_array(each, None, "crossplot", None), "crossplot") for each in given]
    )
    if extras.window is not None:
        if not any("time" in each.dims for each in arrays):
            raise FavoflowError("these are maps, with no times to take a window of; leave it out")
        arrays = [selection.within(each, extras.window) if "time" in each.dims else each for each in arrays]
    places = [dim for dim in (*LINES, "trace") if any(each.sizes.get(dim, 1) > 1 for each in arrays)]
    per_gather = max(each.size // np.prod([each.sizes.get(dim, 1) for dim in places]) for each in arrays)
    most = max(3, int((5 * MOST_POINTS / per_gather) ** (1 / max(1, len(places)))))
    together = xr.Dataset({index: selection.thinned(each, most) for index, each in enumerate(arrays)}).compute()
    points = np.stack([each.values.ravel() for each in xr.broadcast(*together.values())])
    points = points[:, np.isfinite(points).all(axis=0)]
    points = points[:, np.random.default_rng(0).permutation(points.shape[1])[:MOST_POINTS]]
    colours: dict[str, Any] = {"c": "0.2"}
    if colour is not None:
        points = points[:, np.argsort(np.abs(points[2]))]
        third = xr.DataArray(points[2], name=arrays[2].name, attrs=arrays[2].attrs)
        colours = colour_scale(third, None, cmap, vmin, vmax) | {"c": points[2]}
    figure, (axes,) = panels(ax, 1, (6.4, 4.8))
    if colour is not None:
        colour_bar(axes, third, colours)
    axes.scatter(points[0], points[1], s=8, edgecolors="0.6", linewidths=0.15, rasterized=True, **colours)
    axes.set(xlabel=label_of(arrays[0], short=True), ylabel=label_of(arrays[1], short=True))
    axes.ticklabel_format(scilimits=(-2, 5))
    axes.grid(color="0.9")
    axes.set_axisbelow(True)
    return figure
