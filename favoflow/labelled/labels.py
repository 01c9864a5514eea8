"""Checks on the axes that a stage is given."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.labelled.axes import LINES, describe_dims, sample_interval
from favoflow.labelled.shapes import on_path, path_dim
from favoflow.numerics.windows import window_samples

FEWEST_WINDOW_SAMPLES = 3
LATEST_TIME = 60.0  # s; a later one is in milliseconds
MAIN_VARIABLES = (
    "amplitude",
    "p_dispersion",
    "fluid_dispersion",
    "inverse_qp",
    "velocity_dispersion",
    "fluid_factor",
    "vp",
)


def main_variable(variables: Iterable[Hashable]) -> Any:
    """What a result is chiefly about. A store keeps its variables in no order, so that must not count."""
    names = sorted(variables, key=str)
    return next((name for name in MAIN_VARIABLES if name in names), names[0])


def check_traces(data: xr.DataArray, stage: str) -> float:
    """The sample interval of real traces that have not been decomposed."""
    if data.dtype.kind == "b":
        raise FavoflowError(f"{stage} takes traces, not true and false; to mask gathers, pass gathers.where(mask)")
    if "frequency" in data.dims or data.dtype.kind not in "fiu":
        raise FavoflowError(f"{stage} takes real-valued traces, not spectra; pass the gathers themselves")
    if data.size == 0:
        raise FavoflowError(f"{stage} was given no traces ({dict(data.sizes)}); check the selection")
    return sample_interval(data)


def fit_angles(data: xr.DataArray, stage: str) -> np.ndarray:
    """The angles in degrees, if they can part two gradients."""
    if "offset" in data.dims:
        raise FavoflowError(
            f"{stage} needs angle gathers, but these have offsets; convert them with angle_gathers (the recipe "
            "'angles'), or if the header holds angles read it with --angle-byte and --angle-scale"
        )
    if (
        "angle" not in data.coords
        or data["angle"].dtype.kind not in "fiu"
        or data["angle"].dims not in ((), ("angle",))
    ):
        raise FavoflowError(
            f"{stage} needs an 'angle' axis labelled with numbers in degrees, but the data have {describe_dims(data)}"
        )
    angles = np.atleast_1d(data["angle"].values).astype(float)
    if np.unique(np.abs(angles)).size < 2:
        raise FavoflowError(
            f"{stage} needs at least two angles, but the data have only one angle; give gathers or several stacks"
        )
    if not (np.abs(angles) < 90).all():
        raise FavoflowError(f"an angle of {np.abs(angles).max():g} degrees is not under 90; leave it out or relabel it")
    if str(data["angle"].attrs.get("units", "")).startswith("rad") or np.abs(angles).max() < np.pi / 2:
        raise FavoflowError(f"the angles reach only {np.abs(angles).max():g}, which looks like radians; give degrees")
    return angles


def check_nyquist(frequencies: list[float], interval: float) -> None:
    if max(frequencies) >= 0.5 / interval:
        raise FavoflowError(
            f"{max(frequencies):g} Hz is at or past the Nyquist frequency, {0.5 / interval:g} Hz at "
            f"{interval * 1e3:g} ms; choose lower frequencies"
        )


def select_window(data: xr.DataArray, window: tuple[float, float] | None) -> slice:
    """The samples of a window that lies within the traces; all of them for None."""
    if window is None:
        return slice(None)
    times = data["time"].values
    interval = sample_interval(data)
    if window[0] < times[0] - 1.001 * interval or window[1] > times[-1] + 1.001 * interval:
        hint = " (plain numbers are seconds; write 50ms for milliseconds)" if window[1] > 10 * times[-1] else ""
        raise FavoflowError(
            f"the window {window[0]:g} to {window[1]:g} s reaches outside the traces, which run from {times[0]:g} to "
            f"{times[-1]:g} s; choose one within them{hint}"
        )
    samples = window_samples((window[0] - times[0], window[1] - times[0]), interval)
    first = max(samples.start, 0)
    last = min(samples.stop, times.size)
    if last - first < FEWEST_WINDOW_SAMPLES:
        raise FavoflowError(f"the window {window[0]:g} to {window[1]:g} s holds {last - first} sample(s); widen it")
    return slice(int(first), int(last))


def frequency_axis(spectra: xr.DataArray, stage: str) -> np.ndarray:
    if "frequency" not in spectra.dims or "frequency" not in spectra.coords:
        raise FavoflowError(f"{stage} takes spectra, but the data have {describe_dims(spectra)}; decompose them first")
    if spectra.attrs.get("output") == "energy":
        raise FavoflowError(f"{stage} takes amplitudes, not energy; decompose with output='signed'")
    return spectra["frequency"].values.astype(float)


def reference_index(frequencies: np.ndarray, reference: float) -> int:
    matches = np.flatnonzero(np.isclose(frequencies, reference, rtol=1e-6))
    if matches.size == 0:
        raise FavoflowError(
            f"the reference frequency {reference:g} Hz is not among the decomposed ones ({listing(frequencies)} Hz); "
            "choose one of them, or decompose at it too"
        )
    return int(matches[0])


def match_labels(option: xr.DataArray, data: xr.DataArray, name: str) -> xr.DataArray:
    """`option` on the labels of `data`. Left to xarray, labels that differ would be dropped in silence."""
    path = path_dim(data)
    if path is not None:
        option = on_path(option, data, name)
    for dim in (dim for dim in option.dims if dim != path):
        if dim not in data.coords or dim not in option.coords:
            raise FavoflowError(f"{name} has an axis '{dim}' that cannot be matched by label to {describe_dims(data)}")
        if not option.indexes[dim].is_unique:
            raise FavoflowError(f"{name} has a '{dim}' label twice; give each once")
        if dim in data.dims and option.indexes[dim].equals(data.indexes[dim]):
            continue
        try:
            option = option.sortby(dim).sel({dim: data[dim].values}, method="nearest", tolerance=1e-4)
        except KeyError:
            raise FavoflowError(
                f"{name} has {dim} {listing(option[dim].values)}, but the data have {listing(data[dim].values)}; "
                f"give {name} for each of them"
            ) from None
        option = option.assign_coords({dim: data[dim].variable})
    return option.reset_coords(drop=True)


def on_lines(option: xr.Dataset, data: xr.DataArray | xr.Dataset, name: str) -> xr.Dataset:
    """`option` at the inlines and crosslines of `data`. A store is opened anew in the chunks of `data`."""
    if path_dim(data) is not None:
        return on_path(option, data, name)
    if path_dim(option) is not None:
        raise FavoflowError(f"{name} lies along an arbitrary line, but the data do not; select both alike")
    volume = option.encoding.get("favoflow_volume")
    lines = [dim for dim in LINES if dim in option.dims]
    if volume is not None and len(lines) == 2 and set(LINES) <= set(data.dims) & set(data.coords):
        ranges = {dim: (data[dim].values.min(), data[dim].values.max()) for dim in LINES}
        if all(np.isin(ranges[dim], option[dim].values).all() for dim in LINES):
            chunks = data.chunksizes
            option = volume.select(ranges).lazy((chunks["inline"][0], chunks["crossline"][0]) if chunks else None)
    for dim in lines:
        if dim not in data.coords or dim not in option.coords:
            if option.sizes[dim] > 1:
                raise FavoflowError(f"{name} has an axis '{dim}' that cannot be matched by label; select one place")
            option = option.isel({dim: 0}, drop=True)
        elif not (dim in data.dims and option.indexes[dim].equals(data.indexes[dim])):
            if not option.indexes[dim].is_unique or not np.isin(data[dim].values, option[dim].values).all():
                raise FavoflowError(
                    f"{name} has {dim} {listing(option[dim].values)}, but the data have {listing(data[dim].values)}; "
                    f"give {name} once for each of them"
                )
            option = option.sel({dim: data[dim].values})
    return option


def check_times(option: xr.Dataset, times: np.ndarray, name: str) -> xr.Dataset:
    """`option` with its times rising, if they are in seconds and meet `times`."""
    if "time" not in option.coords or option["time"].dtype.kind not in "fiu":
        raise FavoflowError(f"{name} needs a 'time' axis labelled in seconds; add it")
    option = option if option.indexes["time"].is_monotonic_increasing else option.sortby("time")
    own = option["time"].values
    if not np.isfinite(own).all() or not option.indexes["time"].is_unique:
        raise FavoflowError(f"{name} has a time twice, or a row without one; give each time once")
    if own[0] > times[-1] or own[-1] < times[0] or own[-1] > LATEST_TIME or option["time"].attrs.get("units") == "ms":
        raise FavoflowError(
            f"{name} runs from {own[0]:g} to {own[-1]:g} s, which does not fit the traces ({times[0]:g} to "
            f"{times[-1]:g} s); label it in seconds"
        )
    return option


def label_text(label: object) -> str:
    """A label of any axis; an extra one may hold text or dates."""
    return f"{label:g}" if isinstance(label, Real) else str(label)


def listing(values: np.ndarray | list[float]) -> str:
    words = [label_text(value) for value in np.atleast_1d(values)]
    return ", ".join(words if len(words) <= 8 else [*words[:3], "...", words[-1]])
