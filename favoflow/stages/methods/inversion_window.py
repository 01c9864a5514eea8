"""What the waveform inversions share: their window, and the logs and wavelet that go with it."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.inversion.waveform.trace_space import Frame
from favoflow.inversion.waveform.window import STRONGEST, strength
from favoflow.labelled.axes import time_axis
from favoflow.labelled.labels import check_times, fit_angles, on_lines, select_window
from favoflow.moveout.flattening import Flattening
from favoflow.numerics.windows import nearest_sample, window_samples
from favoflow.stages.blockwise.gatherwise import Output, map_each_gather
from favoflow.stages.methods.inversion_options import check_wavelet_time, vetted_sample
from favoflow.stages.seismic.horizons import horizon_on
from favoflow.stages.seismic.maps import check_window
from favoflow.stages.seismic.wavelets import wavelet_samples
from favoflow.stages.wells.backgrounds import ELASTIC, QUALITIES, background_on

MOST_CELLS = 1100  # unknowns for each log; the cost grows with their cube
LARGEST_MATRIX = 25_000_000  # derivatives for one gather, which then needs about 1.3 GB
FEWEST_PERIODS = 2.0
LARGEST_ANGLE = 60.0  # degrees
WEAKEST = 3e-4  # RMS reflectivity that is still likely
OVERBURDEN = "overburden_inverse_qp"
SHALLOW = "shallow_inverse_qp"
MODELLED = {"modelled": Output(("angle", "time"), "1", "modelled gather")}


class Place(NamedTuple):
    """A window, in samples of the gathers."""

    first: xr.DataArray  # on the gathers' lines if it follows a horizon; NaN without a pick
    samples: int
    reach: range  # the samples that it may hold, which are the output's


def with_angles(gathers: xr.DataArray, stage: str) -> xr.DataArray:
    """Angle gathers, or a stack as gathers of one angle."""
    if "angle" not in gathers.dims and "offset" not in gathers.dims:
        if "angle" not in gathers.coords:
            note(f"the data have no angle, so {stage} takes them for a stack at 0 degrees")
        gathers = gathers.expand_dims("angle" if "angle" in gathers.coords else {"angle": [0.0]})
    if gathers.sizes.get("angle") != 1 or "angle" not in gathers.coords or gathers["angle"].dtype.kind not in "fiu":
        fit_angles(gathers, stage)
    if not (largest := np.abs(gathers["angle"].values).max()) <= LARGEST_ANGLE:
        raise FavoflowError(
            f"{stage} takes angles up to {LARGEST_ANGLE:g} degrees, not {largest:g}; leave the others out"
        )
    return gathers


def window_place(
    gathers: xr.DataArray, window: tuple[float, float] | None, horizon: xr.DataArray | None, interval: float
) -> Place:
    check_window(gathers, window, horizon)
    if horizon is None or window is None:
        reach = range(gathers.sizes["time"])[select_window(gathers, window)]
        return Place(xr.DataArray(float(reach.start)), len(reach), reach)
    picks = horizon_on(horizon, gathers).reset_coords(drop=True)
    span = window_samples(window, interval)
    first = nearest_sample((picks - float(gathers["time"][0])) / interval) + span.start
    return Place(first, len(span), range(gathers.sizes["time"]))  # type: ignore[arg-type]


def make_frame(
    gathers: xr.DataArray, wavelet: xr.DataArray, interval: float, samples: int, flattening: Flattening
) -> Frame:
    angles = tuple(gathers["angle"].values.astype(float).tolist())
    wavelets = wavelet_samples(wavelet, gathers, interval, flattening)
    frame = Frame(np.ascontiguousarray(wavelets, float).tobytes(), angles, interval, samples)
    if flattening.geometry == "unstretched" and flattening.shaping is not None:
        filters = flattening.apparent_wavelets(np.ones(1), interval, angles)
        frame = dataclasses.replace(frame, filter_bytes=np.ascontiguousarray(filters).tobytes())
    if samples * interval * frame.dominant < FEWEST_PERIODS:
        raise FavoflowError(
            f"the window of {samples * interval:g} s is under {FEWEST_PERIODS:g} periods of the wavelet; widen it"
        )
    if frame.cells > MOST_CELLS:
        longest = (MOST_CELLS * frame.cell - 2 * frame.margin) * interval
        raise FavoflowError(
            f"the window of {samples * interval:g} s is over the limit of {longest:.2f} s for this wavelet and "
            "sampling; set window to the interval around the target"
        )
    coefficients = len(angles) * 2 * samples * interval * (frame.band[1] - frame.band[0])
    if min(3, len(angles)) * frame.cells * coefficients > LARGEST_MATRIX:
        raise FavoflowError(
            f"{len(angles)} angles over {samples * interval:g} s need too much memory; "
            "shorten the window, or merge angles with partial_stacks"
        )
    return frame


def lacks_slant_paths(wavelet: xr.DataArray, flattening: Flattening, origin: float | None) -> bool:
    """Whether the wavelet is that of zero angle at some depth, though the far angles have come a longer way to it."""
    return flattening.recorded and "angle" not in wavelet.dims and origin is not None and origin > 0


def log_inputs(
    logs: xr.Dataset,
    gathers: xr.DataArray,
    place: Place,
    frame: Frame,
    origin: float | None,
    owner: str,
    from_zero: bool,
) -> tuple[int, dict[str, xr.DataArray]]:
    """The kernels' inputs, and the sample at which their logs start. They reach the wavelet's `origin` if they can.

    With `from_zero` they also reach up to time 0, if they can.
    """
    check_wavelet_time(origin, gathers)
    start, interval = float(gathers["time"][0]), frame.interval
    at = place.reach.start if origin is None else round((origin - start) / interval)
    first, last = min(place.reach.start - frame.margin, at), max(place.reach.stop + frame.margin + frame.cell, at)
    first = min(first, round(-start / interval)) if from_zero else first
    if "time" in logs.dims:
        own = check_times(logs, gathers["time"].values[[place.reach[0], place.reach[-1]]], owner)["time"].values
        top, base = (own[[0, -1]] - start) / interval
        first = min(max(first, int(np.ceil(top - 1e-3))), place.reach[0])
        last = max(min(last, int(np.floor(base + 1e-3))), place.reach[-1])
    times, needed = time_axis(start + first * interval, interval, last + 1 - first).values, None
    if place.first.chunks is None and place.first.notnull().any():
        ends = float(place.first.min()), float(place.first.max()) + place.samples - 1
        needed = tuple(start + interval * np.clip(ends, place.reach[0], place.reach[-1]))
    found = background_on(logs, gathers, times, owner, needed)
    for name in (*ELASTIC, *QUALITIES):
        if found[name].chunks is None and found[name].isnull().all():
            raise FavoflowError(f"{owner} has only NaN for {name}; give values, or for a Q leave it out")
    if "qp" in logs and "qs" not in logs and origin is not None and len(frame.angles) > 1:
        note(f"{owner} has qp but no qs, so S waves are taken to have no attenuation")
    inputs = {name: found[name] for name in (*ELASTIC, *QUALITIES)} | {"first": place.first}
    for key, name in (("beyond", OVERBURDEN), ("shallow", SHALLOW)):
        inputs[key] = (
            on_lines(logs, gathers, owner)[name].reset_coords(drop=True) if name in logs else xr.DataArray(np.nan)
        )
    return first, inputs


def check_scale(gathers: xr.DataArray, place: Place, frame: Frame) -> None:
    """Refuse a wavelet that is far too weak. Outside a run, lazy gathers find that out each for itself."""
    sample = vetted_sample(gathers, ("angle", "time"))[..., place.reach.start : place.reach.stop]
    sizes = [strength(gather, gather != 0, frame.wavelets) for gather in sample if gather.any()]
    if sizes and np.median(sizes) > STRONGEST:
        raise FavoflowError(
            f"with this wavelet the reflection coefficients would be about {np.median(sizes):.2g}; "
            "scale it so that amplitude = reflectivity * wavelet, as tie_well does"
        )
    if sizes and np.median(sizes) < WEAKEST:
        note(f"with this wavelet the reflection coefficients are only about {np.median(sizes):.1g}; check its scale")


def cost(frame: Frame, steps: int) -> float:
    """Rough seconds for a gather's Gauss-Newton steps."""
    angles = len(frame.angles)
    unknowns, coefficients = min(3, angles) * frame.cells, angles * frame.frequencies.size
    return steps * (6e-8 * frame.layers * coefficients + 2e-11 * unknowns**2 * (unknowns + coefficients))


def map_window(
    kernel: Any,
    gathers: xr.DataArray,
    place: Place,
    inputs: Mapping[str, xr.DataArray],
    outputs: Mapping[str, Output],
    stage: str,
    seconds: float,
) -> xr.Dataset:
    times = gathers["time"].variable.to_base_variable()[place.reach.start : place.reach.stop]
    return map_each_gather(kernel, gathers, ("angle", "time"), inputs, outputs, stage, seconds, {"time": times})
