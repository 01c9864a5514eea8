"""Wavelets: made, estimated, checked, and the frequencies that suit them."""

import os
import warnings
from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, FavoflowNote, note
from favoflow.inversion.linear.depth import depth_windows
from favoflow.io.location import Location
from favoflow.io.stores.reader import is_store
from favoflow.labelled.axes import axis, sample_interval, time_axis
from favoflow.labelled.labels import check_nyquist, check_traces, listing, match_labels
from favoflow.labelled.provenance import LARGEST_RECORDED_ARRAY
from favoflow.labelled.validation import Duration, Hertz, Window, options_of, validate
from favoflow.moveout.flattening import Flattening
from favoflow.physics import wavelets as shapes
from favoflow.spectral import estimation
from favoflow.stages.options import checked, labelled, opened
from favoflow.stages.seismic.conditioning_record import conditioned_wavelets, wavelet_record
from favoflow.stages.seismic.horizons import HorizonOption
from favoflow.stages.seismic.maps import sample_window
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelet_files import LONGEST_WAVELET, misplaced_centre, read_wavelet

FEWEST_SAMPLES = 16  # in a window from which a wavelet is estimated


def _wavelet_option(value: Any) -> Any:
    if isinstance(value, dict) and set(value) == {"ricker"}:
        try:
            return {"ricker": pydantic.TypeAdapter(Hertz).validate_python(value["ricker"])}
        except pydantic.ValidationError:
            raise ValueError("give the Ricker wavelet's peak frequency in Hz, as in {ricker: 30}") from None
    if isinstance(value, str | os.PathLike) and not is_store(Location.of(value)):
        return read_wavelet(value)
    value = opened(Location.of(value)) if isinstance(value, str | os.PathLike) else value
    if isinstance(value, xr.Dataset) and ("wavelet" in value or len(value) == 1):  # a well tie, or a stored wavelet
        value = value.get("wavelet", next(iter(value.values()))).reset_coords(drop=True)
    if not isinstance(value, dict) or "dims" in value:
        value = labelled(value)
    if not isinstance(value, xr.DataArray):
        raise ValueError("give an array with a 'lag' axis, the path of a file that holds one, or {ricker: 30}")
    return value


WaveletOption = Annotated[xr.DataArray | dict[str, float], pydantic.PlainValidator(_wavelet_option)]


def ricker(frequency: Hertz, dt: Duration, length: Duration | None = None) -> xr.DataArray:
    """A Ricker wavelet with peak 1 at lag 0.

    Parameters
    ----------
    frequency : float
        The peak of its spectrum, in Hz.
    dt : float
        The sample interval, in s.
    length : float, optional
        In s. Four periods by default.

    Returns
    -------
    xarray.DataArray
        The wavelet, without units, on the dim `lag` (s).

    Notes
    -----
    w(t) = (1 - 2 u) exp(-u), with u = (pi f t)^2.

    Examples
    --------
    >>> float(ricker(30, dt=0.002).sel(lag=0))
    1.0
    """
    given = {"frequency": frequency, "dt": dt, "length": length}
    frequency, dt, length = dict(validate(options_of(ricker, 0), given, "ricker")).values()
    check_nyquist([frequency], dt)
    half = half_length(length or 4 / frequency, dt)
    lags = time_axis(-half * dt, dt, 2 * half + 1, "lag")
    attributes = {"units": "1", "long_name": f"{frequency:g} Hz Ricker wavelet", "scale": "absolute"}
    return xr.DataArray(shapes.ricker(frequency, lags.values), {"lag": lags}, "lag", "wavelet", attributes)


def half_length(length: float, interval: float) -> int:
    half = max(1, int(np.ceil(length / (2 * interval) - 1e-6)))
    if 2 * half + 1 > LONGEST_WAVELET:
        raise FavoflowError(
            f"a wavelet of {length:g} s has over {LONGEST_WAVELET} samples, the limit; is that in seconds?"
        )
    return half


