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
from favoflow.stages.methods.attenuation_options import SUMMARY, LossSpread, PathLoss, set_up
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
    loss_spread: LossSpread | None = None,
    path_loss: PathLoss = "auto",
    wavelet_time: Seconds | None = None,
    phase_error: PhaseError | None = None,
    iterations: Iterations = 20,
) -> xr.Dataset:
    """The dispersion of the fluid's and the shear modulus, after Zong et al. (2021):

        R(angle, f) - R(angle, f0) = (f - f0) [a Ik + b Im]        Ik = d(dKf/Kf)/df,  Im = d(dmu/mu)/df

    with a and b from `physics.zong_coefficients` and f0 the `reference_frequency` (default the wavelet's peak). Ik and
    Im have a Cauchy prior, and their running sums are held to the background's, which follow from its qp and qs.

    With a `frequency` axis, each frequency's gather is its reflectivity * wavelet, and the wavelet may have that axis
    too. Ordinary gathers are cut into Morlet bands at `frequencies` (Hz; default the wavelet's `key_frequencies`), and
    dispersion is sought at the reflections that stand out. Their `path_loss` is "none", the "background"'s, "fitted"
    as well, or for "auto" whichever suits each gather. It counts from `wavelet_time` (s), which defaults to a tied
    wavelet's own, or else to the background's first time. A wrong phase looks like loss, so the wavelet's is fitted
    within `phase_error` (degrees), which defaults to a tied wavelet's own, or else to 0.

    `window` (s) counts from the `horizon` if there is one. `dry_vp_vs` defaults to the background's, or else 1.5. The
    noise is measured from the scatter over angle, but is at least that of `signal_to_noise`, which defaults to that of
    a tied wavelet's tie. `loss_spread` is how far 1/Qp strays from the background's: by default measured with a
    `frequency` axis, and 0.03 without. `iterations` limits the reweighting.

    Returns on `time` `fluid_dispersion` and `shear_dispersion` (1/Hz), their running sums `*_sum`, `fluid_term`,
    `shear_modulus` (Pa) and `density` (kg/m3), and where the background has porosity `fluid_modulus` and
    `matrix_shear_modulus` (Pa), each with an `*_error`; and maps of `misfit`, `starting_misfit`, `converged`,
    `flagged`, `path_loss` and `wavelet_phase` (degrees). They are NaN where fewer than two angles are live.
    """
    shared = frequencies, reference_frequency, window, horizon, signal_to_noise, loss_spread, path_loss
    problem = set_up("invert_fluid_factor", gathers, background, wavelet, *shared, wavelet_time, phase_error)
    inputs = problem.inputs
    check_nyquist([problem.settings.reference], problem.settings.interval)
    if dry_vp_vs is not None or "dry_vp_vs" not in inputs:
        dry_vp_vs = dry_vp_vs or DRY_VP_VS
        inputs["dry_vp_vs"] = xr.full_like(problem.gathers["time"].reset_coords(drop=True), dry_vp_vs, float)
    if "porosity" in inputs and "biot" not in inputs:
        note("the background has no biot, so Kf and mu_m take Biot's coefficient from its dry frame and quartz grains")
    outputs = {
        name + ending: Output(("time",), units, words + label)
        for name, (units, label) in (LOGS | (POROUS_LOGS if "porosity" in inputs else {})).items()
        for ending, words in (("", ""), ("_error", "error of "))
    }
    return problem.solved(
        FluidFactor(problem.settings, iterations),
        outputs | SUMMARY,
        SECONDS * problem.samples,
        dry_vp_vs=dry_vp_vs,
        loss_spread=loss_spread,
        path_loss=path_loss,
        **problem.wavelet_options,
        iterations=iterations,
    )
