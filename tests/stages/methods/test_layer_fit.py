"""The layer fit, its feasibility and its models from wells, as users call them."""

import json

import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import models, sands, solvers

WAVELET, MODEL = ff.ricker(30, 0.002), sands.MODEL


def fit(gathers, model=MODEL, wavelet=WAVELET, **options):
    return ff.fit_layer(gathers, model, wavelet, **options)


@pytest.fixture(scope="module")
def drawn():
    gathers, truth = sands.draw(60, seed=11)
    return gathers, truth, fit(gathers)


@pytest.fixture
def few(drawn):
    return drawn[0].isel(crossline=slice(6)), drawn[2].isel(crossline=slice(6))


def assert_agree(found, expected, errors):
    assert (abs(found["inverse_qp"] - expected["inverse_qp"]) < errors * expected["inverse_qp_error"]).all()


@pytest.mark.parametrize(("thickness", "q"), [(12, 20), (22, np.inf), (55, 30)])
def test_a_sand_from_an_independent_solver_is_recovered(thickness, q):
    rocks = np.array([[layer[name] for name in (*sands.ELASTIC, "thickness")] for layer in MODEL], float)
    rocks[2] = 2320, 1500, 1980, thickness
    qualities = np.array([np.inf, np.inf, q, np.inf])[:, None]

    def response(angles, frequencies):
        vp, vs = solvers.constant_q(rocks[:, :1], qualities, frequencies), rocks[:, 1:2] + 0 * frequencies
        return solvers.compound_response(vp, vs, *rocks[:, 2:].T, angles.ravel(), frequencies, "angle")

    result = fit(models.from_events([(0, response)], np.array(sands.ANGLES))).squeeze()
    assert result["inverse_qp"] == pytest.approx(1 / q, abs=0.001)
    assert result["velocity_dispersion"] == pytest.approx(2320 / (np.pi * q * 30), abs=0.03)
    np.testing.assert_allclose([result[name] for name in (*sands.ELASTIC, "thickness")], rocks[2], rtol=0.01)
    assert result["top_time"] == pytest.approx(sands.TOP, abs=2e-4)
    assert result["probability"] == pytest.approx(float(q < 50), abs=0.01)
    assert result["misfit"] < 0.01 < result["starting_misfit"] and result["converged"] and not result["flagged"]


def test_the_reference_sands_meet_the_targets(shared):
    folder = shared / "reference/tuned-sands"
    gathers, truth = sands.reference(folder)
    result = ff.fit_layer(gathers, folder / "model.csv", WAVELET, target=2, horizon=None)
    assert sands.auc(result["inverse_qp"], truth["inverse_qp"].values > 0) >= 0.98
    assert sands.rms_error(result, truth, "inverse_qp") <= 0.015
    assert 0.85 <= sands.covered(result, truth, "inverse_qp").mean() <= 0.95
    assert sands.rms_error(result, truth, "thickness") < 2


def test_attenuation_is_told_from_tuning_with_errors_that_hold(drawn):
    _, truth, result = drawn
    assert sands.auc(result["inverse_qp"], truth["inverse_qp"].values > 0) > 0.96
    for name in truth:
        assert 0.65 < ((result[name] - truth[name]) / result[f"{name}_error"]).std() < 1.4, name
    assert result["flagged"].mean() < 0.05
    assert result["signal_to_noise"].median() == pytest.approx(10, rel=0.2)
    assert result["layering"].median() == pytest.approx(0.01, rel=0.2)
    assert all({"units", "long_name"} <= each.attrs.keys() for each in result.values())


def test_a_wrong_horizon_scale_and_phase_are_found():
    gathers, truth = sands.draw(4, seed=12, wavelet=1.3 * sands.turned(WAVELET, 20), layering=0, signal_to_noise=50)
    result = fit(gathers, horizon=sands.TOP + 0.008)
    np.testing.assert_allclose(result["wavelet_phase"], 20, atol=2)
    np.testing.assert_allclose(result["wavelet_scale"], 1.3, rtol=0.15)
    np.testing.assert_allclose(result["top_time"], sands.TOP, atol=0.001)
    assert sands.rms_error(result, truth, "inverse_qp") < 0.006


def test_attenuation_above_is_not_put_into_the_sand():
    gathers, truth = sands.draw(4, seed=13, change=sands.absorbing, layering=0, signal_to_noise=50)
    result = fit(gathers)
    np.testing.assert_allclose(result["overburden_inverse_qp"], 0.01, atol=0.002)
    assert sands.rms_error(result, truth, "inverse_qp") < 0.006


def test_a_graded_base_is_not_taken_for_attenuation():
    gathers, truth = sands.draw(24, seed=14, change=sands.graded)
    result = fit(gathers)
    assert sands.covered(result, truth, "inverse_qp").mean() > 0.7
    assert (result["probability"][0, ::2] > 0.9).mean() < 0.2


