import json

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import models, moveout, sands, solvers
from earths.models import ELASTIC_TIME, SAND_TIME, at, largest_near

WAVELET = ff.ricker(30, 0.002)
NARROW = (10, 25, 35, 60)
STAGES = {
    "band_pass": lambda gathers: ff.band_pass(gathers, (4, 8, 60, 80)),
    "supergathers": lambda gathers: ff.supergathers(gathers, (3, 5)),
    "trim_statics": ff.trim_statics,
    "balance_angles": lambda gathers: ff.balance_angles(gathers, gains=np.linspace(0.8, 1.4, 7)),
}


def ragged(shape=(7, 9)):
    """A survey with moveout, a hole, a dead trace, a gap, and mutes of zeros and of NaN."""
    bent = moveout.gathers(moveout.reflections(1, 0, True, 0.9), lambda _: 0.006, models.ANGLES, duration=0.9)
    gathers = models.with_noise(bent, 5, shape)
    gathers[2:4, 3:5] = np.nan
    gathers[0, 1, 2] = 0
    gathers[1, 1, 3, 200:210] = np.nan
    gathers[1, :, 5:, :150] = 0
    gathers[4, :, 6, 300:] = np.nan
    return gathers


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_is_lazy_and_keeps_its_digits_and_its_mutes(name, no_compute):
    gathers = ragged()
    expected = STAGES[name](gathers)
    np.testing.assert_array_equal(np.isnan(expected), np.isnan(gathers))
    np.testing.assert_array_equal(expected == 0, gathers == 0)
    shuffled = gathers.isel(inline=[3, 0, 6, 1, 5, 2, 4]).transpose("time", "crossline", "angle", "inline")
    for data in (gathers.chunk(inline=1, crossline=1), shuffled.chunk(inline=3, crossline=4, angle=2, time=77)):
        with no_compute():
            found = STAGES[name](data)
        assert found.dims == data.dims and found.dtype == np.float32
        xr.testing.assert_identical(found.compute().sortby("inline").transpose(*gathers.dims), expected)


def test_the_band_pass_has_its_gains_and_no_phase():
    frequencies, times = np.array([2, 6, 8, 30, 60, 70, 85]), np.arange(2000) * 0.002
    waves = models.label(np.cos(2 * np.pi * frequencies[:, None] * times + 1))
    expected = waves * xr.DataArray([0, 0.5, 1, 1, 1, 0.5, 0], dims="angle")
    np.testing.assert_allclose(ff.band_pass(waves, "4-8-60-80")[..., 600:-600], expected[..., 600:-600], atol=3e-3)
    one = ff.band_pass(waves[0, 0, 0], (0, 0, 60, 80))
    np.testing.assert_allclose(one[600:-600], waves[0, 0, 0, 600:-600], atol=3e-3)


@pytest.mark.parametrize("route", ["at once", "arithmetic", "store", "wavelet filtered too"])
def test_the_wavelet_goes_through_the_filter_once(route, tmp_path):
    gather, truth = models.two_interfaces()
    filtered, wavelet = ff.band_pass(gather, NARROW), WAVELET
    if route == "arithmetic":
        filtered = (2 * filtered.drop_attrs()).where(filtered.angle < 90).isel(time=slice(0, 440)) / 2
    elif route == "store":
        ff.write(filtered, tmp_path / "filtered.zarr")
        filtered = ff.open_gathers(tmp_path / "filtered.zarr")
    elif route == "wavelet filtered too":
        wavelet = ff.band_pass(WAVELET, NARROW)
    found = ff.dispersion(filtered, [24, 30, 38], 30, wavelet, band_width=4).p_dispersion
    assert at(found, SAND_TIME).values.item() == pytest.approx(truth, rel=0.1)
    assert largest_near(found, ELASTIC_TIME) < 0.05 * truth
    unaware = ff.dispersion(filtered.drop_vars("conditioning"), [24, 30, 38], 30, WAVELET, band_width=4).p_dispersion
    assert largest_near(unaware, ELASTIC_TIME) > 0.3 * truth


def test_a_wavelet_from_filtered_gathers_is_not_filtered_again():
    gather, _ = models.two_interfaces()
    filtered = ff.band_pass(gather, NARROW)
    wavelet = ff.estimate_wavelet(filtered, (0.05, 0.45))
    xr.testing.assert_equal(
        ff.dispersion(filtered, wavelet=wavelet).p_dispersion.variable,
        ff.dispersion(filtered.drop_vars("conditioning"), window=(0.05, 0.45)).p_dispersion.variable,
    )
    with pytest.warns(ff.FavoflowNote, match="band_pass that these gathers have not"):
        ff.dispersion(gather, wavelet=wavelet)


def test_a_filter_that_misses_the_band_gets_a_note():
    with pytest.warns(ff.FavoflowNote, match="takes out 9.% of"):
        ff.band_pass(models.survey((1, 2)), (2, 4, 12, 20))


