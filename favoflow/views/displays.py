"""The interpreter's displays. Each selects what it shows before it computes anything."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, suggest
from favoflow.labelled.axes import FOLDS, LINES, describe_dims
from favoflow.labelled.labels import listing, main_variable
from favoflow.labelled.places import well_lines
from favoflow.labelled.validation import Options, Window, validate
from favoflow.stages.options import OneOrMore
from favoflow.stages.seismic.horizons import HorizonOption, horizon_name, horizon_on
from favoflow.stages.seismic.maps import Statistic, horizon_map, sample_window
from favoflow.stages.wells.logs import WellOption, well_name
from favoflow.views.plots import colour_bar, colour_scale, image, label_of, new_figure, plain, wiggles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Data = xr.DataArray | xr.Dataset
MOST_LINES = 1200  # along each axis of a picture; of more, every n-th is shown
MOST_POINTS = 20_000
MOST_WIGGLES = 24
MOST_PANELS = 8
NEAR = 0.05  # of a section's length: how far off it a well may be and still be drawn
HORIZON_COLOURS = ("#1b9e77", "#e6ab02", "#7570b3", "#e7298a")


class Overlays(Options):
    window: Window | None = None
    wells: Annotated[list[WellOption], OneOrMore] = []
    horizons: Annotated[list[HorizonOption], OneOrMore] = []
    statistic: Statistic | None = None


def _overlays(display: str, **given: Any) -> Overlays:
    return validate(Overlays, {name: value for name, value in given.items() if value is not None}, display)


def _array(data: Data, variable: str | None = None) -> xr.DataArray:
    if isinstance(data, xr.Dataset):
        if variable is not None and variable not in data:
            raise FavoflowError(f"there is no variable '{variable}'; {suggest(variable, map(str, data.data_vars))}")
        return data[variable or main_variable(data)]
    if not isinstance(data, xr.DataArray):
        raise FavoflowError(f"a plot takes a labelled xarray.DataArray or Dataset, not {type(data).__name__}")
    return data


def at_lines(data: Any, **labels: float | None) -> Any:
    """The data at these labels of its axes, or at their middles for None."""
    for dim, label in ((dim, label) for dim, label in labels.items() if dim in data.coords or dim in data.dims):
        own = np.atleast_1d(data[dim].values)
        if label is not None and not (isinstance(label, Real) and np.isclose(own, label, 0, 1e-3).any()):
            raise FavoflowError(f"there is no {dim} {label!r}; choose a number from {listing(own)}")
        if dim in data.dims:
            data = data.isel({dim: own.size // 2 if label is None else int(np.abs(own - label).argmin())})
    return data


def _within(data: xr.DataArray, window: tuple[float, float] | None) -> xr.DataArray:
    if "time" not in data.dims:
        raise FavoflowError(f"this plot needs a 'time' axis, but the data have {describe_dims(data)}; use plot_map")
    inside = data if window is None else data.sel(time=slice(*window))
    if inside.sizes["time"] < 2:
        raise FavoflowError(f"the window misses the traces, which run over {listing(data['time'].values)} s; move it")
    return inside


def _thinned(data: xr.DataArray, most: int = MOST_LINES) -> xr.DataArray:
    return data.isel({dim: slice(None, None, -(-data.sizes[dim] // most)) for dim in LINES if dim in data.dims})


def _stack(data: xr.DataArray) -> xr.DataArray:
    """Computed, with the mean over the live angles or offsets."""
    data, folds = data.compute(), [dim for dim in FOLDS if dim in data.dims]
    return (
        (data.sum(folds) / data.count(folds).where(data.count(folds) > 0)).assign_attrs(data.attrs) if folds else data
    )


def _place(data: xr.DataArray) -> str:
    return ", ".join(f"{dim} {float(data[dim]):g}" for dim in LINES if dim in data.coords and data[dim].ndim == 0)


def plot_gather(
    gathers: Data, inline: float | None = None, crossline: float | None = None, *, window: Any = None
) -> "Figure":
    """One gather, by default the middle one, in `window` (s): as wiggles, or as an image if it has many traces."""
    gather = _within(
        at_lines(_array(gathers), inline=inline, crossline=crossline), _overlays("plot_gather", window=window).window
    )
    fold = next((dim for dim in FOLDS if dim in gather.dims), None)
    if fold is None or gather.ndim != 2:
        raise FavoflowError(f"plot_gather needs angles or offsets, and time, but the data have {describe_dims(gather)}")
    gather = gather.transpose(fold, "time").sortby(fold).compute()
    figure, axes = new_figure(1, 1, (5, 6))
    if gather.sizes[fold] > MOST_WIGGLES:
        image(axes, gather, fold, "time", True, **colour_scale(gather, True) | {"cmap": "gray_r"})
        axes.set_title(_place(gather))
    else:
        wiggles(axes, gather, colour_scale(gather, True)["vmax"], _place(gather))
    return figure


def _section_line(data: xr.DataArray, inline: float | None, crossline: float | None) -> tuple[dict[str, Any], str]:
    if inline is not None and crossline is not None:
        raise FavoflowError("a section runs along one inline or one crossline; give only one of them")
    across = crossline is not None or (
        inline is None and data.sizes.get("crossline", 1) == 1 < data.sizes.get("inline", 1)
    )
    fixed, along = ("crossline", "inline") if across else ("inline", "crossline")
    label = crossline if across else inline
    if label is None and fixed in data.dims:
        label = float(data[fixed][data.sizes[fixed] // 2])
    return {fixed: label}, along


def _section(data: xr.DataArray, line: Mapping[str, Any], along: str, window: Any) -> xr.DataArray:
    data = data if along in data.dims else data.expand_dims(along)
    return _thinned(_within(at_lines(data, **line), window))


def _draw_horizons(axes: "Axes", section: xr.DataArray, along: str, horizons: Sequence[xr.DataArray]) -> None:
    for number, horizon in enumerate(horizons):
        times = horizon_on(horizon, section, strict=False).broadcast_like(section[along])
        colour, name = HORIZON_COLOURS[number % len(HORIZON_COLOURS)], plain(horizon_name(horizon))
        axes.plot(section[along], times, color=colour, linewidth=1.3, label=f" {name}", scaley=False)
    if horizons:
        axes.legend(loc="lower right", fontsize="small")


def _draw_wells(
    axes: "Axes", data: xr.DataArray, section: xr.DataArray, along: str, wells: Sequence[xr.Dataset]
) -> None:
    """A line for each well that is near the section, with its Vp log beside it."""
    labels, times, other = section[along].values, section["time"].values, 1 - LINES.index(along)
    length = max(1.0, float(np.ptp(labels)))
    for well in wells:
        place = well_lines(well, data, float(times.mean()))
        off, at = abs(place[other] - float(section[LINES[other]])), place[1 - other]
        if off > max(1, NEAR * length) or not labels.min() - 0.5 <= at <= labels.max() + 0.5:
            continue
        axes.axvline(at, color="k", linewidth=1)
        name = plain(well_name(well)) + (f" ({off:.0f} off the line)" if off > 0.5 else "")
        axes.text(
            at,
            times[0],
            name,
            ha="center",
            va="top",
            fontsize="small",
            bbox={"facecolor": "white", "edgecolor": "none"},
        )
        if "time" in well.coords and well["vp"].std() > 0:
            log = well["vp"].rolling(depth=max(1, well.sizes["depth"] // 400), center=True).mean()
            axes.plot(
                at + (log - log.mean()) / log.std() * 0.015 * length,
                well["time"],
                "k",
                linewidth=0.7,
                scalex=False,
                scaley=False,
            )


def plot_section(
    seismic: Data | None,
    attribute: Data | None = None,
    *,
    inline: float | None = None,
    crossline: float | None = None,
    variable: str | None = None,
    window: Any = None,
    wells: Any = None,
    horizons: Any = None,
) -> "Figure":
    """One inline (by default the middle one) or crossline of the stacked `seismic`, in grey, in `window` (s).

    An `attribute`, or that `variable` of a result, lies over it, the more opaque the stronger it is. Either may be
    None. `horizons` are drawn on it, and so are the `wells` near it, with their Vp logs.
    """
    extras = _overlays("plot_section", window=window, wells=wells, horizons=horizons)
    base = _array(attribute, variable) if seismic is None else _array(seismic)  # type: ignore[arg-type]
    line, along = _section_line(base if attribute is None else _array(attribute, variable), inline, crossline)
    figure, axes = new_figure(1, 1, (10, 6))
    section = _stack(_section(base, line, along, extras.window))
    if seismic is None:
        image(axes, section, along, "time", **colour_scale(section))
    else:
        image(axes, section, along, "time", attribute is None, **colour_scale(section, True) | {"cmap": "gray_r"})
    if seismic is not None and attribute is not None:
        over = _stack(_section(_array(attribute, variable), line, along, extras.window))
        colours = colour_scale(over)
        signed = colours["vmin"] == -colours["vmax"]
        alpha = (2 * abs(over) / colours["vmax"]).clip(0, 0.95) if signed else xr.full_like(over, 0.6)
        image(axes, over, along, "time", alpha=alpha.where(over.notnull(), 0), **colours)
    _draw_horizons(axes, section, along, extras.horizons)
    _draw_wells(axes, base, section, along, extras.wells)
    axes.set_title(_place(section))
    return figure


def plot_frequencies(
    spectra: Data,
    *,
    inline: float | None = None,
    crossline: float | None = None,
    angle: float | None = None,
    window: Any = None,
) -> "Figure":
    """Iso-frequency panels of one line on one colour scale: the magnitude at an `angle`, or its mean over angle."""
    spectra = _array(spectra)
    if "frequency" not in spectra.dims:
        raise FavoflowError(
            f"plot_frequencies takes spectra, but the data have {describe_dims(spectra)}; decompose them"
        )
    chosen = np.unique(np.linspace(0, spectra.sizes["frequency"] - 1, MOST_PANELS).round().astype(int))
    spectra = (spectra if angle is None else at_lines(spectra, angle=angle)).isel(frequency=chosen)
    line, along = _section_line(spectra, inline, crossline)
    section = _stack(abs(_section(spectra, line, along, _overlays("plot_frequencies", window=window).window)))
    section = section.rename("magnitude").assign_attrs(long_name="magnitude", units=spectra.attrs.get("units", "1"))
    colours = colour_scale(section, False) | {"cmap": "magma", "vmin": 0}
    figure, panels = new_figure(1, chosen.size, (1.6 + 1.9 * chosen.size, 5), sharey=True, squeeze=False)
    for index, axes in enumerate(panels[0]):
        image(axes, section.isel(frequency=index), along, "time", False, **colours)
        axes.set_title(f"{float(section['frequency'][index]):g} Hz")
        axes.label_outer()
    colour_bar(panels[0], section, colours)
    figure.suptitle(_place(section))
    return figure


def plot_spectra(spectra: Data, balanced: Data | None = None, *, window: Any = None, horizon: Any = None) -> "Figure":
    """Each angle's RMS spectrum in `window` (s, from any `horizon`), before and after balancing.

    It is taken over the fixed sample of gathers. Balancing by a window makes it level there. Balancing by a wavelet
    leaves the reflectivity's own colour, and for the CWT and S-transform the growth of their windows with period.
    """
    extras = _overlays("plot_spectra", window=window, horizons=horizon)
    shown = {"before balancing": _array(spectra)} | ({} if balanced is None else {"after balancing": _array(balanced)})
    figure, panels = new_figure(1, len(shown), (4.8 * len(shown), 3.6), squeeze=False)
    for axes, (title, data) in zip(panels[0], shown.items(), strict=True):
        if "frequency" not in data.dims:
            raise FavoflowError(f"plot_spectra takes spectra, but the data have {describe_dims(data)}; decompose them")
        fold = next((dim for dim in FOLDS if dim in data.dims), "angle")
        sample = np.abs(
            sample_window(data, (fold, "time", "frequency"), extras.window, next(iter(extras.horizons), None))
        )
        levels = np.sqrt(np.nansum(sample**2, axis=(0, 2)) / np.maximum(np.isfinite(sample).sum(axis=(0, 2)), 1))
        for index in np.unique(np.linspace(0, len(levels) - 1, MOST_PANELS).round().astype(int)):
            name = f"{np.atleast_1d(data[fold].values)[index]:g}" if fold in data.coords else "all"
            axes.plot(data["frequency"], levels[index], "o-", markersize=3, label=name)
        axes.set(
            title=title, xlabel=label_of(data["frequency"]), ylabel="RMS amplitude", ylim=(0, 1.15 * levels.max() or 1)
        )
    panels[0, -1].legend(title=fold, fontsize="small", ncols=2)
    return figure


def plot_map(
    data: Data,
    horizon: Any = None,
    *,
    variable: str | None = None,
    window: Any = None,
    statistic: str | None = None,
    wells: Any = None,
) -> "Figure":
    """A map, or the `horizon_map` of a volume (stacked, if it has angles), with the `wells` on it."""
    extras = _overlays("plot_map", window=window, wells=wells, horizons=horizon, statistic=statistic)
    whole = _array(data, variable)
    values, title = (
        _thinned(whole.expand_dims([dim for dim in LINES if dim not in whole.dims and dim in whole.coords])),
        "",
    )
    if "time" in values.dims:
        if len(extras.horizons) != 1:
            raise FavoflowError("a map of a volume needs one horizon; give one, or a time for a flat one")
        (top,), folds = extras.horizons, [dim for dim in FOLDS if dim in values.dims]
        values = horizon_map(
            values.mean(folds, keep_attrs=True) if folds else values, top, extras.window, extras.statistic
        )
        title = f"along {plain(horizon_name(top))}" if top.ndim else f"at {float(top):g} s"
        title += f", {extras.window[0] * 1e3:+g} to {extras.window[1] * 1e3:+g} ms" if extras.window else ""
    values = _stack(values)
    figure, axes = new_figure(1, 1, (7, 4.6))
    if values.ndim == 2 and values.sizes.get("inline") == 1 < values.size:
        axes.plot(values["crossline"], values.squeeze("inline"), ".-")
        axes.set(xlabel="crossline", ylabel=label_of(values, short=True))
    else:
        image(axes, values, "crossline", "inline", **colour_scale(values))
        for well in extras.wells:
            inline, crossline = well_lines(well, whole)
            axes.plot(crossline, inline, "ko", markerfacecolor="white", scalex=False, scaley=False)
            axes.annotate(plain(well_name(well)), (crossline, inline), (5, 5), textcoords="offset points")
    axes.set_title(f"{plain(str(values.name or ''))} {title}".strip())
    return figure


def crossplot(x: Data, y: Data, colour: Data | None = None) -> "Figure":
    """One attribute against another at the same places, perhaps coloured by a third. Large volumes are thinned."""
    arrays = [_array(each) for each in (x, y, colour) if each is not None]
    arrays = [each.reset_coords(drop=True) for each in xr.align(*arrays, join="inner")]
    if min(each.size for each in arrays) == 0:
        raise FavoflowError("the attributes share no place; give them on the same lines and times")
    per_gather = max(each.size // np.prod([each.sizes.get(dim, 1) for dim in LINES]) for each in arrays)
    most = max(
        3, int((5 * MOST_POINTS / per_gather) ** (1 / max(1, sum(arrays[0].sizes.get(dim, 1) > 1 for dim in LINES))))
    )
    together = xr.Dataset({index: _thinned(each, most) for index, each in enumerate(arrays)}).compute()
    points = np.stack([each.values.ravel() for each in xr.broadcast(*together.values())])
    points = points[:, np.isfinite(points).all(axis=0)]
    points = points[:, np.random.default_rng(0).permutation(points.shape[1])[:MOST_POINTS]]
    figure, axes = new_figure(1, 1, (6.4, 4.8))
    colours: dict[str, Any] = {"c": "0.2"}
    if colour is not None:
        points = points[:, np.argsort(np.abs(points[2]))]
        colours = colour_scale(xr.DataArray(points[2], name=arrays[2].name))
        colour_bar(axes, arrays[2], colours)
        colours["c"] = points[2]
    axes.scatter(*points[:2], s=8, edgecolors="0.6", linewidths=0.15, rasterized=True, **colours)
    axes.set(xlabel=label_of(arrays[0], short=True), ylabel=label_of(arrays[1], short=True))
    axes.ticklabel_format(scilimits=(-2, 5))
    axes.grid(color="0.9")
    axes.set_axisbelow(True)
    return figure
