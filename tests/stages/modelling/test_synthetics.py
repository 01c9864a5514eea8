import numpy as np
import pytest
import segyio
import xarray as xr
import yaml

import favoflow as ff
from earths import models, solvers

WAVELET = ff.ricker(30, 0.002)
LAYERS = [
    {"vp": 2500, "vs": 1250, "density": 2020, "qp": 80, "qs": 60, "thickness": 200},
    {"vp": 2743, "vs": 1394, "density": 2060, "thickness": 160},
    {"vp": 2400, "vs": 1470, "density": 2000, "qp": 15, "thickness": 22},
    {"vp": 3300, "vs": 1800, "density": 2400},
]


@pytest.mark.parametrize("geometry", ["angle", "plane-wave"])
@pytest.mark.parametrize("angles", [[0, 15, 30], [55]])
def test_full_wave_gathers_against_an_independent_synthesis(geometry, angles):
    model = ff.layer_model(LAYERS)

    def response(_, frequencies):
        vp, vs = (
            solvers.constant_q(model[v].values[:, None], model[q].values[:, None], frequencies)
            for v, q in (("vp", "qp"), ("vs", "qs"))
        )
        return solvers.compound_response(
            vp, vs, model.density.values, model.thickness.values, angles, frequencies, geometry
        )

    expected = models.from_events([(0, response)], angles).sel(time=slice(0.1, 0.7))
    found = ff.synthetic_gathers(model, angles, WAVELET, (0.1, 0.7), geometry=geometry)
    np.testing.assert_allclose(found, expected, atol=2e-6 if len(angles) > 1 else 1e-3)
    np.testing.assert_array_equal(found.time, expected.time)


def test_convolution_is_reflectivity_times_wavelet():
    elastic = [{**layer, "qp": np.inf, "qs": np.inf} for layer in LAYERS]
    found = ff.synthetic_gathers(elastic, [0, 25], WAVELET, engine="zoeppritz")
    rocks, time, expected = [(layer["vp"], layer["vs"], layer["density"]) for layer in LAYERS], 0, 0
    for layer, upper, lower in zip(LAYERS, rocks, rocks[1:], strict=False):
        time += 2 * layer["thickness"] / layer["vp"]
        u = (np.pi * 30 * (found.time.values - time)) ** 2
        expected += np.outer(solvers.zoeppritz(upper, lower, np.array([0, 25])).real, (1 - 2 * u) * np.exp(-u))
    np.testing.assert_allclose(found[0, 0], expected, atol=1e-6)


@pytest.mark.parametrize("engine", ["layered", "zoeppritz"])
def test_nothing_wraps_around(engine):
    # A slow layer that rings for long, and interfaces all the way down past the traces' end.
    ringing = ff.layer_model(
        vp=[5000, 1200] + [5000, 3000] * 10,
        vs=600,
        density=[2600, 1500] + [2600] * 20,
        thickness=[1000, 150] + [700] * 20,
    )
    short, long = (ff.synthetic_gathers(ringing, [0], WAVELET, (0, end), engine=engine) for end in (0.6, 12))
    assert np.abs(short.sel(time=slice(0, 0.3))).max() < 1e-4 * np.abs(short).max()
    np.testing.assert_allclose(short, long.sel(time=short.time), atol=1e-4)


@pytest.mark.parametrize("axis", ["time", "depth"])
def test_logs_give_the_gather_of_their_layers(axis):
    below = np.arange(200) >= 80
    labels = 1 + 0.002 * np.arange(200) if axis == "time" else 3000 + 2.5 * np.arange(200)
    pairs = {"vp": (2500, 3000), "vs": (1200, 1600), "density": (2100, 2200)}
    logs = xr.Dataset({name: (axis, np.where(below, *pair[::-1])) for name, pair in pairs.items()}, {axis: labels})
    found = ff.synthetic_gathers(logs, [0, 20], WAVELET)
    expected = ff.synthetic_gathers(ff.layer_model(**pairs, thickness=200), [0, 20], WAVELET)
    np.testing.assert_allclose(found[..., :200], expected[..., :200], atol=1e-6)
    assert found.time[0] == (1 if axis == "time" else 0)


@pytest.mark.parametrize("noise", ["wavelet", "white"])
def test_noise_is_seeded_and_as_strong_as_asked(noise):
    def make(**options):
        return ff.synthetic_gathers(LAYERS, np.arange(30), WAVELET, (0, 2), noise=noise, **options)

    added = make(signal_to_noise=4, seed=1) - make()
    assert make().std() / added.std() == pytest.approx(4, rel=0.05)
    assert make(signal_to_noise=4, seed=1).equals(make(signal_to_noise=4, seed=1))
    assert not make(signal_to_noise=4, seed=1).equals(make(signal_to_noise=4, seed=2))
    high = (np.abs(np.fft.rfft(added)) ** 2).mean(axis=(0, 1, 2))
    assert (high[250:].sum() / high.sum() > 0.4) == (noise == "white")


