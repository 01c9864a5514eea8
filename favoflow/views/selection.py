"""What a picture shows of the data, chosen before anything is computed."""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Annotated, Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, suggest
from favoflow.labelled.axes import ATTRIBUTES, FOLDS, LINES, describe_dims
from favoflow.labelled.labels import LATEST_TIME, listing, main_variable
from favoflow.labelled.shapes import on_path, path_dim, path_labels, without_extra_dims
from favoflow.labelled.validation import Options, Window, validate
from favoflow.stages.options import OneOrMore
from favoflow.stages.seismic.horizons import HorizonOption
from favoflow.stages.seismic.maps import Statistic
from favoflow.stages.wells.logs import Wells

Data = xr.DataArray | xr.Dataset
MOST_LINES = 1200  # along each axis of a picture; of more, every n-th is shown
PER_SECOND = {"s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1000, "msec": 1000, "milliseconds": 1000}


class Overlays(Options):
    window: Window | None = None
    wells: Wells = []
    horizons: Annotated[list[HorizonOption], OneOrMore] = []
    statistic: Statistic | None = None


def overlays(display: str, **given: Any) -> Overlays:
    return validate(Overlays, {name: value for name, value in given.items() if value is not None}, display)


def in_seconds(data: Any) -> Any:
    """Times that say they are in milliseconds are converted. Those that only look so are refused."""
    if "time" not in data.dims:
        return data
    name = data.name if isinstance(data, xr.DataArray) and data.name else "the data"
    times = data["time"]
    units = str(times.attrs.get("units", "s")).lower()
    if "time" not in data.coords or times.dtype.kind not in "fiu" or units not in PER_SECOND:
        raise FavoflowError(f"the 'time' axis of {name} is not labelled with seconds; give it numbers and units='s'")
    if PER_SECOND[units] > 1:
        return data.assign_coords(time=("time", times.values / PER_SECOND[units], times.attrs | {"units": "s"}))
    if np.abs(times.values).max(initial=0) > LATEST_TIME:
        raise FavoflowError(
            f"the times of {name} run to {float(times.max()):g}, which looks like milliseconds; divide them by 1000"
        )
    return data


def one_array(data: Data, variable: str | None, display: str, axes: Collection[str] | None) -> xr.DataArray:
    """The numbers to show, with times in seconds. Besides the gathers' places they may have only `axes`, if given."""
    if isinstance(data, xr.Dataset):
        if variable is not None and variable not in data:
            raise FavoflowError(f"there is no variable '{variable}'; {suggest(variable, map(str, data.data_vars))}")
        data = data[variable or main_variable(data)] if len(data) else xr.DataArray([])
    if not isinstance(data, xr.DataArray):
        raise FavoflowError(f"{display} takes a labelled xarray.DataArray or Dataset, not {type(data).__name__}")
    if data.size == 0 or data.dtype.kind not in "biufc":
        raise FavoflowError(f"{display} was given no numbers to show ({dict(data.sizes)}); check the selection")
    if data.dtype.kind == "b":
        data = data.astype(np.float32).assign_attrs(units="1", boolean=True)
    data = data if axes is None else without_extra_dims(data, axes, display)
    unnamed = [dim for dim in ATTRIBUTES if dim in data.dims and dim in data.coords and not data[dim].attrs]
    return in_seconds(data.assign_coords({dim: data[dim].assign_attrs(ATTRIBUTES[dim]) for dim in unnamed}))


def real(data: xr.DataArray, display: str) -> xr.DataArray:
    if data.dtype.kind == "c":
        raise FavoflowError(f"{display} shows real values, but these are complex; give abs(data) or data.real")
    return data


def is_flattened(data: Data) -> bool:
    return "time" in data.coords and "horizon" in data["time"].attrs.get("long_name", "")


def check_same_times(one: xr.DataArray, other: xr.DataArray) -> None:
    """Refuse two volumes that cannot be laid over each other."""
    names = one.name or "the seismic", other.name or "the attribute"
    if is_flattened(one) != is_flattened(other):
        raise FavoflowError(
            f"only one of {names[0]} and {names[1]} is flattened on a horizon; flatten both, or neither"
        )
    first = one["time"].values
    second = other["time"].values
    if first.min() > second.max() or first.max() < second.min():
        raise FavoflowError(
            f"{names[0]} runs from {first.min():g} to {first.max():g} s and {names[1]} from {second.min():g} to "
            f"{second.max():g} s, so they share no time; check their units"
        )


def _check_label(dim: str, label: Any, own: np.ndarray) -> None:
    if not (isinstance(label, Real) and np.isclose(own, float(label), 0, 1e-3).any()):
        raise FavoflowError(f"there is no {dim} {label!r}; choose a number from {listing(np.unique(own))}")


def at_lines(data: Any, **labels: float | None) -> Any:
    """The data at these labels of its axes, or at their middles for None. An arbitrary line gives one gather."""
    path = path_dim(data)
    if path is not None and labels.keys() & set(LINES):
        matches = np.arange(data.sizes[path])
        for dim, line in zip(LINES, path_labels(data), strict=True):
            if (label := labels.pop(dim, None)) is not None:
                _check_label(dim, label, line.values[matches])
                matches = matches[np.isclose(line.values[matches], label, 0, 1e-3)]
        data = data.isel({path: matches[matches.size // 2]})
    for dim, label in ((dim, label) for dim, label in labels.items() if dim in data.coords or dim in data.dims):
        own = np.atleast_1d(data[dim].values)
        if label is not None:
            _check_label(dim, label, own)
        if dim in data.dims:
            data = data.isel({dim: own.size // 2 if label is None else int(np.abs(own - label).argmin())})
    return data


def within(data: xr.DataArray, window: tuple[float, float] | None) -> xr.DataArray:
    if "time" not in data.dims:
        raise FavoflowError(f"this plot needs a 'time' axis, but the data have {describe_dims(data)}; use plot_map")
    data = data if data.indexes["time"].is_monotonic_increasing else data.sortby("time")
    inside = data if window is None else data.sel(time=slice(window[0] - 1e-7, window[1] + 1e-7))
    if inside.sizes["time"] < 2:
        raise FavoflowError(f"the window misses the traces, which run over {listing(data['time'].values)} s; move it")
    return inside


def thinned(data: xr.DataArray, most: int = MOST_LINES) -> xr.DataArray:
    dims = [dim for dim in (*LINES, "trace") if dim in data.dims]
    return data.isel({dim: slice(None, None, -(-data.sizes[dim] // most)) for dim in dims})


def stacked(data: xr.DataArray) -> xr.DataArray:
    """Computed, with the mean over the live angles or offsets."""
    data = data.compute()
    folds = [dim for dim in FOLDS if dim in data.dims]
    if not folds:
        return data
    count = data.count(folds)
    return (data.sum(folds) / count.where(count > 0)).assign_attrs(data.attrs)


def place_of(data: xr.DataArray) -> str:
    if "trace" in data.dims:
        return "arbitrary line"
    return ", ".join(f"{dim} {float(data[dim]):g}" for dim in LINES if dim in data.coords and data[dim].ndim == 0)


def on_traces(data: Any) -> Any:
    """An arbitrary line on the axis `trace`, counted from 1, whatever its own was called."""
    path = str(path_dim(data))
    labels = {dim: ("trace", each.values) for dim, each in zip(LINES, path_labels(data), strict=True)}
    data = data.reset_index(path) if path in data.indexes else data
    data = data.drop_vars([path, *LINES], errors="ignore")
    data = data if path == "trace" else data.rename({path: "trace"})
    return data.assign_coords(labels | {"trace": 1 + np.arange(data.sizes["trace"])})


def _shared_line(arrays: Sequence[xr.DataArray], dim: str) -> float | None:
    """The middle one of the lines that all of `arrays` have."""
    known = [np.atleast_1d(each[dim].values) for each in arrays if dim in each.coords or dim in each.dims]
    if not known:
        return None
    shared = known[0][np.isin(known[0], known[-1])]
    if shared.size == 0:
        raise FavoflowError(
            f"the seismic has {dim} {listing(known[0])} but the attribute {listing(known[-1])}; select the same in both"
        )
    if shared.size > 1 and len(known) < len(arrays):
        raise FavoflowError(f"one of the two does not say which {dim} it is; name it, as in {dim}={shared[0]:g}")
    return float(shared[shared.size // 2])


def section_lines(
    arrays: Sequence[xr.DataArray], inline: float | None, crossline: float | None
) -> tuple[list[xr.DataArray], str]:
    """One and the same line of the seismic and any attribute, still lazy, and the axis along it."""
    paths = [each for each in arrays if path_dim(each) is not None]
    if paths:
        if inline is not None or crossline is not None:
            raise FavoflowError("an arbitrary line is drawn whole; leave out inline and crossline")
        line = on_traces(paths[0])
        lines = []
        for each in arrays:
            if path_dim(each) is None:
                each = each.expand_dims([dim for dim in LINES if dim not in each.dims])
            else:
                each = on_traces(each)
            lines.append(on_traces(on_path(each, line, str(each.name or "the attribute"))))
        return lines, "trace"
    if inline is not None and crossline is not None:
        raise FavoflowError("a section runs along one inline or one crossline; give only one of them")
    one_crossline = any(each.sizes.get("crossline", 1) == 1 < each.sizes.get("inline", 1) for each in arrays)
    fixed, along = LINES[::-1] if crossline is not None or (inline is None and one_crossline) else LINES
    label = crossline if fixed == "crossline" else inline
    label = _shared_line(arrays, fixed) if label is None else label
    lines = [at_lines(each if along in each.dims else each.expand_dims(along), **{fixed: label}) for each in arrays]
    first = lines[0][along].values
    last = lines[-1][along].values
    if first.min() > last.max() or first.max() < last.min():
        raise FavoflowError(
            f"the seismic has {along} {listing(first)} but the attribute {listing(last)}; select the same in both"
        )
    return [each.assign_coords({along: each[along]}) for each in lines], along
