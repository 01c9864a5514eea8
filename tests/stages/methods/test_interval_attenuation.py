from functools import cache, partial

import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import layering, models, point_source, solvers

measure = partial(ff.interval_attenuation, geometry="stretched")


def two_reflections(q=100.0, angles=(0, 15, 30, 40), recorded=True):
    """At 0.4 and 1.2 s, with different AVO. Recorded gathers have slant paths and NMO stretch."""
    stretch = 1 / np.cos(np.radians(angles))[:, None] if recorded else np.ones((len(angles), 1))
    flat = np.fft.rfftfreq(1024, 0.004)
    hertz, sines = stretch * flat, np.sin(np.radians(angles))[:, None] ** 2
    path = (1 / solvers.constant_q(1.0, q, hertz) - 1) * stretch * hertz + flat
    events = sum(
        size * np.exp(-2j * np.pi * time * path)
        for time, size in ((0.4, 0.1 - 0.1 * sines), (1.2, -0.05 - 0.2 * sines))
    )
    return models.label(np.fft.irfft(events * models.ricker_spectrum(hertz, 30, 0.004))[:, :400], angles, 0.004)


@cache
def earth(seed):
    logs = layering.rocks(seed, seed)
    return layering.gather(logs, angles=(5.0, 14, 23, 32)), layering.well(logs)


def test_the_earths_recursion_is_the_compound_matrices():
    logs, hertz = layering.rocks(0, 0)[:, :60], np.array([10.0, 45.0])
    found = layering.plane_wave(logs, np.inf, np.sin(np.radians(30)) / logs[0, 0], hertz)
    vp, vs = (np.outer(each, [1, 1]) for each in logs[:2])
    wanted = solvers.compound_response(vp, vs, logs[2], logs[0] * layering.CELL / 2, [30], hertz, "plane-wave")
    np.testing.assert_allclose(found, wanted[0], atol=1e-9)


@pytest.mark.parametrize("q", [np.inf, 200.0, 60.0])
@pytest.mark.parametrize("geometry", ["angle", "stretched"])
def test_two_reflections_give_their_t_star_along_any_path(q, geometry):
    gathers = two_reflections(q, recorded=geometry == "stretched")
    for some in (gathers, gathers.isel(angle=3), gathers.isel(angle=0, drop=True)):
        found = ff.interval_attenuation(some, 0.4, "1200ms", geometry=geometry).squeeze()
        assert float(found.t_star) == pytest.approx(0.8 / q, rel=0.03, abs=2e-4) and found.t_star_error < 6e-4
        assert float(found.inverse_qp) == pytest.approx(float(found.t_star) / 0.8)


def test_a_well_corrects_for_the_beds_and_the_errors_are_about_right():
    found = [
        [measure(layering.with_noise(gather, 10, seed=seed), 0.5, 1.5, well=each).squeeze() for each in (well, None)]
        for seed in range(6)
        for gather, well in [earth(seed)]
    ]
    at_well, without = (xr.concat(each, "seed") for each in zip(*found, strict=True))
    sizes = [float(np.sqrt(((each.inverse_qp - 0.01) ** 2).mean())) for each in (at_well, without)]
    assert sizes[0] < 0.0013 and sizes[0] < 0.6 * sizes[1] and at_well.well_share.min() > 0.7
    assert 0.4 < sizes[0] / at_well.inverse_qp_error.mean() < 1.6 and sizes[1] < 1.6 * without.inverse_qp_error.mean()
    assert measure(earth(0)[0], 0.5, 1.5, well=earth(1)[1]).well_share < 0.6


@pytest.mark.parametrize(("angles", "smoothing"), [(slice(None), 0.0), (slice(None), 15.0), ([1], 0.0)])
def test_noise_does_not_hide_the_attenuation(angles, smoothing):
    gather, well = earth(0)
    gather = gather.isel(angle=angles)
    clean, noisy = (
        measure(each, 0.5, 1.5, well=well) for each in (gather, layering.with_noise(gather, 3, 16, smoothing=smoothing))
    )
    assert float(noisy.inverse_qp.mean()) == pytest.approx(clean.inverse_qp.item(), abs=0.0015)


def test_one_lone_stack_says_that_its_noise_is_unknown():
    with pytest.warns(ff.FavoflowNote, match="noise cannot be measured"):
        measure(two_reflections().isel(angle=1), 0.4, 1.2)


def survey():
    """The reflections are 40 ms later at each crossline. Q is 50 on the first inline, and 200 on the second."""
    lines = [[two_reflections(q).values[0, 0] for _ in range(3)] for q in (50.0, 200.0)]
    for line in lines:
        line[1:] = (np.roll(line[0], 10 * step, axis=1) for step in (1, 2))
    gathers = models.label(np.array(lines), (0, 15, 30, 40), 0.004)
    upper = 0.4 + 0.02 * (gathers.crossline - 200) + 0 * gathers.inline
    return gathers, upper, upper + 0.8


