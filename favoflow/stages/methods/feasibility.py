"""What the layer fit could detect, before there are any data."""

from typing import Annotated, Any

import numpy as np
import pydantic
import scipy.special
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.inversion.layer.fit import LayerFit
from favoflow.labelled.axes import axis, sample_interval
from favoflow.labelled.labels import check_nyquist, fit_angles
from favoflow.labelled.provenance import provenance
from favoflow.labelled.validation import Duration, Hertz, Listed, Number, Positive, options_of, validate
from favoflow.numerics.angle_noise import INDEPENDENT_SHARES, AngleCorrelation
from favoflow.physics.few_layer_table import LOG_TIME, LOG_VP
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
    as_recorded,
    check_window,
    default_window,
    layer_table,
    prior_of,
    target_index,
)
from favoflow.stages.modelling.synthetics import Angles
from favoflow.stages.seismic.geometry import GeometryOption, flattening_of
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelets import WaveletOption, as_wavelet, reference_coordinate, wavelet_samples

WAVELENGTHS = np.array([1, 2, 3, 4, 6, 8, 12, 16]) / 16  # the default thicknesses
SAMPLES = 12  # to a period, of a wavelet that has none of its own
MOST_INVERSE_Q = 0.3  # no rock has a larger 1/Q
Thicknesses = Annotated[list[Positive], pydantic.Field(min_length=1, max_length=200), Listed]
OUTPUTS = {
    "smallest_inverse_qp": ("1", "smallest 1/Qp that can be detected"),
    "inverse_qp_error": ("1", "expected error of 1/Qp"),
    "thickness_error": ("m", "expected error of the thickness"),
}


def _smallest(error: float, prior: float, confidence: float) -> float:
    """The prior shrinks attenuating and elastic estimates alike, so only what the data add counts."""
    information = error**-2 - prior**-2
    smallest = 2 * scipy.special.ndtri(confidence) / np.sqrt(information) if information > 0 else np.inf
    return smallest if smallest < MOST_INVERSE_Q else np.inf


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
    geometry: GeometryOption = None,
    noise_smoothing: Annotated[Number, pydantic.Field(ge=0, le=30)] = 0.0,
) -> xr.Dataset:
    """The smallest 1/Qp of a layer that `fit_layer` can detect in one gather, at each thickness.

    Parameters
    ----------
    model : list of dict, xarray.Dataset or path
        A layer model of 3 to 24 layers, as `layer_model` takes it or `block_logs` makes it.
    angles : list of float
        Of the gathers, in degrees.
    wavelet : xarray.DataArray, dict or path
        One wavelet on `lag` (s), or one for each angle; ``{"ricker": 30}``; or a tie.
    target : int or str, optional
        The layer's number, from 0, or its name. By default the layer named "target", or else 2, or 1 of only three.
    thickness : list of float, optional
        Of the target, in m. By default from 1/16 to 1 wavelength.
    signal_to_noise : float, default 10.0
        A ratio of RMS values in the fit's default window. The noise has the wavelet's spectrum.
    layering : float, default 0.01
        The RMS relative variation of Vp, Vs and density in beds of 9 m. `fit_layer` maps this and the last.
    confidence : float, default 0.9
        The share of elastic and of attenuating layers that must be called rightly.
    dt : float, optional
        The sample interval in s. By default the wavelet's.
    reference_frequency : float, optional
        Hz, at which the velocities hold. By default the wavelet's peak.
    horizon_error : float, default 0.008
        Standard deviation of the time of the target's top, in s.
    scale_error : float, default 0.2
        Relative standard deviation of the wavelet's scale.
    phase_error : float, default 20.0
        Standard deviation of the wavelet's phase, in degrees.
    overburden_error : float, default 0.01
        Standard deviation of the other layers' 1/Qp.
    model_error : float, default 0.02
        Relative standard deviation of the other layers' Vp and density. Vs has twice that.
    thickness_spread : float, default 0.8
        Standard deviation of the logarithm of the target's thickness about the model's.
    cautious : bool, optional
        Whether every model error counts in full, and not only as far as the gather gives evidence for it. By default
        true for an estimated or tied wavelet.
    water_level : float, default 0.01
        The band ends where the wavelet has twice this share of its peak amplitude.
    geometry : {"angle", "stretched", "unstretched"}, optional
        Recorded gathers that still hold NMO stretch, or have had it removed; by default ideal ones with neither
        refraction nor stretch. Recorded ones are taken to be flattened with the velocities of the thick layers.
    noise_smoothing : float, default 0.0
        The standard deviation, in degrees, of a Gaussian that has smoothed the noise over angle.

    Returns
    -------
    xarray.Dataset
        `smallest_inverse_qp` (inf above 0.3), `inverse_qp_error` and `thickness_error` (m), on `thickness`.

    Notes
    -----
    The smallest 1/Qp is 2 z s, where s is the error that the data alone leave on an elastic target, and z the normal
    quantile of `confidence`. A cut halfway to it calls that share of elastic and of attenuating layers rightly.

    References
    ----------
    Kennett (1983), Seismic Wave Propagation in Stratified Media: the reflectivity method.
    Futterman (1962), Dispersive body waves: constant Q.
    """
    given: Any = validate(options_of(feasibility, 0), dict(locals()), "feasibility")
    if given.dt is None and isinstance(given.wavelet, xr.DataArray) and "lag" not in given.wavelet.dims:
        raise FavoflowError(f"a wavelet has the axis 'lag', but this has {given.wavelet.dims}; rename it")
    if isinstance(given.wavelet, dict):
        interval = given.dt or round(1 / (SAMPLES * given.wavelet["ricker"]), 6)
    else:
        interval = given.dt or sample_interval(given.wavelet, "lag")
    labels = xr.DataArray(np.zeros(len(given.angles)), {"angle": axis("angle", given.angles)}, "angle")
    degrees = fit_angles(labels, "feasibility")
    index = target_index(given.model, given.target)
    source = as_wavelet(given.wavelet, interval)
    peak = peak_frequency(wavelet_samples(source, labels, interval), interval)
    flattening = flattening_of(None, given.geometry, "feasibility")
    wavelets, recording = as_recorded(source, labels, interval, flattening)
    correlation = AngleCorrelation(np.sqrt(2) * given.noise_smoothing, INDEPENDENT_SHARES[0])
    reference = given.reference_frequency or peak
    check_nyquist([reference], interval)
    layers, row = layer_table(given.model, index, degrees, reference)
    vp = np.exp(layers[row, LOG_VP])
    careful = wavelet_facts(source).estimated if given.cautious is None else given.cautious
    metres = given.thickness or [float(f"{each:.2g}") for each in WAVELENGTHS * vp / peak]
    prior = prior_of(given)
    rows = []
    for time in 2 * np.array(metres) / vp:
        layers[row, LOG_TIME] = np.log(time)
        times = np.exp(layers[:, LOG_TIME])
        window = default_window(time, 1 / peak)
        check_window(window, times, row, interval, 1 / peak)
        arguments = layers, row, degrees, wavelets, interval, 0.0, window, reference, prior, recording
        kernel = LayerFit(
            *arguments,
            peak=peak,
            cautious=careful,
            water_level=given.water_level,
        )
        found = kernel.forecast(times[:row].sum(), given.signal_to_noise, given.layering, correlation)
        error = found["inverse_qp_error"]
        rows.append((_smallest(error, prior.inverse_qp, given.confidence), error, found["thickness_error"]))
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
        "geometry": flattening.geometry,
    }
    return xr.Dataset(variables, coords, provenance(None, "feasibility", **dict(given) | chosen))