@given(st.integers(0, 99), st.sampled_from([1, 3, 5]), st.sampled_from([3, 7]))
def test_a_supergather_is_the_mean_of_its_live_neighbours(seed, inlines, crosslines):
    generator = np.random.default_rng(seed)
    gathers = models.label(generator.normal(size=(6, 5, 2, 4)), [10, 20])
    gathers = gathers.where(generator.random((6, 5, 2, 1)) > 0.3)
    gathers[3] = np.nan
    windows = gathers.rolling(inline=inlines, crossline=crosslines, center=True).construct(inline="i", crossline="j")
    expected = windows.mean(["i", "j"]).where(gathers.notnull()).drop_isel(inline=3)
    found = ff.supergathers(gathers.drop_isel(inline=3), (inlines, crosslines))
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_neighbours_mute_does_not_dim_a_supergather():
    gathers = models.label(np.ones((1, 3, 2, 100)), [10, 20])
    gathers[0, 0, 1, :40] = 0
    np.testing.assert_array_equal(ff.supergathers(gathers[0]), gathers[0])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_horizon_keeps_a_dip_from_blurring_a_supergather(lazy):
    times = 0.4 + 0.0033 * np.arange(6)
    events = [models.from_events([(time, lambda angles, _: 0.1 + 0 * angles)]).values[0, 0] for time in times]
    gathers = models.label([events])
    horizon = xr.DataArray([times], {dim: gathers[dim] for dim in ("inline", "crossline")})
    gathers = gathers.chunk(crossline=2) if lazy else gathers
    assert np.abs(ff.supergathers(gathers) - gathers).max() > 0.015
    assert np.abs(ff.supergathers(gathers, horizon=horizon) - gathers).max() < 2e-4


def test_supergathers_of_a_huge_survey_list_no_chunks():
    size = 3000
    labels = {"inline": range(size), "crossline": range(size), "angle": [10, 20], "time": [0, 0.002]}
    ones = da.ones((size, size, 2, 2), chunks=(2, 2, 2, 2), dtype="f4")
    array = ff.supergathers(xr.DataArray(ones, labels)).data
    assert len(array.__dask_graph__().cull({(array.name, 700, 900, 0, 0)})) == 10


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(
    ("delay", "layout"),
    [
        (0.01, {}),
        (-0.01, {"shape": "sin^2", "angles": np.arange(41.0)}),
        (0.01, {"angles": np.array([12.0, 24, 36]), "interval": 0.004, "peak": 25}),
    ],
)
def test_ten_ms_of_moveout_become_under_one(dense, delay, layout):
    earth = moveout.reflections(6, 3, dense)
    bent, flat = (moveout.gathers(earth, lambda _, size=size: size, **layout) for size in (delay, 0))
    noise = moveout.noise_like(bent, 5, 0)
    left = moveout.delay_between(ff.trim_statics(bent + noise), flat)
    assert np.sqrt(np.nanmean(left**2, axis=(0, 1, 3))).max() < 0.001


def test_moveout_that_changes_sign_with_time_is_followed_in_offset_gathers():
    earth = moveout.reflections(3, 4, False)
    bent, flat = (moveout.gathers(earth, delay) for delay in (lambda times: 0.012 * (times - 1), lambda _: 0))
    offsets = bent.rename(angle="offset").assign_coords(offset=-3000 * np.tan(np.radians(moveout.ANGLES)))
    assert np.nanmax(np.abs(moveout.delay_between(ff.trim_statics(offsets), flat))) < 0.001


@pytest.mark.parametrize("angles", [np.arange(0.0, 41, 5), [5.0, 20, 40]])
@pytest.mark.parametrize("q", [10, 1e9])
def test_a_polarity_reversal_and_attenuation_are_no_moveout(angles, q):
    gather, _ = models.two_interfaces(models.SANDS["reversal"], q, angles)
    assert at(gather, SAND_TIME)[0, 0, 0] > 0 > at(gather, SAND_TIME)[0, 0, -1]
    np.testing.assert_allclose(ff.trim_statics(gather), gather, atol=1e-3)


def test_trim_statics_leave_the_attenuation_in_flat_gathers():
    gathers, _ = sands.draw(10, 5, signal_to_noise=5)
    before, after = (ff.fit_layer(each, sands.MODEL, WAVELET) for each in (gathers, ff.trim_statics(gathers)))
    assert (abs(after.inverse_qp - before.inverse_qp) < 0.5 * before.inverse_qp_error).all()


def test_a_tie_balances_the_angles_and_still_serves_as_their_wavelet():
    gather, truth = models.two_interfaces()
    gains = xr.DataArray(np.geomspace(0.5, 2, 7), {"angle": models.ANGLES})
    tied = WAVELET * gains
    balanced = ff.balance_angles(gather * gains, tied)
    np.testing.assert_allclose(balanced, gather, atol=1e-5)
    np.testing.assert_allclose(ff.balance_angles(balanced, tied), gather, atol=1e-5)
    with pytest.warns(ff.FavoflowNote, match="explains little"):
        ff.balance_angles(gather, tied.assign_attrs(correlation=0.4))
    for wavelet in (tied, WAVELET):
        found = ff.dispersion(balanced, wavelet=wavelet).p_dispersion
        assert at(found, SAND_TIME).item() == pytest.approx(truth, rel=0.1)