def test_the_reference_sands_are_reproduced(shared):
    folder = shared / "reference/tuned-sands"
    gathers, model = ff.open_gathers(folder / "gathers.sgy"), ff.layer_model(folder / "model.csv")
    # Fine layering and noise average out over the 200 gathers, and the first interface is the same in all.
    made = ff.synthetic_gathers(model, gathers.angle, WAVELET, (0.06, 0.14))
    np.testing.assert_allclose(made[0, 0], gathers.sel(time=made.time).mean(["inline", "crossline"]), atol=0.004)


SURVEY = {
    "grid": {"inlines": 3, "crosslines": 5, "first_crossline": 11, "origin": [4e5, 6e6]},
    "angles": [5, 15, 25],
    "window": ["100ms", "700ms"],
    "wavelet": {"ricker": 30},
    "layers": [
        LAYERS[1] | {"thickness": 400},
        {
            "vp": 2835,
            "vs": 1472,
            "density": 2080,
            "thickness": {"along": "crossline", "first": 0, "last": 80},
            "bodies": [{"inline": [2, 3], "column": 50, "vp": 2400, "qp": 20}],
        },
        LAYERS[3],
    ],
}


def test_a_survey_holds_wedges_and_bodies():
    survey = ff.synthetic_survey(SURVEY)
    cap, wet, floor = SURVEY["layers"][0], {"vp": 2835, "vs": 1472, "density": 2080}, LAYERS[3]
    gas = wet | {"vp": 2400, "qp": 20}
    stacks = {
        (2, 11): [],
        (1, 13): [wet | {"thickness": 40}],
        (2, 13): [gas | {"thickness": 40}],
        (3, 15): [gas | {"thickness": 50}, wet | {"thickness": 30}],
    }
    for (inline, crossline), sand in stacks.items():
        expected = ff.synthetic_gathers([cap, *sand, floor], [5, 15, 25], WAVELET, (0.1, 0.7))
        np.testing.assert_allclose(survey.amplitude.sel(inline=inline, crossline=crossline), expected[0, 0], atol=1e-7)
    truth = survey.sel(inline=3, crossline=15).compute()
    np.testing.assert_allclose(truth.true_top_time, np.cumsum([0, 800 / 2743, 100 / 2400 + 60 / 2835]), rtol=1e-6)
    assert truth.true_p_dispersion[1] == pytest.approx(models.two_interfaces()[1], rel=1e-4)
    assert truth.true_inverse_qp[1] == pytest.approx(0.05, rel=1e-3) and truth.true_thickness[1] == 80
    assert (truth.cdp_x, truth.cdp_y) == (400_100, 6_000_050)


def test_a_survey_of_any_size_is_lazy_and_its_noise_goes_by_label(no_compute):
    flat = SURVEY | {"signal_to_noise": 5, "layers": LAYERS}
    with no_compute():
        huge = ff.synthetic_survey(flat | {"grid": {"inlines": 20_000, "crosslines": 20_000}}).amplitude
    assert huge.nbytes > 1e12
    small = ff.synthetic_survey(flat).amplitude
    np.testing.assert_array_equal(huge.sel(inline=2, crossline=13), small.sel(inline=2, crossline=13))
    assert not np.array_equal(small[0, 0], small[0, 1])


def test_synth_writes_zarr_and_segy(favoflow, tmp_path):
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(SURVEY))
    expected = ff.synthetic_survey(SURVEY)
    favoflow("synth", "model.yaml", "survey.zarr").succeeded()
    favoflow("synth", "model.yaml", "survey.sgy").succeeded()
    xr.testing.assert_equal(xr.open_zarr("survey.zarr"), expected)
    xr.testing.assert_equal(ff.open_gathers("survey.sgy"), expected.amplitude)
    xr.testing.assert_equal(xr.open_zarr("survey.truth.zarr").true_vp, expected.true_vp)
    np.testing.assert_array_equal(segyio.tools.cube("survey.sgy"), expected.amplitude)
    favoflow("synth", "model.yaml", "survey.sgy").failed_with("already exists")
    (tmp_path / "field.sgy").write_bytes(b"field data" * 100)
    favoflow("synth", "model.yaml", "field.sgy", "--overwrite").failed_with("never overwritten")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"angels": [1]}, "did you mean 'angles'"),
        ({"window": [0, 700]}, "limit"),
        ({"grid": {"inlines": 10**7}}, "grid.inlines"),
        ({"layers": [LAYERS[0], LAYERS[3] | {"bodies": [{"vs": 3000}]}]}, "layer 1, body 0: vs = 3000"),
        ({"layers": [LAYERS[0], LAYERS[3] | {"bodies": [{"inline": [7, 9]}]}]}, "off the grid"),
        ({"layers": [LAYERS[3], LAYERS[3]]}, "layer 0: thickness is missing"),
    ],
)
def test_a_bad_survey_names_its_cause(change, cause):
    with pytest.raises(ff.FavoflowError, match=cause):
        ff.synthetic_survey(SURVEY | change)