def test_a_layer_that_would_amplify_is_flagged():
    def response(angles, frequencies):
        rocks = np.array([[layer[name] for name in (*sands.ELASTIC, "thickness")] for layer in MODEL], float)
        vp = solvers.constant_q(rocks[:, :1], np.array([np.inf, np.inf, -25, np.inf])[:, None], frequencies)
        vs = rocks[:, 1:2] + 0 * frequencies
        return solvers.compound_response(vp, vs, *rocks[:, 2:].T, angles.ravel(), frequencies, "angle")

    assert fit(models.from_events([(0, response)], np.array(sands.ANGLES)))["flag_reason"] == 6


def test_a_flat_spectrum_has_its_middle_for_a_reference(few):
    lags = np.round(np.arange(-50, 51) * 0.002, 6)
    samples = (60 * np.sinc(120 * lags) - 6 * np.sinc(12 * lags)) * np.hanning(lags.size) / 54
    assert fit(few[0][:, :1], wavelet=xr.DataArray(samples, {"lag": lags}))["reference_frequency"] == pytest.approx(
        33, abs=3
    )


def test_what_the_model_cannot_explain_is_flagged(few):
    gathers, plain = few
    assert (fit(-gathers)["flag_reason"] == 1).mean() > 0.6
    assert fit(gathers, horizon=sands.TOP + 0.045)["flagged"].mean() > 0.6
    assert (fit(gathers, horizon=sands.TOP + 0.08)["flag_reason"] == 3).mean() > 0.6
    assert (fit(gathers, horizon=sands.TOP + 0.014, horizon_error=0.003)["flag_reason"] == 4).mean() > 0.6
    two = fit(sands.draw(6, seed=11, change=sands.stacked)[0])
    assert (two["flag_reason"] == 2).mean() > 0.6 and (two["inverse_qp_error"] / plain["inverse_qp_error"]).median() > 2


def test_units_and_the_model_s_own_q_and_contrast_do_not_decide(few):
    gathers, plain = few
    for factor in (1e4, 3, 1 / 3):
        scaled = fit(gathers * factor)
        assert_agree(scaled, plain, 0.5)
        assert scaled["wavelet_scale"].median() == pytest.approx(factor, rel=0.3)
    assert_agree(fit(gathers, [*MODEL[:2], MODEL[2] | {"qp": 10}, MODEL[3]]), plain, 1e-3)
    unseen = [MODEL[1], MODEL[1] | {"thickness": 30}, MODEL[3]]
    assert_agree(fit(gathers, unseen, target=1, horizon=sands.TOP, window=(-0.15, 0.2)), plain, 1.5)


def test_an_estimated_wavelet_widens_the_errors(drawn, few):
    with pytest.warns(ff.FavoflowNote, match="estimate"):
        result = fit(few[0], wavelet=ff.estimate_wavelet(drawn[0]))
    assert result["inverse_qp_error"].mean() > 1.3 * few[1]["inverse_qp_error"].mean()


def test_it_is_lazy_and_the_same_in_any_chunks_and_order(few, no_compute):
    gathers, plain = few
    with no_compute():
        lazy = fit(gathers.transpose("time", "crossline", "angle", "inline").chunk(crossline=4, time=100))
    xr.testing.assert_equal(lazy.compute().transpose(*plain.dims), plain)
    (step,) = json.loads(plain.attrs["favoflow_recipe"])["stages"]
    xr.testing.assert_equal(ff.fit_layer(gathers, **step["fit_layer"]), plain)


def test_the_model_hangs_on_the_horizon(few):
    gathers, plain = few
    shifts = np.arange(6) * 5
    moved = np.full((*gathers.shape[:3], gathers.sizes["time"] + 25), np.nan)
    for index, shift in enumerate(shifts):
        moved[:, index, :, shift : shift + gathers.sizes["time"]] = gathers[:, index]
    moved = models.label(moved, sands.ANGLES)
    horizon = gathers["crossline"].copy(data=3 + sands.TOP + 0.002 * shifts).where(shifts != 10)
    result = fit(moved.assign_coords(time=moved["time"] + 3), horizon=horizon)
    assert result["inverse_qp"][0, 2].isnull()
    assert_agree(result.drop_isel(crossline=2), plain, 0.05)


def test_dead_muted_and_wild_traces_spoil_only_their_own_gather(drawn, few):
    gathers, plain = few[0].copy(), few[1]
    gathers[0, 0, 2], gathers[0, 1, 5, :160], gathers[0, 2, 1, 30] = np.nan, 0, np.inf
    gathers[0, 3, 1:], gathers[0, 4, 2, 150] = 0, 1e30
    result = fit(gathers)
    assert_agree(drawn[1].isel(crossline=[0, 1, 2]), result, 2)
    xr.testing.assert_equal(result.isel(crossline=5), plain.isel(crossline=5))
    assert result["inverse_qp"][0, 3].isnull() and result["flagged"][0, 4] != 0


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"target": 3}, "above and below"),
        ({"target": "sand"}, "named 'sand'"),
        ({"horizon": 2.0}, "check the horizon"),
        ({"horizon": 0.3, "window": (0.2, 0.45)}, "count it from there"),
        ({"model": MODEL * 7}, "block_logs"),
        ({"model": [*MODEL[:2], MODEL[2] | {"thickness": 0}, MODEL[3]]}, "no thickness"),
    ],
)
def test_bad_input_is_refused(few, options, phrase):
    with pytest.raises(ff.FavoflowError, match=phrase):
        fit(few[0], **options)