@checked
def estimate_wavelet(
    gathers: xr.DataArray,
    window: Window | None = None,
    length: Duration | None = None,
    *,
    horizon: HorizonOption | None = None,
) -> xr.DataArray:
    """A zero-phase wavelet for each angle, from a fixed sample of gathers, which this reads.

    Parameters
    ----------
    gathers : xarray.DataArray
        Traces on `time` (s), with any of `inline`, `crossline` and `angle` or `offset`.
    window : (float, float), optional
        Start and end in s, of reflections that are elastic. The whole trace by default.
    length : float, optional
        Of the wavelet, in s. Seven dominant periods by default.
    horizon : xarray.DataArray or path, optional
        Times (s) from which `window` counts.

    Returns
    -------
    xarray.DataArray
        Dims: `angle` or `offset` (if the gathers have it), `lag` (s). Each wavelet has peak 1. Its true scale is
        unknown, so results made with it are relative.

    Notes
    -----
    The reflectivity is taken to be white, so that |W(f)| = sqrt(P(f)). P is the gathers' power spectrum, smoothed by
    keeping only the lags of their autocorrelation that lie within the wavelet.
    """
    interval = check_traces(gathers, "estimate_wavelet")
    fold = "offset" if "offset" in gathers.dims else "angle"
    return _estimated(sample_window(gathers, (fold, "time"), window, horizon), gathers, interval, length)


def _estimated(traces: np.ndarray, gathers: xr.DataArray, interval: float, length: float | None) -> xr.DataArray:
    fold = "offset" if "offset" in gathers.dims else "angle"
    if traces.shape[-1] < FEWEST_SAMPLES:
        raise FavoflowError(
            f"{traces.shape[-1]} samples are too few to estimate a wavelet from; use {FEWEST_SAMPLES} or more"
        )
    power = estimation.mean_power(traces)
    silent = ~(power.sum(axis=-1) > 0)
    if silent.all():
        raise FavoflowError("the data are all zero or dead in the window; choose one that holds reflections")
    if silent.any():
        note(
            f"{fold} {listing(gathers[fold].values[silent])}: no signal in the window, so it gets the others' mean "
            "wavelet"
        )
        power[silent] = power[~silent].mean(axis=0)
    half = min(half_length(length or estimation.default_length(power, interval), interval), power.shape[-1] - 2)
    wavelet = xr.DataArray(
        estimation.statistical_wavelet(power, half),
        {"lag": time_axis(-half * interval, interval, 2 * half + 1, "lag")},
        (fold, "lag"),
        "wavelet",
        {"units": "1", "long_name": "statistical wavelet", "scale": "relative", **wavelet_record(gathers)},
    )
    return wavelet.assign_coords({fold: axis(fold, gathers[fold].values)}) if fold in gathers.dims else wavelet[0]


def wavelets_with_depth(gathers: xr.DataArray, interval: float) -> xr.DataArray:
    """`estimate_wavelet` of angle gathers: of whole traces, or on an axis `time` if the wavelet changes with that."""
    traces = sample_window(gathers, ("angle", "time"), None, None)
    whole = _estimated(traces, gathers, interval, None)
    # Deep wavelets are longer, and all must fit into the record from which a run is resumed.
    most = LARGEST_RECORDED_ARRAY // (2 * whole.size)
    windows = depth_windows(traces[:, np.argsort(gathers["angle"].values)], interval, most)
    if not windows:
        return whole
    with warnings.catch_warnings(action="ignore", category=FavoflowNote):  # that an angle is muted in a window
        local = [_estimated(traces[..., window], gathers, interval, None) for window, _ in windows]
    lags = max(local, key=lambda each: each.size)["lag"]
    lags = lags[np.abs(lags) <= 2 * whole["lag"][-1]]
    times = axis("time", [round(float(gathers["time"][0]) + centre * interval, 3) for _, centre in windows])
    return xr.concat([each.reindex(lag=lags, fill_value=0) for each in local], "time").assign_coords(time=times)


def as_wavelet(wavelet: WaveletOption, interval: float) -> xr.DataArray:
    return ricker(wavelet["ricker"], interval) if isinstance(wavelet, dict) else wavelet.compute()


def wavelet_samples(
    wavelet: xr.DataArray, data: xr.DataArray, interval: float, flattening: Flattening | None = None
) -> np.ndarray:
    """The wavelet that `data` hold, as (angle, lag) on their angles and sampling, with lag 0 in the middle.

    One wavelet for all angles goes through any `flattening`. Then it goes through the data's conditioning. Of wavelets
    for several times, that nearest the middle of the data is taken.
    """
    if {"time", "lag"} <= set(wavelet.dims):
        middle = data["time"].mean().item() if "time" in data.coords else wavelet["time"].mean().item()
        wavelet = wavelet.sel(time=middle, method="nearest", drop=True)
    values = _resampled(wavelet, data, interval)
    if flattening is not None and "angle" not in wavelet.dims:
        values = flattening.apparent_wavelets(values, interval, np.atleast_1d(data["angle"].values))
    return conditioned_wavelets(values, wavelet, data, interval, wavelet.ndim > 1 and wavelet_facts(wavelet).scaled)