def test_a_background_gives_the_angles_its_avo_trend():
    times = np.arange(600) * 0.002
    beds = np.repeat(np.random.default_rng(0).normal(size=(3, 200)), 3, axis=1)
    steps = 0.04 * np.array([beds[0], 1.2 * beds[0] + 0.5 * beds[1], 0.25 * beds[0] + 0.2 * beds[2]])
    vp, vs, density = np.array([[2700], [1350], [2200]]) * np.exp(steps)
    logs = xr.Dataset({"vp": ("time", vp), "vs": ("time", vs), "density": ("time", density)}, {"time": times})
    above, below = (np.array([vp, vs, density]).T[part] for part in (slice(None, -1), slice(1, None)))
    series = np.array([solvers.zoeppritz(a, b, models.ANGLES).real for a, b in zip(above, below, strict=True)])
    gather = models.label([np.convolve(row, WAVELET, "same") for row in series.T])
    gains = xr.DataArray([1, 0.7, 1.3, 1.5, 0.8, 2, 0.6], dims="angle")
    ratios = ff.balance_angles(gather * gains, window=(0.1, 1.1), background=logs).std("time") / gather.std("time")
    assert ratios.max() / ratios.min() < 1.08
    with pytest.warns(ff.FavoflowNote, match="background is smooth"):
        ff.balance_angles(gather, window=(0.1, 1.1), background={"vp": 2700, "vs": 1350, "density": 2200})


@pytest.mark.parametrize("wrong", [None, 1, 3, 5])
def test_without_a_well_the_avo_stays_and_one_wrong_gain_goes(wrong):
    true = models.survey((3, 3))
    gathers = true * xr.DataArray(np.where(np.arange(7) == wrong, 0.88, 1), dims="angle")
    np.testing.assert_allclose(ff.balance_angles(gathers).std("time") / true.std("time"), 1, atol=0.015)


def test_a_run_gives_the_digits_of_memory_for_any_blocks_selection_and_resuming(tmp_path):
    gathers = ragged((12, 14))
    ff.write(gathers, tmp_path / "in.zarr")
    ff.export(gathers, tmp_path / "in.sgy")
    gains = np.linspace(0.8, 1.4, 7).tolist()
    expected = ff.trim_statics(ff.supergathers(ff.band_pass(gathers, (4, 8, 60, 80))))
    expected = ff.balance_angles(expected, gains=gains)
    options = {"settings": {"balance_angles.gains": gains}, "block_memory": 3 * 10**6}

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ff.run("conditioning", tmp_path / "in.zarr", tmp_path / "all.zarr", progress=stop, **options)
    outcome = ff.run("conditioning", tmp_path / "in.zarr", tmp_path / "all.zarr", **options)
    assert outcome.blocks > 4
    whole = ff.open_gathers(tmp_path / "all.zarr")
    np.testing.assert_array_equal(whole, expected)
    assert [next(iter(step)) for step in json.loads(whole.conditioning.values.item())] == list(STAGES)
    ff.run("conditioning", tmp_path / "in.sgy", tmp_path / "part.zarr", inline=105, crossline=(206, 222), **options)
    part = ff.open_gathers(tmp_path / "part.zarr")
    np.testing.assert_array_equal(part, expected.sel(inline=part.inline, crossline=part.crossline))


GATHERS = models.survey((1, 2))
REFUSED = {
    "four rising": lambda: ff.band_pass(GATHERS, (8, 4, 60, 80)),
    "each ramp": lambda: ff.band_pass(GATHERS, (8, 8, 60, 60)),
    "past the Nyquist": lambda: ff.band_pass(GATHERS, (4, 8, 200, 300)),
    "odd number": lambda: ff.supergathers(GATHERS, 4),
    "needs gathers on 'inline'": lambda: ff.supergathers(GATHERS[0, 0]),
    "label each crossline": lambda: ff.supergathers(GATHERS.assign_coords(crossline=[1, 1])),
    "two angles": lambda: ff.trim_statics(GATHERS.isel(angle=[0])),
    "largest_shift = 20": lambda: ff.trim_statics(GATHERS, largest_shift=20),
    "true scale for each angle": lambda: ff.balance_angles(GATHERS, ff.estimate_wavelet(GATHERS)),
    "in a window": lambda: ff.balance_angles(GATHERS, background={"vp": 2700, "vs": 1350, "density": 2200}),
    "2 gains for 7 angles": lambda: ff.balance_angles(GATHERS, gains=[1, 2]),
    "differently conditioned": lambda: ff.dispersion(
        xr.concat([ff.band_pass(GATHERS[:, :1], NARROW), ff.trim_statics(GATHERS[:, 1:])], "crossline", coords="all")
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_input_names_its_cause(cause):
    with pytest.raises(ff.FavoflowError, match=cause):
        REFUSED[cause]()
