"""Nonlinear FAVO: gathers and logs to the dispersion of velocity."""

import dataclasses
import math
from typing import Annotated, Literal

import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.inversion.waveform.nonlinear import ROUNDS, NonlinearInversion
from favoflow.inversion.waveform.trace_space import FEWEST_SAMPLES, Frame
from favoflow.labelled.labels import check_nyquist, check_times, check_traces
from favoflow.labelled.provenance import provenance
from favoflow.labelled.validation import AnyCase, Hertz, Number, Seconds, Window
from favoflow.spectral import estimation
from favoflow.stages.blockwise.gatherwise import Output
from favoflow.stages.methods import inversion_window as shared
from favoflow.stages.methods.inversion_options import (
    FIT,
    Iterations,
    SignalToNoise,
    wavelet_origin,
)
from favoflow.stages.options import Frequencies, checked
from favoflow.stages.seismic.horizons import HorizonOption
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelets import (
    WaveletOption,
    as_wavelet,
    check_band,
    estimate_wavelet,
    reference_coordinate,
)
from favoflow.stages.wells.backgrounds import BackgroundOption

BAND = 2.5  # the default width of a band, over the wavelet's mean frequency; loss shows best at the band's ends
OUTPUTS = {
    "velocity_dispersion": Output(("time",), "m/s/Hz", "dVp/df"),
    "velocity_dispersion_error": Output(("time",), "m/s/Hz", "error of dVp/df"),
    "excess_dispersion": Output(("time",), "m/s/Hz", "dVp/df beyond that of the logs' Q"),
    "resolution": Output(("time",), "1", "share of the prior variance of 1/Qp that the data remove"),
    "shear_velocity_dispersion": Output(("time",), "m/s/Hz", "dVs/df"),
    "shear_velocity_dispersion_error": Output(("time",), "m/s/Hz", "error of dVs/df"),
} | FIT
Balancing = Annotated[Literal["wavelet", "window"], AnyCase]


def _logged_window(logs: xr.Dataset, gathers: xr.DataArray) -> tuple[float, float] | None:
    if "time" not in logs.dims:
        return None
    times = gathers["time"].values
    own = check_times(logs, times, "the set of logs")["time"].values
    return float(max(own[0], times[0])), float(min(own[-1], times[-1]))


def _balanced_samples(part: tuple[float, float] | None, top: float, frame: Frame) -> slice:
    """For a window that starts at `top`, on the same clock as `part`."""
    if part is None:
        return slice(0, frame.samples)
    first, last = (round((time - top) / frame.interval) for time in part)
    if first < -1 or last > frame.samples or last - first < FEWEST_SAMPLES:
        raise FavoflowError(
            f"balance_window must hold {FEWEST_SAMPLES} samples or more within the window, {top:g} to "
            f"{top + (frame.samples - 1) * frame.interval:g} s; move or widen it"
        )
    return slice(max(first, 0), min(last + 1, frame.samples))


