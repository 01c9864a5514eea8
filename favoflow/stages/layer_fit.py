"""The layer fit: gathers to maps of one layer's properties."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note, suggest
from favoflow.inversion.layer_fit import CORE, LayerFit
from favoflow.inversion.layer_unknowns import Spreads
from favoflow.io.provenance import provenance
from favoflow.io.validation import Duration, Hertz, Number, Window
from favoflow.spectral import estimation
from favoflow.stages.gatherwise import Output, map_each_gather
from favoflow.stages.horizons import HorizonOption, horizon_on
from favoflow.stages.labels import check_nyquist, check_traces, fit_angles
from favoflow.stages.layers import complex_layers, layer_label, layer_model
from favoflow.stages.modelling import warn_past_critical
from favoflow.stages.options import checked, from_record
from favoflow.stages.wavelets import WaveletOption, as_wavelet, has_scale, reference_coordinate, wavelet_samples

MOST_LAYERS = 24
MOST_SAMPLES = 2048  # in the window
MOST_PERIODS = 150  # from the model's first boundary to the window's end
MARGINS = 8.0, 5.0  # periods above the target's top and below its base, in the default window
SECONDS = 2e-5  # for each gather, angle and unknown, with a further 3 ms for each gather
ESTIMATED = {
    "inverse_qp": ("1", "1/Qp of the target"),
    "velocity_dispersion": ("m/s/Hz", "dVp/df of the target"),
    "thickness": ("m", "thickness of the target"),
    "vp": ("m/s", "P-wave velocity of the target"),
    "vs": ("m/s", "S-wave velocity of the target"),
    "density": ("kg/m3", "density of the target"),
    "top_time": ("s", "time of the target's top"),
    "wavelet_scale": ("1", "factor on the wavelet"),
    "wavelet_phase": ("degree", "phase added to the wavelet"),
}
OUTPUTS = {
    key: output
    for name, (units, label) in ESTIMATED.items()
    for key, output in ((name, Output((), units, label)), (f"{name}_error", Output((), units, f"error of {label}")))
} | {
    "probability": Output((), "1", "probability that 1/Qp exceeds the threshold"),
    "misfit": Output((), "1", "RMS of the residual over RMS of the data"),
    "flagged": Output((), "1", "1 where the model cannot explain the gather"),
    "converged": Output((), "1", "1 where the fit converged"),
}


def _model_option(value: Any) -> list[dict[str, Any]]:
    """Any layer model as a list of layers, which a record holds as it is."""
    model = layer_model(from_record(value) if isinstance(value, Mapping) and "data_vars" in value else value)
    if model.sizes["layer"] > MOST_LAYERS:
        raise ValueError(f"it has {model.sizes['layer']} layers and the limit is {MOST_LAYERS}; see block_logs")
    columns = {str(name): model[name].values.tolist() for name in model.data_vars}
    layers = [{name: values[index] for name, values in columns.items()} for index in range(model.sizes["layer"])]
    del layers[-1]["thickness"]
    return [
        {name: json.loads(item) if name == "rock" else item for name, item in layer.items() if item not in ("", np.inf)}
        for layer in layers
    ]


def _target_option(value: Any) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | np.integer | str):
        raise ValueError("give the layer's number, counted from 0, or its name")
    return value if isinstance(value, str) and not value.isdigit() else int(value)


ModelOption = Annotated[Any, pydantic.PlainValidator(_model_option)]
TargetOption = Annotated[int | str, pydantic.PlainValidator(_target_option)]
Fraction = Annotated[Number, pydantic.Field(gt=0, le=1)]
Degrees = Annotated[Number, pydantic.Field(ge=0, le=90)]
Loss = Annotated[Number, pydantic.Field(ge=0, le=0.05)]


def target_index(model: list[dict[str, Any]], target: int | str | None) -> int:
    names = [layer.get("name", "") for layer in model]
    if target is None:
        target = "target" if "target" in names else 2
    if isinstance(target, str):
        if names.count(target) != 1:
            mend = suggest(target, filter(None, names)) if any(names) and target not in names else "give its number"
            raise FavoflowError(f"the model has {names.count(target) or 'no'} layers named '{target}'; {mend}")
        target = names.index(target)
    if not 0 < target < len(model) - 1:
        raise FavoflowError(
            f"the target needs a layer above and below it, but is layer {target} of 0 to {len(model) - 1}; "
            "set target, or add a layer"
        )
    if model[target]["thickness"] == 0:
        raise FavoflowError(f"the target, {layer_label(target, names[target])}, has no thickness; give a likely one")
    return target


def layer_stack(
    model: list[dict[str, Any]], target: int, angles: np.ndarray, reference: float
) -> tuple[np.ndarray, int]:
    """The kernels' table of the layers that have a thickness, and the target's row in it."""
    layers = layer_model(model)
    if "rock" in layers:
        note(f"the layer fit has constant Q, so the model's rock models count with their values at {reference:g} Hz")
    vp, vs, density = (np.squeeze(each) for each in complex_layers(layers, np.array([reference]), reference))
    thickness = np.append(layers["thickness"].values[:-1], 1.0)
    kept = np.flatnonzero((thickness > 0) | (np.arange(thickness.size) == 0))
    warn_past_critical(vp.real[kept[:-1]], vp.real[kept[1:]], [f"layer {index}" for index in kept[1:]], angles)
    losses = (2 * velocity.imag / velocity.real for velocity in (vp, vs))
    times = np.maximum(2 * thickness / vp.real, 1e-9)
    return np.column_stack([*np.log([vp.real, vs.real, density]), *losses, np.log(times)])[kept], int(
        sum(kept < target)
    )


def peak_frequency(wavelets: np.ndarray, interval: float) -> float:
    frequencies, amplitudes = estimation.relative_spectrum(wavelets, interval)
    return max(1.0, round(2 * frequencies[amplitudes.mean(axis=0).argmax()]) / 2)


def default_window(time: float, period: float) -> tuple[float, float]:
    """From the top of a target of this two-way `time`."""
    return round(-MARGINS[0] * period, 4), round(time + MARGINS[1] * period, 4)


def check_window(window: tuple[float, float], times: np.ndarray, target: int, interval: float, period: float) -> None:
    """For a window from the target's top, and the layers' two-way `times`."""
    if window[0] > -CORE * period or window[1] < times[target] + CORE * period:
        raise FavoflowError(
            f"the window runs from {window[0]:g} to {window[1]:g} s after the target's top, and must reach from "
            f"{-CORE * period:.3f} to {times[target] + CORE * period:.3f} s; with a horizon, count it from there"
        )
    if (window[1] - window[0]) / interval > MOST_SAMPLES:
        raise FavoflowError(f"the window holds over {MOST_SAMPLES} samples, the limit; give a shorter one")
    if times[1:target].sum() + window[1] > MOST_PERIODS * period:
        raise FavoflowError(
            f"the model's first boundary lies over {MOST_PERIODS} periods above the window's end, the limit; "
            "leave out the layers far above the target"
        )


def loss_held_to(wavelet: xr.DataArray) -> float | str | None:
    """Down to where the wavelet already holds the overburden's loss."""
    if "reference_time" in wavelet.attrs:
        return float(wavelet.attrs["reference_time"])
    return None if has_scale(wavelet) else "target"


