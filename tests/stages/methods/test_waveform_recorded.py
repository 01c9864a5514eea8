"""The waveform inversions on gathers as they are recorded: flattened by NMO, with gains and with smooth noise."""

import numpy as np
import pytest

import favoflow as ff
from earths import blocky, point_source
from favoflow.stages.methods.waveform import modelled_gather

WAVELET, ANGLES = ff.ricker(40, 0.002), np.arange(0.0, 36, 7)
WELL = blocky.well(320, samples=130)
needs_shared_data = pytest.mark.skipif(not point_source.FOLDER.exists(), reason="needs the shared data")


@pytest.fixture(scope="module")
def recorded():
    return WELL.recorded(ANGLES)


def scores(found, name="vs"):
    """The RMS of the true error (%), and that over the RMS of the stated one."""
    true = float(np.sqrt(((found[name] - WELL.logs()[name]) ** 2).mean()))
    return 100 * true / float(WELL.logs()[name].mean()), true / float(np.sqrt((found[f"{name}_error"] ** 2).mean()))


@pytest.mark.parametrize("stage", [ff.invert_avo, ff.invert_waveform])
def test_modelling_the_nmo_improves_the_logs(stage, recorded):
    gather = blocky.noisy(recorded, 20, 0)
    with pytest.warns(ff.FavoflowNote, match="do not say how they were flattened"):
        ideal = stage(gather, WELL.background(), WAVELET)
    found = stage(gather, WELL.background(), WAVELET, geometry="stretched")
    assert found.misfit < ideal.misfit and scores(found)[0] < scores(ideal)[0] and scores(found)[1] < 1.3


def test_the_nmo_is_no_false_dispersion_and_need_be_said_only_once(recorded):
    logs = ff.invert_waveform(recorded, WELL.background(), WAVELET, geometry="stretched")
    chain = ff.invert_nonlinear(recorded, logs, WAVELET)
    known = ff.invert_nonlinear(recorded, WELL.logs(), WAVELET, geometry="stretched")
    for found in (chain, known):
        assert found.geometry == "stretched" and found.misfit < 0.12
        assert (abs(found.excess_dispersion) < 2 * found.velocity_dispersion_error).all()


@needs_shared_data
@pytest.mark.parametrize(("law", "overburden", "unstretch"), [("smooth", True, True), ("hyp", False, False)])
@pytest.mark.parametrize("attenuating", [True, False])
def test_the_sand_under_a_point_source_has_its_own_dispersion(law, overburden, unstretch, attenuating):
    offsets = point_source.offset_gathers(attenuating, law, overburden)
    gather = point_source.angle_gathers(offsets, law, correct_stretch=unstretch)
    fitted = ff.invert_waveform(
        gather, point_source.logs(overburden, sand=False), point_source.WAVELET, point_source.WINDOW
    )
    for logs in (fitted, point_source.logs(overburden)):
        found, error = point_source.in_sand(
            ff.invert_nonlinear(gather, logs, point_source.WAVELET, point_source.WINDOW)
        )
        assert abs(found - attenuating * point_source.DISPERSION) < 2 * error < point_source.DISPERSION


@needs_shared_data
def test_one_wavelet_from_above_the_target_gets_the_slant_paths_that_it_lacks():
    gather = point_source.angle_gathers(point_source.offset_gathers(False, "smooth", True), "smooth")
    source, frequencies = ff.ricker(30, 0.002, 0.2), np.fft.rfftfreq(512, 0.002)
    delay = 0.75 * (1 / blocky.solvers.constant_q(1.0, 100, frequencies) - 1)
    deep = np.fft.irfft(
        blocky.models.ricker_spectrum(frequencies, 30, 0.002) * np.exp(-2j * np.pi * frequencies * delay)
    )
    options = {"window": point_source.WINDOW, "reference_frequency": 30}
    tied = source.copy(data=deep[np.arange(-50, 51)]).assign_attrs(reference_time=0.75)
    at_depth, at_source = (
        ff.invert_waveform(gather, point_source.logs(True), each, **options) for each in (tied, source)
    )
    assert at_depth.starting_misfit < 1.2 * at_source.starting_misfit < 0.2
    assert float(at_depth.shallow_inverse_qp.squeeze()) == pytest.approx(0.01)
    assert ff.invert_nonlinear(gather, at_depth, tied).starting_misfit < 0.1


@pytest.mark.parametrize("stage", [ff.invert_avo, ff.invert_waveform, ff.invert_nonlinear])
def test_a_gain_on_single_angles_is_not_taken_for_rock(stage):
    gather = blocky.noisy(WELL.gather(ANGLES, full_wave=stage is not ff.invert_avo), 20, 0)
    known = WELL.logs() if stage is ff.invert_nonlinear else WELL.background()
    plain, gained = (stage(each, known, WAVELET) for each in (gather, gather * np.array([[1, 1.1, 1, 1, 1, 0.88]]).T))
    name = "velocity_dispersion" if stage is ff.invert_nonlinear else "vs"
    assert (abs(gained[name] - plain[name]) / gained[f"{name}_error"]).mean() < 0.4
    assert gained.misfit < 1.15 * plain.misfit


@pytest.mark.parametrize("stage", [ff.invert_avo, ff.invert_waveform])
@pytest.mark.parametrize("muted", [False, True])
def test_smooth_noise_at_many_angles_is_not_counted_as_independent(stage, muted):
    clean = WELL.gather(np.arange(0.0, 41, 2), full_wave=stage is ff.invert_waveform)
    ratios = []
    for seed in range(3):  # one draw of such noise holds few independent values
        smooth, independent = blocky.noisy(clean, 5, seed, smooth=5), blocky.noisy(clean, 5, seed)
        smooth = smooth.where(smooth.time > 0.003 * (smooth.angle - 28)) if muted else smooth
        found, plain = (stage(each, WELL.background(), WAVELET) for each in (smooth, independent))
        ratios.append([scores(found)[1], scores(plain)[1], found.vs_error.mean() / plain.vs_error.mean()])
    with_smooth, with_independent, widening = np.mean(ratios, axis=0)
    assert 0.7 * with_independent < with_smooth < 1.3
    assert widening > 1.1


@pytest.mark.parametrize("stage", [ff.invert_avo, ff.invert_waveform])
def test_the_modelled_gather_leaves_the_stated_misfit(stage, recorded, tmp_path):
    gather = blocky.noisy(recorded, 10, 0)
    ff.write(stage(gather, WELL.background(), WAVELET, (0.05, 0.2), geometry="stretched"), tmp_path / "result.zarr")
    result, gather = ff.open_result(tmp_path / "result.zarr").squeeze().compute(), gather.squeeze()
    residual = (gather - modelled_gather(result, gather)).dropna("time")
    np.testing.assert_array_equal(residual.time, result.time)
    assert np.linalg.norm(residual) / np.linalg.norm(gather.sel(time=result.time)) == pytest.approx(
        result.misfit.item(), 1e-3
    )
