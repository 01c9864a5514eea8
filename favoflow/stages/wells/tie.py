"""The well tie."""

from functools import partial
from typing import Annotated

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.inversion import well_tie
from favoflow.labelled.axes import LINES, axis, time_axis
from favoflow.labelled.labels import check_traces, listing, select_window
from favoflow.labelled.places import line_labels, well_lines
from favoflow.labelled.provenance import provenance
from favoflow.labelled.validation import Duration, Number, Seconds, Window
from favoflow.physics.wells import bridged
from favoflow.spectral import estimation
from favoflow.spectral.mutes import blank_mutes
from favoflow.stages.options import checked
from favoflow.stages.seismic.wavelets import half_length
from favoflow.stages.wells.backgrounds import ELASTIC
from favoflow.stages.wells.logs import WellOption, logs_in_time, well_name, well_times

FINER = 4  # log samples for each seismic one; coarser cells would tilt the reflectivity's spectrum
LONG_GAP = 30.0  # m; within a longer gap the logs say nothing of the reflections
FEWEST_PERIODS = 4.0  # in the window
POOR = 0.6  # correlation


def _logged(well: xr.Dataset, name: str, times: np.ndarray) -> np.ndarray:
    known = np.isfinite(bridged(well["depth"].values, well[name].values, LONG_GAP))
    return np.interp(times, well_times(well), known, 0, 0) > 0.5


def _default_window(well: xr.Dataset, times: np.ndarray) -> tuple[float, float]:
    """The longest stretch with a sonic log, and with a density log if that covers much of it."""
    stretches = []
    for names in (["vp"], ["vp", "density"] if "density" in well else ["vp"]):
        known = np.all([_logged(well, name, times) for name in names], axis=0)
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
        stretches.append(max(edges.tolist(), key=lambda edge: edge[1] - edge[0], default=[0, 0]))
    first, last = stretches[int(np.ptp(stretches[1]) > 0.5 * np.ptp(stretches[0]))]
    if last - first < 3:
        own = well_times(well)
        raise FavoflowError(
            f"{well_name(well)} is logged from {own[0]:g} to {own[-1]:g} s, outside the traces; check its checkshots"
        )
    return float(times[first]), float(times[last - 1])


