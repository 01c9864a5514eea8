"""The layer fit on gathers as they are recorded: with NMO, uneven gains, smooth noise and strong layering."""

import json

import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import moveout, point_source, sands
from favoflow.stages.methods.layer_fit import modelled_gather

WAVELET, MODEL = ff.ricker(30, 0.002), sands.MODEL
CLEAN = {"layering": 0, "signal_to_noise": 50}
WET = np.array([[2800, 1490, 2070], [2870, 1550, 2090]])


def fit(gathers, model=MODEL, **options):
    return ff.fit_layer(gathers, model, WAVELET, **options)


def in_errors(result, truth):
    return ((result["inverse_qp"] - truth["inverse_qp"]) / result["inverse_qp_error"]).values.ravel()


@pytest.mark.parametrize("law", ["smooth", "hyp"])
@pytest.mark.parametrize(("attenuating", "overburden"), [(False, False), (True, False), (False, True), (True, True)])
def test_a_point_source_s_sand_is_recovered(shared, law, attenuating, overburden):
    offsets = point_source.noisy_copies(point_source.offset_gathers(attenuating, law, overburden), 5, 5, seed=1)
    model = point_source.FOLDER / ("model_ob100.csv" if overburden else "model.csv")
    result = ff.fit_layer(point_source.angle_gathers(offsets, law), model, point_source.WAVELET, "sand")
    error = result["inverse_qp"] - 0.05 * attenuating
    assert abs(error.mean()) < 0.02 and (abs(error) < 1.645 * result["inverse_qp_error"]).mean() >= 0.8
    assert result["inverse_qp_error"].median() < 0.025 and not result["flagged"].any()
    np.testing.assert_allclose(result["thickness"], 45, rtol=0.05)


@pytest.mark.parametrize("geometry", ["stretched", "unstretched"])
def test_refraction_stretch_and_slant_paths_are_modelled(geometry):
    gathers, truth = sands.draw(4, 21, geometry=geometry, change=sands.absorbing, thickness=(30, 60), **CLEAN)
    model = sands.absorbing(MODEL, None)
    result, ideal = fit(gathers, model), fit(gathers, model, geometry="angle")
    assert sands.rms_error(result, truth, "inverse_qp") < 0.005 < sands.rms_error(ideal, truth, "inverse_qp")
    assert sands.rms_error(result, truth, "thickness") < 2 and result["misfit"].max() < 0.05
    assert json.loads(result.attrs["favoflow_recipe"])["stages"][-1]["fit_layer"]["geometry"] == geometry


def test_gathers_from_elsewhere_take_one_option_and_a_note_says_what_was_assumed():
    gathers, truth = sands.draw(2, 22, geometry="stretched", **CLEAN)
    bare = gathers.drop_vars("geometry")
    with pytest.warns(ff.FavoflowNote, match="geometry='stretched'"):
        fit(bare)
    assert sands.rms_error(fit(bare, geometry="stretched"), truth, "inverse_qp") < 0.005
    slow = [layer | {"vp": 0.7 * layer["vp"], "vs": 0.7 * layer["vs"]} for layer in MODEL]
    with pytest.warns(ff.FavoflowNote, match="1920 m/s above the target.* with 2... m/s"):
        fit(gathers, slow, horizon=sands.TOP)


def test_each_angle_may_have_its_own_gain():
    gathers, truth = sands.draw(20, 23, **CLEAN)
    assert np.abs(in_errors(fit(sands.with_gains(gathers, 1)), truth)).max() < 3
    gathers, _, options = sands.thin_gas_sand(3)
    gathers[:, :, -1] *= 0.9
    np.testing.assert_allclose(fit(gathers, **options)["inverse_qp"], 1 / 15, atol=0.01)


def test_many_angles_with_smooth_noise_count_for_what_they_hold():
    clean, truth = sands.draw(30, 24, angles=np.arange(41.0), layering=0, signal_to_noise=None)
    gathers = clean + moveout.noise_like(clean, 5, 1, smooth=5)
    many, few = fit(gathers), fit(gathers[:, :, ::8])
    assert sands.rms_error(many, truth, "inverse_qp") < 1.15 * sands.rms_error(few, truth, "inverse_qp")
    assert 0.6 < in_errors(many, truth).std() < 1.3
    assert many["signal_to_noise"].median() == pytest.approx(5, rel=0.25)
    independent = fit(clean + moveout.noise_like(clean, 5, 1))
    assert independent["inverse_qp_error"].median() < 0.7 * many["inverse_qp_error"].median()

    def foretold(**options):
        told = ff.feasibility(MODEL, np.arange(41), WAVELET, thickness=[35], signal_to_noise=5, layering=0, **options)
        return told["inverse_qp_error"].item()

    assert foretold(noise_smoothing=5) == pytest.approx(float(many["inverse_qp_error"].median()), rel=0.3)
    assert foretold() == pytest.approx(float(independent["inverse_qp_error"].median()), rel=0.3)


@pytest.mark.parametrize("ranges", [sands.RANGES, WET], ids=["bright", "dim"])
def test_strong_layering_and_a_dim_target_widen_the_errors_and_raise_no_flag(ranges):
    gathers, truth = sands.draw(40, 25, layering=0.04, correlation=0.5, signal_to_noise=4, ranges=ranges)
    result = fit(gathers)
    assert result["flagged"].mean() < 0.15 and result["inverse_qp_error"].median() > 0.025
    assert sands.covered(result, truth, "inverse_qp").mean() >= 0.8
    assert sands.covered(result, truth, "thickness").mean() >= 0.65


def test_feasibility_foretells_the_errors_on_recorded_gathers():
    result = fit(sands.draw(12, 26, geometry="stretched", thickness=(35, 35))[0])
    told = ff.feasibility(MODEL, sands.ANGLES, WAVELET, thickness=[35], geometry="stretched")
    assert told["inverse_qp_error"].item() == pytest.approx(float(result["inverse_qp_error"].median()), rel=0.2)


def test_a_measured_overburden_stands_for_the_model_s_where_it_has_a_value():
    gathers, truth = sands.draw(3, 27, change=sands.absorbing)
    values = gathers["crossline"].copy(data=[0.01, 0.01, np.nan])
    measured = xr.Dataset({"inverse_qp": values, "inverse_qp_error": 0.0005, "lower_time": sands.TOP})
    result = fit(gathers, overburden=measured)
    assert (result["overburden_inverse_qp_error"][0, :2] <= 0.0005).all() and (abs(in_errors(result, truth)) < 3).all()
    known = fit(gathers, [each | {"qp": 100} for each in MODEL], overburden_error=0)
    np.testing.assert_allclose(result["inverse_qp"][0, :2], known["inverse_qp"][0, :2], atol=0.003)
    assert result["inverse_qp"][0, 2] == fit(gathers)["inverse_qp"][0, 2]


@pytest.mark.parametrize(("geometry", "horizon"), [("angle", None), ("stretched", sands.TOP + 0.004)])
def test_the_modelled_gather_is_the_gather_without_its_noise(geometry, horizon):
    clean, noisy = (sands.draw(2, 28, geometry=geometry, layering=0, signal_to_noise=each)[0] for each in (None, 5))
    noisy[0, 1, 2] = np.nan
    modelled = modelled_gather(fit(noisy, horizon=horizon).isel(inline=0, crossline=1), noisy[0, 1])
    assert modelled[2].isnull().all() and modelled[:, 0].isnull().all()
    assert (modelled - clean[0, 1]).std() < 0.5 * (noisy - clean)[0, 1].std()