@checked
def invert_nonlinear(
    gathers: xr.DataArray,
    logs: BackgroundOption | None = None,
    wavelet: WaveletOption | None = None,
    window: Window | None = None,
    *,
    horizon: HorizonOption | None = None,
    frequencies: Frequencies | None = None,
    reference_frequency: Hertz | None = None,
    band_width: Hertz | None = None,
    wavelet_time: Seconds | None = None,
    balancing: Balancing | None = None,
    balance_window: Window | None = None,
    shear: bool | None = None,
    refit: bool | None = None,
    loss_spread: Annotated[Number, pydantic.Field(ge=1e-3, le=0.1)] = 0.02,
    signal_to_noise: SignalToNoise | None = None,
    iterations: Iterations = 20,
) -> xr.Dataset:
    """dVp/df and dVs/df from R(f) - R(logs, f) = Frechet matrix . dispersion, after Li et al. (2020).

    R is the layered response, so tuning, multiples and the loss on the way are modelled. Data and model are compared
    in bands of `band_width` around the key `frequencies` (Hz; default the wavelet's `key_frequencies`, in bands that
    cover its spectrum), over the `window` (s, from the `horizon` if one is given; default the logs' span). Under
    constant Q, dv/df = v / (pi Q f) at `reference_frequency`. 1/Q may depart from the logs' by about `loss_spread`
    with either sign, or in a few zones exceed it by much more.

    `logs` (vp, vs, density, and any qp and qs) come from a well or from `invert_waveform`. How wrong they are is learnt
    from each gather. Logs that were fitted to these gathers have taken up the dispersion, so `refit` keeps only their
    trend and fits blocky logs and dispersion together; it is the default for logs that have a `misfit`. Other logs
    are also modelled above the window, from `wavelet_time` down, when balancing by "wavelet".

    `balancing` by "wavelet" takes the wavelet as it is (eq. 15). By "window" (eq. 16), its amplitude at each key
    frequency and angle is set by the RMS in `balance_window` (default the whole window). That is the default for a
    wavelet that is estimated, as it is if none is given. `wavelet_time`, `signal_to_noise` and `iterations` are as in
    `invert_waveform`. A volume with one angle gets the poststack form (AVF), which has no `shear` outputs.

    Returns `velocity_dispersion` and `shear_velocity_dispersion` (m/s per Hz) with their `*_error` of one standard
    deviation, `excess_dispersion` (the part of the first that the logs' Q lacks) and `resolution` (0 where the data say
    nothing, 1 where they say all) on `time`; and maps of `starting_misfit`, `misfit` and `converged`. Where the fit
    explains next to nothing, or the logs' synthetic is several times too strong, only those maps have values.
    """
    options = {name: value for name, value in locals().items() if name != "gathers"}
    interval, traces = check_traces(gathers, "invert_nonlinear"), shared.with_angles(gathers, "invert_nonlinear")
    if logs is None:
        raise FavoflowError("invert_nonlinear needs logs; give a well's in time, or run invert_waveform before it")
    if shear and traces.sizes["angle"] == 1:
        raise FavoflowError("one angle cannot tell dVs/df from dVp/df; leave shear out, or give gathers")
    if balancing == "wavelet" and balance_window is not None:
        raise FavoflowError("balance_window is for balancing by 'window'; leave out one of the two")
    if window is None and horizon is None:
        window = _logged_window(logs, traces)
    place = shared.window_place(traces, window, horizon, interval)
    if wavelet is None:
        note("the wavelet is estimated from the data, and taken to have zero phase; a tied one is better")
        wavelet = estimate_wavelet(traces, balance_window or window, horizon=horizon)
    wavelet = as_wavelet(wavelet, interval)
    if balancing == "wavelet" and not wavelet_facts(wavelet).scaled:
        raise FavoflowError("an estimated wavelet has no scale to balance by; balance by 'window', or use tie_well")
    balancing = balancing or ("wavelet" if wavelet_facts(wavelet).scaled and balance_window is None else "window")
    frame = shared.make_frame(traces, wavelet, interval, place.samples)
    if frequencies is None:
        frequencies = estimation.key_frequencies(frame.wavelets, interval)[0].tolist()
    frequencies = sorted(frequencies)
    reference = reference_frequency or float(
        logs.coords.get("reference_frequency", estimation.peak_frequency(frame.wavelets, interval))
    )
    check_nyquist([*frequencies, reference], interval)
    check_band(frequencies, frame.wavelets, interval, "wavelet's")
    band_width = band_width or round(BAND * frame.dominant, 1)
    bands = tuple((key - band_width / 2, key + band_width / 2) for key in frequencies)
    frame = dataclasses.replace(frame, bands=bands)
    if wavelet_time is None and wavelet_facts(wavelet).scaled:
        wavelet_time = wavelet_origin(wavelet, logs, traces, "the set of logs")
    start, inputs = shared.log_inputs(logs, traces, place, frame, wavelet_time, "the set of logs")
    balanced = None
    if balancing == "window":
        top = float(traces["time"][place.reach.start]) if horizon is None or window is None else window[0]
        balanced = _balanced_samples(balance_window, top, frame)
    else:
        shared.check_scale(traces, place, frame)
    shear = traces.sizes["angle"] > 1 if shear is None else shear
    refit = "misfit" in logs if refit is None else refit
    outputs = {name: output for name, output in OUTPUTS.items() if shear or not name.startswith("shear")}
    kernel = NonlinearInversion(
        frame=frame,
        logs_start=start,
        output=place.reach,
        wavelet_at=None if wavelet_time is None else (wavelet_time - float(traces["time"][0])) / interval,
        reference=reference,
        signal_to_noise=signal_to_noise,
        tied_ratio=wavelet_facts(wavelet).signal_to_noise or math.inf,
        iterations=iterations,
        frequencies=tuple(frequencies),
        balance=balanced,
        shear=shear,
        refit=refit,
        loss_spread=loss_spread,
        names=tuple(outputs),
    )
    result = shared.map_window(
        kernel, traces, place, inputs, outputs, "invert_nonlinear", shared.cost(frame, ROUNDS[refit] + 2)
    )
    result.coords["reference_frequency"] = reference_coordinate(reference)
    options |= {"wavelet": wavelet, "window": window, "frequencies": frequencies, "reference_frequency": reference}
    options |= {"wavelet_time": wavelet_time, "balancing": balancing, "shear": shear, "refit": refit}
    options |= {"band_width": band_width}
    result.attrs = {"frequencies": frequencies, **provenance(gathers, "invert_nonlinear", **options)}
    return result