def test_the_target_is_never_guessed_in_silence(few):
    def chosen(model):
        result = fit(few[0][:, :1], model, horizon=sands.TOP)
        return json.loads(result.attrs["favoflow_recipe"])["stages"][0]["fit_layer"]["target"]

    assert chosen(MODEL[1:]) == 1
    assert chosen([MODEL[1], MODEL[2] | {"name": "Target"}, MODEL[3], MODEL[0]]) == 1
    with pytest.warns(ff.FavoflowNote, match=r"layer 2 \(seal\)"):
        assert chosen([MODEL[0], MODEL[0], MODEL[1] | {"name": "seal", "thickness": 30}, *MODEL[2:]]) == 2


def test_the_recipe_gives_what_python_does(few, favoflow):
    ff.write(few[0], "in.zarr")
    settings = "--set", f"fit_layer.model={json.dumps(MODEL)}", "--set", "fit_layer.wavelet={ricker: 30}"
    favoflow("run", "layer-fit", "--input", "in.zarr", "--output", "out.zarr", *settings).succeeded()
    np.testing.assert_array_equal(xr.open_zarr("out.zarr")["inverse_qp"], few[1]["inverse_qp"])


def test_feasibility_foretells_the_fit_s_errors(drawn):
    _, truth, result = drawn
    told = ff.feasibility(MODEL, sands.ANGLES, WAVELET, thickness=[10, 20, 35, 60])
    expected = told["inverse_qp_error"].interp(thickness=truth["thickness"])
    assert (result["inverse_qp_error"] / expected).median() == pytest.approx(1, abs=0.2)
    assert (np.diff(told["smallest_inverse_qp"]) < 0).all()


def test_feasibility_falls_with_noise_layering_and_uncertainty():
    def smallest(**options):
        return ff.feasibility(MODEL, sands.ANGLES, {"ricker": 30}, 2, [30], **options)["smallest_inverse_qp"].item()

    for worse in ({"signal_to_noise": 2}, {"layering": 0.03}, {"cautious": True}, {"confidence": 0.99}):
        assert smallest(**worse) > 1.2 * smallest()
    assert smallest(signal_to_noise=0.01) == np.inf
    with pytest.raises(ff.FavoflowError, match="two angles"):
        ff.feasibility(MODEL, [10], WAVELET)


@pytest.fixture
def well():
    """MODEL's logs from 50 to 700 m, with laminae of two rocks in the sand."""
    depth = np.arange(50.05, 700, 0.1)
    layers = np.searchsorted(np.cumsum([layer["thickness"] for layer in MODEL]), depth)
    logs = {name: np.array([layer[name] for layer in MODEL], float)[layers] for name in sands.ELASTIC}
    logs["vp"][layers == 2] = np.resize([2200, 2700], 300)
    time = 0.04 + np.cumsum(0.2 / logs["vp"])
    coords = {"depth": depth, "time": ("depth", time)}
    return xr.Dataset({name: ("depth", values) for name, values in logs.items()}, coords)


def test_blocks_are_backus_averages_between_the_real_boundaries(well, few):
    model = ff.block_logs(well, depths=(399, 429), below=1, reach=0.25)
    assert model["name"].values.tolist() == ["above 2", "above 1", "target", "below 1"]
    backus = np.mean(np.array([2200.0, 2700]) ** -2) ** -0.5
    np.testing.assert_allclose(model["vp"], [2500, 2743, backus, 2743], rtol=0.002)
    np.testing.assert_allclose(model["thickness"][:-1], [125, 274, 30], atol=1)
    in_time = ff.block_logs(well, model["top_time"].values[2:], below=1, reach=0.25)
    xr.testing.assert_allclose(in_time, model)
    assert_agree(fit(few[0], model), few[1], 0.3)
    untimed = ff.block_logs(well.drop_vars("time"), depths=(399, 429), above=1, below=3)
    assert untimed["thickness"][1] == pytest.approx(30, abs=0.5) and untimed.sizes["layer"] == 5


@pytest.mark.parametrize("options", [{}, {"target": (2, 2.1)}, {"depths": (429, 399)}, {"depths": (10, 399)}])
def test_a_target_outside_the_logs_is_refused(well, options):
    with pytest.raises(ff.FavoflowError, match="its top|target's top"):
        ff.block_logs(well, **options)
