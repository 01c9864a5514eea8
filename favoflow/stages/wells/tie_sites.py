"""What a tie needs at one well: its window, the traces there, and the logs as reflectors."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.inversion.well_tie.equations import Site
from favoflow.inversion.well_tie.reflectors import FINER, log_reflectors, suspect_beds
from favoflow.labelled.axes import LINES, sample_interval
from favoflow.labelled.labels import listing, select_window
from favoflow.labelled.places import line_labels, well_lines
from favoflow.labelled.shapes import path_dim, path_labels
from favoflow.moveout.flattening import Flattening
from favoflow.spectral import estimation
from favoflow.spectral.mutes import blank_mutes
from favoflow.stages.wells.backgrounds import ELASTIC
from favoflow.stages.wells.logs import logs_in_time, measured, well_name, well_times

# A judgement: so many periods show a spectrum, and fix a wavelet well enough to do without filled logs.
ENOUGH_PERIODS = 12.0
FEWEST_SAMPLES = 16


class WellTraces(NamedTuple):
    """The gathers at a well, over the window of its tie."""

    well: xr.Dataset
    window: tuple[float, float]
    place: dict[str, xr.Variable]
    times: np.ndarray
    traces: np.ndarray  # (angle, time)
    inside: np.ndarray  # (time): where the sonic was measured
    surroundings: np.ndarray  # the same traces, over ENOUGH_PERIODS or more
    period: float  # s


def _near_on_grid(gathers: xr.DataArray, well: xr.Dataset, lines: np.ndarray, radius: int) -> tuple[xr.DataArray, dict]:
    around: dict[str, np.ndarray] = {}
    nearest = {}
    for dim, labels, wanted in zip(LINES, line_labels(gathers), lines, strict=True):
        own = np.sort(np.atleast_1d(labels.values))
        at = int(np.abs(own - wanted).argmin())
        if abs(own[at] - wanted) > (np.median(np.diff(own)) if own.size > 1 else 1):
            raise FavoflowError(
                f"{well_name(well)} is at {dim} {wanted:g}, but the data have {listing(own)}; check its place"
            )
        nearest[dim] = xr.Variable((), own[at], labels.attrs)
        around |= {dim: own[max(0, at - radius) : at + radius + 1]} if labels.ndim else {}
    return gathers.sel(around), nearest


def _near_on_path(gathers: xr.DataArray, well: xr.Dataset, lines: np.ndarray, radius: int) -> tuple[xr.DataArray, dict]:
    own = np.column_stack([each.values for each in path_labels(gathers)])
    steps = [np.diff(np.unique(each)).min() if np.ptp(each) else 1 for each in own.T]
    distances = np.abs((own - lines) / steps).max(axis=1)
    at = int(distances.argmin())
    if distances[at] > 1:
        raise FavoflowError(
            f"{well_name(well)} is at inline {lines[0]:g}, crossline {lines[1]:g}, off this line; lead it through there"
        )
    nearest = {dim: xr.Variable((), label, gathers[dim].attrs) for dim, label in zip(LINES, own[at], strict=True)}
    return gathers.isel({path_dim(gathers): slice(max(0, at - radius), at + radius + 1)}), nearest


def _traces_at(gathers: xr.DataArray, well: xr.Dataset, time: float, radius: int) -> tuple[np.ndarray, dict]:
    """The mean (angle, time) of the gathers within `radius` lines of the well, and the lines of the nearest."""
    near = _near_on_grid if path_dim(gathers) is None else _near_on_path
    some, nearest = near(gathers, well, well_lines(well, gathers, time), radius)
    some = (some if "angle" in some.dims else some.expand_dims("angle")).transpose(..., "angle", "time")
    values = np.array(some.values, np.float32).reshape(-1, *some.shape[-2:])
    blank_mutes(values.copy(), values[:, :, None])
    live = np.isfinite(values) & (values != 0).any(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return np.where(live, values, 0).sum(axis=0, dtype=float) / live.sum(axis=0), nearest


def _longest_stretch(well: xr.Dataset, names: list[str], times: np.ndarray) -> slice:
    known = np.all([measured(well, name, times) for name in names], axis=0)
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
    return slice(*max(edges.tolist(), key=lambda edge: edge[1] - edge[0], default=[0, 0]))


def _default_window(well: xr.Dataset, times: np.ndarray, period: float) -> tuple[float, float]:
    """The longest stretch with all three logs, or else with the sonic and density, or else with the sonic.

    One with more logs serves if it has ENOUGH_PERIODS, or half of the sonic's length.
    """
    stretches = [times[_longest_stretch(well, names, times)] for names in ([*ELASTIC], ["vp", "density"], ["vp"])]
    enough = min(ENOUGH_PERIODS * period / (times[1] - times[0]), stretches[-1].size / 2)
    chosen = next(each for each in stretches if each.size >= enough)
    return float(chosen[0]), float(chosen[-1])


def _period(traces: np.ndarray, interval: float) -> float:
    power = estimation.mean_power(traces[None]) + 1e-300
    return estimation.default_length(power, interval) / estimation.PERIODS


def well_traces(gathers: xr.DataArray, well: xr.Dataset, window: tuple[float, float] | None, radius: int) -> WellTraces:
    times, interval, own = gathers["time"].values, sample_interval(gathers), well_times(well)
    sonic = _longest_stretch(well, ["vp"], times)
    if window is None and times[sonic].size < 3:
        raise FavoflowError(
            f"{well_name(well)} is logged from {own[0]:g} to {own[-1]:g} s, outside the traces; check its checkshots"
        )
    if window is None:
        traces = _traces_at(gathers, well, float(times[sonic].mean()), radius)[0]
        window = _default_window(well, times, _period(traces[:, sonic], interval))
    samples = select_window(gathers, window)
    traces, place = _traces_at(gathers, well, float(np.mean(window)), radius)
    inside = measured(well, "vp", times[samples])
    usable = np.nan_to_num(traces[:, samples]) * inside
    for angle in np.atleast_1d(gathers["angle"].values)[np.count_nonzero(usable, axis=-1) < FEWEST_SAMPLES]:
        raise FavoflowError(
            f"from {window[0]:g} to {window[1]:g} s the trace at {angle:g} degrees is dead, or {well_name(well)} "
            f"(logged from {own[0]:.3f} to {own[-1]:.3f} s) has under {FEWEST_SAMPLES} samples of logs; change the "
            "window, or leave that angle out"
        )
    first, last = samples.start + np.flatnonzero(inside)[[0, -1]]
    margin = max(0, round((ENOUGH_PERIODS * _period(usable, interval) / interval - (last - first)) / 2))
    around = np.nan_to_num(traces[:, max(0, first - margin) : last + 1 + margin])
    return WellTraces(
        well, window, place, times[samples], traces[:, samples], inside, around, _period(around, interval)
    )


def _beds(at: WellTraces, logs: xr.Dataset, target: tuple[float, float] | None) -> list[tuple[np.ndarray, bool]]:
    """The cells of each bed that may attenuate, and whether it may be the target. That comes first if it is given."""
    times = logs["time"].values
    step = times[1] - times[0]
    elastic = np.stack([logs[name].values for name in ELASTIC])
    elastic[1, ~measured(at.well, "vs", times)] = np.nan
    saturation, qp = (logs[name].values if name in logs else np.ones(times.size) for name in ("water_saturation", "qp"))
    seen = (times >= at.times[0]) & (times <= at.times[-1])
    cells = np.cumsum(seen) - 1
    suspects = suspect_beds(elastic[:, seen], saturation[seen], 1 / qp[seen], at.period / step)
    beds = [(seen & (cells >= top) & (cells < base), clear) for top, base, clear in suspects]
    if target is not None:
        given = (times + step / 2 >= target[0]) & (times + step / 2 < target[1])
        if not (given & seen).any():
            raise FavoflowError(
                f"the target, from {target[0]:g} to {target[1]:g} s, lies outside the window or the logs of "
                f"{well_name(at.well)}; give its top and base within {at.window[0]:g} to {at.window[1]:g} s"
            )
        beds = [(given, True), *(bed for bed in beds if not (bed[0] & given).any())]
    return beds


def site_of(
    at: WellTraces, angles: np.ndarray, flattening: Flattening, target: tuple[float, float] | None, reach: float
) -> Site:
    """With the logs within `reach` (s) of the window. Its reference time is its own, until other wells join it."""
    start, interval = at.times[0], at.times[1] - at.times[0]
    logs = logs_in_time(at.well, interval / FINER).sel(time=slice(start - reach, at.times[-1] + reach))
    times = logs["time"].values
    beds = _beds(at, logs, target)
    reference = next((float(times[cells][0]) for cells, clear in beds if clear), float(at.times[at.inside].mean()))
    patterns = [cells.astype(float) for cells, _ in beds]
    expected = [0.0] * len(beds)
    if "qp" in logs:
        own = np.nan_to_num(1 / logs["qp"].values)
        own = own - np.median(own)
        if (size := np.abs(own).max()) > 1e-4:
            patterns.append(own / size)
            expected.append(min(size, 0.2))
    reflectors = log_reflectors(times, np.stack([logs[name].values for name in ELASTIC]), angles, flattening, reference)
    seen = (times >= start) & (times <= at.times[-1])
    if not np.abs(reflectors.coefficients[:, seen]).max() > 1e-9:
        raise FavoflowError(f"{well_name(at.well)} has no contrasts to tie; check its logs and the window")
    return Site(
        traces=np.where(at.inside, at.traces, np.nan),
        surroundings=at.surroundings,
        reflectors=reflectors._replace(times=times - start),
        logged=measured(at.well, "vp", times).astype(float),
        patterns=np.reshape(patterns, (-1, times.size)),
        expected=np.array(expected),
        anchor=reference - start,
        reference=reference - start,
    )