def _traces_at(gathers: xr.DataArray, well: xr.Dataset, time: float, radius: int) -> tuple[np.ndarray, dict]:
    """The mean (angle, time) of the gathers within `radius` lines of the well, and the lines of the nearest."""
    around: dict[str, np.ndarray] = {}
    nearest = {}
    for dim, labels, wanted in zip(LINES, line_labels(gathers), well_lines(well, gathers, time), strict=True):
        own = np.sort(np.atleast_1d(labels.values))
        at = int(np.abs(own - wanted).argmin())
        if abs(own[at] - wanted) > (np.median(np.diff(own)) if own.size > 1 else 1):
            raise FavoflowError(
                f"{well_name(well)} is at {dim} {wanted:g}, but the data have {listing(own)}; check its place"
            )
        nearest[dim] = xr.Variable((), own[at], labels.attrs)
        around |= {dim: own[max(0, at - radius) : at + radius + 1]} if labels.ndim else {}
    some = gathers.sel(around)
    some = (some if "angle" in some.dims else some.expand_dims("angle")).transpose(..., "angle", "time")
    values = np.array(some.values, np.float32).reshape(-1, *some.shape[-2:])
    blank_mutes(values.copy(), values[:, :, None])
    live = np.isfinite(values) & (values != 0).any(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return np.where(live, values, 0).sum(axis=0, dtype=float) / live.sum(axis=0), nearest


def _warn(found: well_tie.Tie, angles: np.ndarray, largest_shift: float) -> None:
    if found.correlation.min() < POOR:
        note(
            f"the tie is poor (correlation {found.correlation.min():.2f} at {angles[found.correlation.argmin()]:g} "
            "degrees), so its phase is uncertain and its scale reads low; check the checkshots, place and window"
        )
    if largest_shift and abs(found.shift) > 0.95 * largest_shift:
        note(f"the time shift has reached largest_shift, {largest_shift:g} s; raise that, or check the checkshots")
    if np.cos(np.radians(found.phase)).mean() < -0.5:
        note("the wavelet's phase is near 180 degrees; if a trough is an impedance increase, reverse the polarity")


@checked
def tie_well(
    gathers: xr.DataArray,
    well: WellOption,
    window: Window | None = None,
    *,
    length: Duration | None = None,
    largest_shift: Annotated[Seconds, pydantic.Field(ge=0, le=0.5)] = 0.04,
    phase: Number | None = None,
    radius: Annotated[int, pydantic.Field(ge=0, le=20)] = 0,
) -> xr.Dataset:
    """A time shift and a wavelet for each angle, from a well and the gathers at it, which this reads.

    Parameters
    ----------
    gathers : xarray.DataArray
        Angle gathers or stacks, on `time` (s).
    well : xarray.Dataset, mapping or path
        The result of `read_well` or its arguments.
    window : (float, float), optional
        Start and end in s. The longest logged stretch by default.
    length : float, optional
        Of the wavelet, in s. By default a third of the window, within 3.5 to 7 periods.
    largest_shift : float, default 0.04
        In s.
    phase : float, optional
        Holds the wavelet's phase at this, in degrees.
    radius : int, default 0
        The traces are averaged over this many lines around the well.

    Returns
    -------
    xarray.Dataset
        `wavelet` (angle, lag), `scale`, `phase` and `correlation` (angle), `time_shift` (s), their errors, and
        `seismic` and `synthetic` (angle, time). It also holds the well with its times shifted, so any stage takes it as
        a `wavelet` and as a well.

    Notes
    -----
    trace(t) = (wavelet * reflectivity)(t - time_shift), with W(f) = scale A(f) exp(i phase). The reflectivity is Aki
    and Richards' of the logs. A(f) is smooth, and scaled so that the wavelet's envelope peaks at `scale`.
    """
    options = {name: value for name, value in locals().items() if name != "gathers"}
    interval, times = check_traces(gathers, "tie_well"), gathers["time"].values
    if "angle" not in gathers.coords:
        raise FavoflowError(
            "tie_well needs angle gathers or stacks with their angles; convert offsets by angle_gathers"
        )
    angles, window = np.atleast_1d(gathers["angle"].values).astype(float), window or _default_window(well, times)
    samples = select_window(gathers, window)
    traces, place = _traces_at(gathers, well, float(np.mean(window)), radius)
    traces, times = traces[:, samples], times[samples]
    inside = _logged(well, "vp", times)
    usable = np.isfinite(traces) & inside
    for angle in angles[(usable & (traces != 0)).sum(axis=-1) < 16]:
        own = well_times(well)
        raise FavoflowError(
            f"from {window[0]:g} to {window[1]:g} s the trace at {angle:g} degrees is dead, or {well_name(well)} "
            f"(logged from {own[0]:.3f} to {own[-1]:.3f} s) has no logs; change the window, or leave that angle out"
        )
    usual = estimation.default_length(estimation.mean_power(np.where(usable, traces, 0)[None]), interval)
    periods = inside.sum() * interval * estimation.PERIODS / usual
    if periods < FEWEST_PERIODS:
        raise FavoflowError(f"the logs cover {periods:.1f} periods of the traces, too few for a tie; widen the window")
    half = min(
        half_length(length or min(usual, max(inside.sum() * interval / 3, usual / 2)), interval), int(inside.sum()) // 2
    )
    logs = logs_in_time(well, interval / FINER)
    coefficients = well_tie.reflectivity(*(logs[name].values for name in ELASTIC), angles)  # type: ignore[call-arg]
    if not np.abs(coefficients).max() > 1e-9:
        raise FavoflowError(f"{well_name(well)} has no contrasts to tie; check its logs")
    fit = partial(
        well_tie.tie, traces, inside, coefficients, logs["time"].values - times[0], interval, half, largest_shift
    )
    found = fit(phase)
    _warn(found, angles, largest_shift)
    if phase is not None and (opposite := fit(phase + 180).correlation.mean()) > found.correlation.mean() + 0.05:
        note(
            f"the opposite polarity ties better (correlation {opposite:.2f} against {found.correlation.mean():.2f}); "
            "if a trough is an impedance increase, reverse the polarity"
        )
    units = gathers.attrs.get("units", "1")
    variables = {
        "wavelet": (("angle", "lag"), found.wavelets, units, f"wavelet tied at {well_name(well)}"),
        "scale": ("angle", found.scale, units, "peak of the wavelet's envelope"),
        "scale_error": ("angle", found.scale_error, units, "standard deviation of scale"),
        "phase": ("angle", found.phase, "degree", "phase of the wavelet"),
        "phase_error": ("angle", found.phase_error, "degree", "standard deviation of phase"),
        "correlation": ("angle", found.correlation, "1", "correlation of seismic and synthetic"),
        "time_shift": ((), found.shift, "s", "time to add to the well's"),
        "time_shift_error": ((), found.shift_error, "s", "standard deviation of time_shift"),
        "seismic": (("angle", "time"), traces, units, "seismic at the well"),
        "synthetic": (("angle", "time"), found.synthetic, units, "synthetic"),
    }
    result = xr.Dataset(
        {
            name: (dims, values, {"units": unit, "long_name": label})
            for name, (dims, values, unit, label) in variables.items()
        },
        {
            "angle": axis("angle", angles),
            "lag": time_axis(-half * interval, interval, 2 * half + 1, "lag"),
            "time": axis("time", times),
            **place,
        },
        provenance(gathers, "tie_well", **options | {"window": window, "length": 2 * half * interval}),
    )
    tied = well.drop_vars("time").drop_encoding()
    tied.coords["log_time"] = (
        "depth",
        well_times(well) + found.shift,
        {"units": "s", "long_name": "tied two-way time"},
    )
    result = result.assign(tied.data_vars).assign_attrs(well.attrs | {dim: float(each) for dim, each in place.items()})
    result["wavelet"].attrs.update({name: float(result[name].mean()) for name in ("correlation", "phase_error")})
    result["wavelet"].attrs.update(scale="absolute", reference_time=round(float(times[inside].mean()), 6))
    return result