def _check_reach(top: xr.DataArray, times: np.ndarray, above: float, below: float, hung: bool) -> None:
    if top.chunks is None and not ((top >= times[0] + above) & (top <= times[-1] - below)).any():
        known = top.values[np.isfinite(top.values)]
        if known.size == 0:
            return note("the horizon has no time at any of these gathers, so every result is NaN")
        mend = "check the horizon" if hung else "without a horizon, time 0 is the top of layer 0"
        raise FavoflowError(
            f"the target's top at {np.median(known):.3f} s needs traces from {above:.3f} s above to {below:.3f} s "
            f"below it, but they run from {times[0]:g} to {times[-1]:g} s; {mend}"
        )
    return None


@checked
def fit_layer(
    gathers: xr.DataArray,
    model: ModelOption,
    wavelet: WaveletOption,
    target: TargetOption | None = None,
    horizon: HorizonOption | None = None,
    *,
    window: Window | None = None,
    reference_frequency: Hertz | None = None,
    threshold: Annotated[Number, pydantic.Field(ge=0, le=0.5)] = 0.02,
    horizon_error: Annotated[Duration, pydantic.Field(le=0.05)] = 0.008,
    scale_error: Fraction = 0.2,
    phase_error: Degrees = 20.0,
    overburden_error: Loss = 0.01,
    model_error: Annotated[Number, pydantic.Field(gt=0, le=0.1)] = 0.02,
    water_level: Annotated[Number, pydantic.Field(ge=1e-3, le=0.25)] = 0.01,
    iterations: Annotated[int, pydantic.Field(ge=1, le=1000)] = 12,
) -> xr.Dataset:
    """Fit a few-layer `model` to each gather with the full-wave response, and map one layer's properties.

    gather = wavelet * (layered_response(model) + weak random reflectors) + noise. The covariance of the last two is
    estimated for each gather. The `target` (a number or a name; default the layer named "target", or else 2) has
    constant Q: v(f) = v [1 + ln(f / fr) / (pi Q) + i / (2 Q)], with fr the `reference_frequency` (default the
    wavelet's peak). 1/Qp keeps its sign, so an elastic layer scatters about 0.

    `horizon` is the time (s) of the target's top. Without one, time 0 is the top of layer 0. `window` (s) counts from
    the horizon if there is one; its default is from 8 periods above the target to 5 below.

    The `*_error` options are standard deviations of what is not known: the top's time (s), the wavelet's scale
    (relative) and phase (degrees), the other layers' 1/Qp, and their Vp and density (relative; Vs has twice that).
    The band ends where the wavelet has twice `water_level` of its peak amplitude.

    Returns maps of `inverse_qp`, `velocity_dispersion` (m/s per Hz), `thickness` (m), `vp`, `vs` (m/s), `density`
    (kg/m3), `top_time` (s), `wavelet_scale` and `wavelet_phase` (degrees), each with an `*_error` of one standard
    deviation; the `probability` that 1/Qp exceeds `threshold`; `misfit`, `converged`, and `flagged`, which is 1 where
    the model cannot explain the gather. All are NaN where fewer than two angles are live around the target.
    """
    interval, angles = check_traces(gathers, "fit_layer"), fit_angles(gathers, "fit_layer")
    target = target_index(model, target)
    wavelet = as_wavelet(wavelet, interval)
    wavelets = wavelet_samples(wavelet, gathers, interval)
    peak = peak_frequency(wavelets, interval)
    reference = reference_frequency or peak
    check_nyquist([reference], interval)
    stack, row = layer_stack(model, target, angles, reference)
    times = np.exp(stack[:, -1])
    top = xr.DataArray(times[:row].sum()) if horizon is None else horizon_on(horizon, gathers).reset_coords(drop=True)
    origin = float(top) if horizon is None else 0.0
    if window is None:
        first, last = default_window(times[row], 1 / peak)
        window = round(origin + first, 4), round(origin + last, 4)
    span = window[0] - origin, window[1] - origin
    check_window(span, times, row, interval, 1 / peak)
    _check_reach(top, gathers["time"].values, CORE / peak, times[row] + CORE / peak, horizon is not None)
    if not has_scale(wavelet):
        note("the wavelet is an estimate, so its scale is taken from the model and the errors allow for its shape")

    spreads = Spreads(horizon_error, scale_error, np.radians(phase_error), overburden_error, model_error)
    kernel = LayerFit(
        stack,
        row,
        angles,
        wavelets,
        interval,
        float(gathers["time"][0]),
        span,
        reference,
        spreads,
        peak=peak,
        scaled=has_scale(wavelet),
        held=loss_held_to(wavelet),
        water_level=water_level,
        threshold=threshold,
        iterations=iterations,
    )
    seconds = 0.003 + SECONDS * angles.size * kernel.unknowns.count
    result = map_each_gather(kernel, gathers, ("angle", "time"), {"top": top}, OUTPUTS, "fit_layer", seconds)
    result["probability"].attrs["long_name"] = f"probability that 1/Qp exceeds {threshold:g}"
    result.coords["reference_frequency"] = reference_coordinate(reference)
    result.attrs = provenance(
        gathers,
        "fit_layer",
        model=model,
        wavelet=wavelet,
        target=target,
        horizon=horizon,
        window=window,
        reference_frequency=reference,
        threshold=threshold,
        horizon_error=horizon_error,
        scale_error=scale_error,
        phase_error=phase_error,
        overburden_error=overburden_error,
        model_error=model_error,
        water_level=water_level,
        iterations=iterations,
    )
    return result