def _resampled(wavelet: xr.DataArray, data: xr.DataArray, interval: float) -> np.ndarray:
    if "lag" not in wavelet.dims or not set(wavelet.dims) <= {"angle", "offset", "lag"}:
        raise FavoflowError(
            f"a wavelet has the axis 'lag', and may have 'angle', but this has {wavelet.dims}; rename them"
        )
    spacing, lags = sample_interval(wavelet, "lag"), wavelet["lag"].values
    half_length(2 * np.abs(lags).max(), min(spacing, interval))
    if not lags[0] <= 0 <= lags[-1]:
        raise FavoflowError(f"the wavelet's lags run from {lags[0]:g} to {lags[-1]:g} s; centre them on 0")
    rows = match_labels(wavelet.isel(lag=0, drop=True).copy(data=_row_numbers(wavelet)), data, "the wavelet")
    values = wavelet.transpose(..., "lag").values.reshape(-1, lags.size)[np.atleast_1d(rows.values)]
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all() or not values.any(axis=-1).all():
        raise FavoflowError("the wavelet is all zero, complex or holds NaN; give real, finite samples")
    if (peak := misplaced_centre(lags, values)) is not None:
        raise FavoflowError(f"the wavelet starts at lag 0 and peaks at {peak:g} s; centre its lags on 0")
    half = int(np.ceil(np.abs(lags).max() / interval - 1e-3))
    coarser = max(spacing, interval)
    # Band-limited interpolation, which leaves samples that are already on the data's grid as they are.
    weights = np.sinc(np.subtract.outer(np.arange(-half, half + 1) * interval, lags) / coarser) * spacing / coarser
    count = data.sizes.get("angle", data.sizes.get("offset", 1))
    return np.broadcast_to(np.einsum("ak,nk->an", values, weights), (count, 2 * half + 1))


def _row_numbers(wavelet: xr.DataArray) -> np.ndarray:
    shape = [size for dim, size in wavelet.sizes.items() if dim != "lag"]
    return np.arange(int(np.prod(shape))).reshape(shape)


def check_band(frequencies: list[float], wavelets: np.ndarray, interval: float, owner: str) -> None:
    """Refuse a frequency at which there is next to nothing to measure."""
    distinct = wavelets[:1] if (wavelets == wavelets[0]).all() else wavelets
    grid, amplitudes = estimation.relative_spectrum(distinct, interval)
    typical = np.median(amplitudes, axis=0)
    for frequency in frequencies:
        if np.interp(frequency, grid, typical) < estimation.BAND_FLOOR:
            low, high = estimation.band_edges(grid, typical, estimation.FLANK)
            raise FavoflowError(
                f"{frequency:g} Hz is outside the {owner} band: its amplitude is under {estimation.BAND_FLOOR:.0%} of "
                f"the peak; choose frequencies from about {low:.0f} to {high:.0f} Hz"
            )


@checked
def key_frequencies(
    data: xr.DataArray, window: Window | None = None, *, horizon: HorizonOption | None = None
) -> xr.DataArray:
    """Five frequencies that sample a wavelet's band.

    Parameters
    ----------
    data : xarray.DataArray
        A wavelet on `lag` (s), or gathers from which `estimate_wavelet` makes one.
    window : (float, float), optional
        Start and end in s, for that estimate. The whole trace by default.
    horizon : xarray.DataArray or path, optional
        Times (s) from which `window` counts.

    Returns
    -------
    xarray.DataArray
        The frequencies in Hz, on the dim `frequency`, with the middle one as the coordinate `reference_frequency`.

    Notes
    -----
    They are the peak of the amplitude spectrum that all angles share, its inflection points on either side, and the
    two frequencies halfway between.

    References
    ----------
    Li et al. (2020), who take the turning and inflection points of the wavelet's spectrum.

    Examples
    --------
    >>> key_frequencies(ricker(30, dt=0.002)).values.tolist()
    [14.0, 22.0, 30.0, 37.5, 45.5]
    """
    wavelet = data if "lag" in data.dims else estimate_wavelet(data, window, horizon=horizon)
    values = wavelet.transpose(..., "lag").values.reshape(-1, wavelet.sizes["lag"])
    keys, reference = estimation.key_frequencies(values, sample_interval(wavelet, "lag"))
    coords = {"frequency": axis("frequency", keys), "reference_frequency": reference_coordinate(reference)}
    return xr.DataArray(keys, coords, "frequency", "key_frequency", {"units": "Hz", "long_name": "key frequency"})


def reference_coordinate(frequency: float) -> xr.Variable:
    return xr.Variable((), float(frequency), {"units": "Hz", "long_name": "reference frequency"})