def test_maps_follow_the_horizons_and_do_not_depend_on_chunks():
    gathers, upper, lower = survey()
    gathers[0, 0, 3, :150], gathers[1, 2] = 0, np.nan
    lower[1, 1] = np.nan
    found = measure(gathers, upper, lower)
    np.testing.assert_allclose(found.inverse_qp, [[0.02] * 3, [0.005, np.nan, np.nan]], rtol=0.05)
    lazy = measure(gathers.isel(angle=[2, 0, 3, 1]).transpose("time", ...).chunk(inline=1, crossline=2), upper, lower)
    assert lazy.t_star.chunks
    xr.testing.assert_equal(lazy.compute(), found)


def test_a_recipe_gives_the_overburden_of_a_background_and_so_of_an_inversion(favoflow):
    depth = np.arange(0.25, 2500, 0.5)
    rocks = np.array([models.SHALE, (3050, 1550, 2150), (2700, 1500, 2100)])
    layer = np.searchsorted([550, 1770], depth)
    logs = {name: ("depth", rocks[layer, column]) for column, name in enumerate(("vp", "vs", "density"))}
    well = xr.Dataset(logs, {"depth": depth, "time": ("depth", np.cumsum(1 / rocks[layer, 0]))})
    model = ff.layer_model(
        vp=rocks[:, 0], vs=rocks[:, 1], density=rocks[:, 2], thickness=[550, 1220, np.inf], qp=80, qs=80
    )
    gathers = ff.synthetic_gathers(model, [5, 15, 25], ff.ricker(30, 0.004), window=(0, 1.5))
    ff.write(gathers, "in.zarr")
    settings = [f"--set=interval_attenuation.{each}" for each in ("upper=0.4", "lower=1.2")]
    favoflow("run", "interval-attenuation", "--input", "in.zarr", "--output", "q.zarr", *settings).succeeded()
    measured, elastic = (ff.background_model(gathers, well, q=np.inf, overburden=each) for each in ("q.zarr", None))
    np.testing.assert_allclose(measured.qp.sel(time=slice(0, 1.19)), 80, rtol=0.04)
    assert np.isinf(measured.qp.sel(time=slice(1.21, None))).all()
    # The deep reflection is dim, and only its overburden's Q explains that.
    truth = ff.logs_in_time(well, 0.004)
    step = np.log(truth.vp * truth.density).sel(time=slice(1.17, 1.23)).diff("time")
    for invert in (ff.invert_waveform, partial(ff.invert_attenuation, path_loss="background", iterations=40)):
        errors = []
        for background in (measured, elastic):
            found = invert(gathers, background, {"ricker": 30}, window=(1.0, 1.4)).squeeze()
            impedance = found.p_impedance if "p_impedance" in found else found.vp * found.density
            errors.append(float((np.log(impedance).diff("time") - step).std()))
        assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"upper": 1.2, "lower": 0.4}, "give the upper one first"),
        ({"lower": 0.45}, "too close"),
        ({"lower": 3.0}, "outside the traces"),
        ({"lower": 1200}, "milliseconds"),
        ({"window": (-0.02, 0.02)}, "window needs"),
        ({"band": (10, 200)}, "Nyquist"),
        ({"well": layering.well(layering.rocks(0, 0)).isel(depth=slice(3000))}, "choose two within the logs"),
        ({"gathers": two_reflections().rename(angle="offset")}, "angle_gathers"),
    ],
)
def test_bad_input_is_refused(change, words):
    with pytest.raises(ff.FavoflowError, match=words):
        measure(**{"upper": 0.4, "lower": 1.2} | {"gathers": two_reflections()} | change)


def test_it_is_the_overburden_of_a_layer_fit(shared):
    """The model is elastic, and the rock around the sand has Q = 100."""
    gathers = point_source.angle_gathers(point_source.offset_gathers(False, "smooth", True), "smooth")
    measured = ff.interval_attenuation(gathers, 0.541, 1.125, window=(-0.1, 0.1))
    assert measured.inverse_qp.item() == pytest.approx(0.01, abs=0.001)
    fit = partial(ff.fit_layer, gathers, point_source.FOLDER / "model.csv", point_source.WAVELET, "sand")
    given, unknown = fit(overburden=measured).squeeze(), fit(overburden_error=0).squeeze()
    assert abs(given.inverse_qp) < 0.01 and abs(given.wavelet_scale - 1) < 0.1 < abs(unknown.wavelet_scale - 1)
