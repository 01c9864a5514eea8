"""What the layer fit could detect, before there are any data."""

from typing import Annotated, Any

import numpy as np
import pydantic
import scipy.special
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.inversion.layer.fit import LayerFit
from favoflow.inversion.layer.unknowns import Spreads
from favoflow.labelled.axes import axis, sample_interval
from favoflow.labelled.labels import check_nyquist, fit_angles
from favoflow.labelled.provenance import provenance
from favoflow.labelled.validation import Duration, Hertz, Listed, Number, Positive, options_of, validate
from favoflow.physics.few_layers import LOG_TIME, LOG_VP
from favoflow.spectral.estimation import peak_frequency
from favoflow.stages.methods.inversion_options import PhaseError
from favoflow.stages.methods.layer_options import (
    HorizonError,
    ModelError,
    ModelOption,
    OverburdenError,
    ScaleError,
    TargetOption,
    ThicknessSpread,
    WaterLevel,
    check_window,
    default_window,
    layer_stack,
    target_index,
)
from favoflow.stages.modelling.synthetics import Angles
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelets import WaveletOption, as_wavelet, reference_coordinate, wavelet_samples

WAVELENGTHS = np.array([1, 2, 3, 4, 6, 8, 12, 16]) / 16  # the default thicknesses
SAMPLES = 12  # to a period, of a wavelet that has none of its own
MOST_LOSS = 0.3  # no rock has a larger 1/Q
Thicknesses = Annotated[list[Positive], pydantic.Field(min_length=1, max_length=200), Listed]
OUTPUTS = {
    "smallest_inverse_qp": ("1", "smallest 1/Qp that can be detected"),
    "inverse_qp_error": ("1", "expected error of 1/Qp"),
    "thickness_error": ("m", "expected error of the thickness"),
}


def _smallest(error: float, prior: float, confidence: float) -> float:
    """The prior shrinks lossy and elastic estimates alike, so only what the data add counts."""
    information = error**-2 - prior**-2
    smallest = 2 * scipy.special.ndtri(confidence) / np.sqrt(information) if information > 0 else np.inf
    return smallest if smallest < MOST_LOSS else np.inf


def feasibility(
    model: ModelOption,
    angles: Angles,
    wavelet: WaveletOption,
    target: TargetOption | None = None,
    thickness: Thicknesses | None = None,
    *,
    signal_to_noise: Positive = 10.0,
    layering: Annotated[Number, pydantic.Field(ge=0, le=0.2)] = 0.01,
    confidence: Annotated[Number, pydantic.Field(gt=0.5, lt=1)] = 0.9,
    dt: Duration | None = None,
    reference_frequency: Hertz | None = None,
    horizon_error: HorizonError = 0.008,
    scale_error: ScaleError = 0.2,
    phase_error: PhaseError = 20.0,
    overburden_error: OverburdenError = 0.01,
    model_error: ModelError = 0.02,
    thickness_spread: ThicknessSpread = 0.8,
    cautious: bool | None = None,
    water_level: WaterLevel = 0.01,
) -> xr.Dataset:
    """The smallest 1/Qp of the `target` that `fit_layer` can detect in one gather, at each `thickness` (m).

    That is 2 z s, where s is the error that the data alone leave on an elastic target, and z the normal quantile of
    `confidence`: a cut halfway to it calls that share of elastic and of lossy layers rightly. It is inf above 0.3.

    Noise has the wavelet's spectrum, and `signal_to_noise` is a ratio of RMS values in the fit's default window.
    `layering` is the RMS relative variation of Vp, Vs and density in beds of 9 m. `fit_layer` maps both, and its other
    options mean the same here. `thickness` defaults to 1/16 to 1 wavelength, and `dt` (s) to the wavelet's.

    Returns `smallest_inverse_qp`, `inverse_qp_error` and `thickness_error` (m). Dims: `thickness`.
    """
    given: Any = validate(options_of(feasibility, 0), dict(locals()), "feasibility")
    if given.dt is None and isinstance(given.wavelet, xr.DataArray) and "lag" not in given.wavelet.dims:
        raise FavoflowError(f"a wavelet has the axis 'lag', but this has {given.wavelet.dims}; rename it")
    if isinstance(given.wavelet, dict):
        interval = given.dt or round(1 / (SAMPLES * given.wavelet["ricker"]), 6)
    else:
        interval = given.dt or sample_interval(given.wavelet, "lag")
    labels = xr.DataArray(np.zeros(len(given.angles)), {"angle": axis("angle", given.angles)}, "angle")
    degrees, index = fit_angles(labels, "feasibility"), target_index(given.model, given.target)
    source = as_wavelet(given.wavelet, interval)
    wavelets = wavelet_samples(source, labels, interval)
    peak = peak_frequency(wavelets, interval)
    reference = given.reference_frequency or peak
    check_nyquist([reference], interval)
    stack, row = layer_stack(given.model, index, degrees, reference)
    vp, careful = (
        np.exp(stack[row, LOG_VP]),
        wavelet_facts(source).estimated if given.cautious is None else given.cautious,
    )
    metres = given.thickness or [float(f"{each:.2g}") for each in WAVELENGTHS * vp / peak]
    errors = given.horizon_error, given.scale_error, np.radians(given.phase_error), given.overburden_error
    spreads, rows = Spreads(*errors, given.model_error, given.thickness_spread), []
    for time in 2 * np.array(metres) / vp:
        stack[row, LOG_TIME] = np.log(time)
        times, window = np.exp(stack[:, LOG_TIME]), default_window(time, 1 / peak)
        check_window(window, times, row, interval, 1 / peak)
        arguments = stack, row, degrees, wavelets, interval, 0.0, window, reference, spreads
        kernel = LayerFit(
            *arguments,
            peak=peak,
            cautious=careful,
            held=wavelet_facts(source).attenuated_to,
            water_level=given.water_level,
        )
        found = kernel.forecast(times[:row].sum(), given.signal_to_noise, given.layering)
        error = found["inverse_qp_error"]
        rows.append((_smallest(error, spreads.inverse_qp, given.confidence), error, found["thickness_error"]))
    variables = {
        name: ("thickness", values, {"units": units, "long_name": label})
        for (name, (units, label)), values in zip(OUTPUTS.items(), np.transpose(rows), strict=True)
    }
    coords = {
        "thickness": ("thickness", metres, {"units": "m", "long_name": "thickness of the target"}),
        "reference_frequency": reference_coordinate(reference),
    }
    chosen = {
        "target": index,
        "thickness": metres,
        "dt": interval,
        "reference_frequency": reference,
        "cautious": careful,
    }
    return xr.Dataset(variables, coords, provenance(None, "feasibility", **dict(given) | chosen))
