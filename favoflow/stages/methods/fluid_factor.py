"""The viscoelastic fluid factor: gathers to the dispersion of the fluid term."""

from typing import Annotated

import pydantic
import xarray as xr

from favoflow.errors import note
from favoflow.inversion.attenuation.fluid_factor import FluidFactor
from favoflow.labelled.labels import check_nyquist
from favoflow.labelled.validation import Hertz, Number, Seconds, Window
from favoflow.physics.fluid_term import DRY_VP_VS, LEAST_DRY_VP_VS
from favoflow.stages.blockwise.gatherwise import Output
from favoflow.stages.methods.attenuation_options import SUMMARY, InverseQStd, PathAttenuation, set_up
from favoflow.stages.methods.inversion_options import Iterations, PhaseError, SignalToNoise
from favoflow.stages.options import Frequencies, checked
from favoflow.stages.seismic.horizons import HorizonOption
from favoflow.stages.seismic.wavelets import WaveletOption
from favoflow.stages.wells.backgrounds import BackgroundOption

SECONDS = 3e-4  # for each sample of a gather
LOGS = {
    "fluid_dispersion": ("1/Hz", "fluid dispersion, d(dKf/Kf)/df"),
    "shear_dispersion": ("1/Hz", "shear dispersion, d(dmu/mu)/df"),
    "fluid_dispersion_sum": ("1/Hz", "d(ln Kf)/df, less its value at the top"),
    "shear_dispersion_sum": ("1/Hz", "d(ln mu)/df, less its value at the top"),
    "fluid_term": ("Pa", "Gassmann's fluid term"),
    "shear_modulus": ("Pa", "shear modulus"),
    "density": ("kg/m3", "density"),
}
POROUS_LOGS = {
    "fluid_modulus": ("Pa", "bulk modulus of the pore fluid, Kf"),
    "matrix_shear_modulus": ("Pa", "matrix shear modulus, mu_m"),
}


@checked
def invert_fluid_factor(
    gathers: xr.DataArray,
    background: BackgroundOption,
    wavelet: WaveletOption,
    window: Window | None = None,
    *,
    horizon: HorizonOption | None = None,
    frequencies: Frequencies | None = None,
    reference_frequency: Hertz | None = None,
    dry_vp_vs: Annotated[Number, pydantic.Field(ge=LEAST_DRY_VP_VS, le=3)] | None = None,
    signal_to_noise: SignalToNoise | None = None,
    loss_spread: InverseQStd | None = None,
    path_loss: PathAttenuation = "auto",
    wavelet_time: Seconds | None = None,
    phase_error: PhaseError | None = None,
    iterations: Iterations = 20,
) -> xr.Dataset:
    """The dispersion of the pore fluid's modulus and of the shear modulus.

    Parameters
    ----------
    gathers : xarray.DataArray
        Flat angle gathers on `angle` (degrees) and `time` (s). With a `frequency` axis (Hz), each frequency's gather is
        its own reflectivity * wavelet. Ordinary gathers are cut into Morlet bands.
    background : xarray.Dataset, mapping or path
        `vp`, `vs` (m/s), `density` (kg/m3) and perhaps `qp` and `qs`, as from `background_model`.
    wavelet : xarray.DataArray, tie, mapping or path
        Of true scale, on `lag` (s) and perhaps `angle` and `frequency`.
    window : (float, float), optional
        Start and end in s. The whole trace by default.
    horizon : xarray.DataArray or path, optional
        Times (s) from which `window` counts.
    frequencies : list of float, optional
        In Hz. The gathers' own by default, or else the wavelet's `key_frequencies`.
    reference_frequency : float, optional
        In Hz. The wavelet's peak by default.
    dry_vp_vs : float, optional
        Vp/Vs of the dry frame. The background's by default, or else 1.5.
    signal_to_noise : float, optional
        The noise is measured from the scatter over angle, but is at least this. A tied wavelet's own by default.
    loss_spread : float, optional
        The prior standard deviation of 1/Qp about the background. Measured with a `frequency` axis, and 0.03 without.
    path_loss : {"auto", "none", "background", "fitted"}, default "auto"
        The attenuation on the way to a reflection of an ordinary gather. "auto" takes whichever suits each gather.
    wavelet_time : float, optional
        The time (s) from which that counts: a tied wavelet's own by default, or else the background's first.
    phase_error : float, optional
        The standard deviation (degrees) within which the wavelet's phase is fitted, since a wrong phase looks like
        attenuation. A tied wavelet's own by default, or else 0.
    iterations : int, default 20
        The most reweightings.

    Returns
    -------
    xarray.Dataset
        On the lines and `time`, each with an `*_error`: `fluid_dispersion` and `shear_dispersion` (1/Hz), their running
        sums `*_sum`, `fluid_term`, `shear_modulus` (Pa) and `density` (kg/m3), and where the background has porosity
        `fluid_modulus` and `matrix_shear_modulus` (Pa). On the lines: `misfit`, `starting_misfit`, `converged`,
        `flagged`, `path_loss` and `wavelet_phase` (degrees). All are NaN where fewer than two angles are live.

    Notes
    -----
    With a and b from `physics.zong_coefficients`, and f0 the reference frequency::

        R(angle, f) - R(angle, f0) = (f - f0) [a Ik + b Im]        Ik = d(dKf/Kf)/df,  Im = d(dmu/mu)/df

    Ik and Im have a Cauchy prior, and their running sums are held to the background's, which follow from its qp and
    qs. In ordinary gathers, dispersion is sought at the reflections that stand out.

    References
    ----------
    Zong et al. (2021), "Fluid discrimination incorporating viscoelasticity and frequency-dependent amplitude variation
    with offsets inversion", Petroleum Science.
    """
    shared = frequencies, reference_frequency, window, horizon, signal_to_noise, loss_spread, path_loss
    inversion = set_up("invert_fluid_factor", gathers, background, wavelet, *shared, wavelet_time, phase_error)
    inputs = inversion.inputs
    check_nyquist([inversion.settings.reference], inversion.settings.interval)
    if dry_vp_vs is not None or "dry_vp_vs" not in inputs:
        dry_vp_vs = dry_vp_vs or DRY_VP_VS
        inputs["dry_vp_vs"] = xr.full_like(inversion.gathers["time"].reset_coords(drop=True), dry_vp_vs, float)
    if "porosity" in inputs and "biot" not in inputs:
        note("the background has no biot, so Kf and mu_m take Biot's coefficient from its dry frame and quartz grains")
    outputs = {
        name + ending: Output(("time",), units, words + label)
        for name, (units, label) in (LOGS | (POROUS_LOGS if "porosity" in inputs else {})).items()
        for ending, words in (("", ""), ("_error", "error of "))
    }
    return inversion.solved(
        FluidFactor(inversion.settings, iterations),
        outputs | SUMMARY,
        SECONDS * inversion.samples,
        dry_vp_vs=dry_vp_vs,
        loss_spread=loss_spread,
        path_loss=path_loss,
        **inversion.wavelet_options,
        iterations=iterations,
    )
