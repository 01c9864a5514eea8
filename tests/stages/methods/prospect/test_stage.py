"""`assess_prospect` and `inject_attenuation`, as users call them."""

import numpy as np
import pytest
import scipy.ndimage
import xarray as xr

import favoflow as ff
from benchmarks.field import npra_prospect
from earths import bedded, prospects
from earths.bedded import TOP


@pytest.fixture(scope="module")
def gathers():
    return bedded.survey()


@pytest.fixture(scope="module")
def outline(gathers):
    return bedded.disc(gathers)


@pytest.fixture(scope="module")
def shadowed(gathers, outline):
    return bedded.shadowed(gathers, outline, 0.002)


@pytest.fixture(scope="module")
def found(shadowed, outline):
    return ff.assess_prospect(shadowed, outline, TOP)


def holds(found, t_star):
    return abs(found.t_star - t_star) < 2.5 * found.t_star_error


def test_a_shadow_is_found_and_without_a_model_is_only_a_t_star(found):
    assert holds(found, 0.002) and found.t_star_error < 0.0007 and not found.flagged
    assert found.probability > 0.9 and found.verdict.item().startswith("It attenuates")
    assert found.recovered == pytest.approx(1, abs=0.25) and np.isnan(found.inverse_qp) and not found.dims


def test_no_shadow_is_no_attenuation_and_a_duration_gives_q(gathers, outline):
    found = ff.assess_prospect(gathers, outline, TOP, duration="40ms")
    assert holds(found, 0) and found.verdict.item().startswith("It does not attenuate")
    assert found.inverse_qp == pytest.approx(float(found.t_star) / 0.04)
    assert 1.5 < found.smallest_inverse_qp / found.inverse_qp_error < 5


@pytest.mark.parametrize("kind", ["gain", "cloud", "noise"])
def test_what_else_follows_the_outline_is_not_taken_for_attenuation(gathers, outline, kind):
    changed = {
        "gain": gathers * xr.where(outline, 0.6, 1),
        "cloud": bedded.shadowed(gathers, outline, 0.004, top=0),
        "noise": gathers.where(~outline, bedded.survey(signal_to_noise=1.5)),
    }[kind]
    found = ff.assess_prospect(changed, outline, TOP)
    assert holds(found, 0) and not found.verdict.item().startswith("It attenuates")
    assert kind != "cloud" or found.t_star_above == pytest.approx(0.004, rel=0.3)


def test_a_bright_elastic_target_dims_what_lies_below_but_does_not_attenuate(gathers, outline):
    coefficient, wavelet = 0.28, ff.ricker(30, 0.004)
    top, base = (wavelet.interp(lag=gathers.time - at).fillna(0).drop_vars("lag") for at in (TOP, TOP + 0.028))
    dimmed = gathers * xr.where(gathers.time > TOP, (1 - coefficient**2) ** 2, 1)
    found = ff.assess_prospect(
        gathers.where(~outline, dimmed + coefficient * (base - top)), outline, TOP, wavelet=wavelet
    )
    assert found.transmission_t_star > 0.0008 and holds(found, 0) and found.probability < 0.5


def test_agc_is_noticed_and_leaves_the_slope(shadowed, outline):
    level = np.sqrt(scipy.ndimage.uniform_filter1d(shadowed.values**2, 50))
    found = ff.assess_prospect(shadowed / level, outline, TOP)
    assert holds(found, 0.002) and found.transmission_t_star == 0


def test_it_is_lazy_and_the_same_for_any_chunks_or_order(shadowed, outline, found, tmp_path):
    lazy = ff.assess_prospect(shadowed.chunk(inline=5, crossline=7)[::-1].T, outline, TOP)
    assert lazy.t_star.chunks is not None
    ff.write(lazy, tmp_path / "found.zarr")
    xr.testing.assert_equal(lazy.compute(), found)
    stored = ff.open_result(tmp_path / "found.zarr").compute()
    assert stored.t_star == found.t_star and stored.verdict.item() == found.verdict.item()


def test_a_large_prospect_reads_only_patches_around_itself(monkeypatch):
    read = []
    monkeypatch.setattr(
        bedded,
        "_traces",
        lambda *lines, own=bedded._traces, **options: read.append(lines[0][0]) or own(*lines, **options),
    )
    gathers = bedded.lazy_survey(1200, angles=(10.0,), reach=30)
    box = {"inline": [200, 299], "crossline": [200, 299]}
    found = ff.assess_prospect(ff.inject_attenuation(gathers, box, TOP, 0.003), box, TOP).compute()
    assert holds(found, 0.003) and found.gathers < 4000 and min(read) >= 120 and max(read) <= 360


def test_holes_mutes_and_many_angles_do_no_harm(outline):
    gathers = bedded.shadowed(bedded.survey(angles=np.arange(4.0, 40, 4)), outline, 0.002)
    gathers[6:8, 2:9] = np.nan
    gathers[..., -2:, :90] = 0
    gathers[12, 12, 0] = np.nan
    found = ff.assess_prospect(gathers, outline, xr.full_like(outline, TOP, float).where(outline.inline > 1))
    assert holds(found, 0.002) and found.probability > 0.9


def test_several_prospects_are_ranked_and_one_that_cannot_be_tested_stops_nothing():
    gathers = bedded.survey((16, 32), seed=1)
    west, east, speck = bedded.disc(gathers), bedded.disc(gathers, (8.5, 24.5)), bedded.disc(gathers, (2, 16), 1)
    with pytest.warns(ff.FavoflowNote, match="prospect 7 is too small"):
        found = ff.assess_prospect(bedded.shadowed(gathers, east, 0.003), 1 * west + 2 * east + 7 * speck, TOP)
    assert found.sortby("rank").prospect.values.tolist() == ["2", "1", "7"]
    assert holds(found.sel(prospect="1"), 0) and holds(found.sel(prospect="2"), 0.003)
    assert found.flagged.values.tolist() == [0, 0, 1] and "too small" in found.verdict.values[2]


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"outline": {"inline": [40, 50]}}, "off the survey"),
        ({"outline": [(7.12, 57.3), (7.2, 57.3), (7.2, 57.4)]}, "longitude"),
        ({"outline": {"inline": [4, 5], "crossline": [4, 6]}}, "too small"),
        ({"outline": {"inline": [1, 16]}}, "no surroundings"),
        ({"outline": np.ones((16, 16), bool)}, "no axes"),
        ({"horizon": 0.06}, "no data above"),
        ({"horizon": 1.05}, "no data below"),
        ({"horizon": 3.0}, "outside the traces"),
        ({"target": 1}, "no model"),
    ],
)
def test_what_cannot_be_tested_is_named(gathers, outline, change, phrase):
    with pytest.raises(ff.FavoflowError, match=phrase):
        ff.assess_prospect(gathers, **{"outline": outline, "horizon": TOP} | change)


def test_mutes_and_noise_are_no_data_either(gathers, outline):
    with pytest.raises(ff.FavoflowError, match="no data below"):
        ff.assess_prospect(gathers.where(gathers.time < 0.6, 0), outline, TOP)
    noise = bedded.survey(signal_to_noise=0.01) / 100
    with pytest.raises(ff.FavoflowError, match="no reflections above"):
        ff.assess_prospect(gathers.where(gathers.time > TOP - 0.01, noise), outline, TOP)


def test_injection_is_the_constant_q_filter_below_the_horizon_alone(gathers, outline, no_compute):
    spike = xr.zeros_like(gathers) + ff.ricker(30, 0.004).interp(lag=gathers.time - 0.8).fillna(0).drop_vars("lag")
    with no_compute():
        lazy = ff.inject_attenuation((spike + 1e-9).chunk(inline=3), outline, TOP, "3ms", geometry="stretched")
    ratio = np.fft.rfft(lazy[8, 8])[:, 12:60] / np.fft.rfft(spike[8, 8])[:, 12:60]
    hertz, t_star = bedded.HERTZ[12:60], 0.003 / np.cos(np.radians(gathers.angle.values))[:, None] ** 2
    np.testing.assert_allclose(ratio, np.exp(hertz * t_star * (2j * np.log(hertz / 30) - np.pi)), atol=2e-3)
    changed = ff.inject_attenuation(gathers, outline, TOP) != gathers
    assert (changed.any(["angle", "time"]) == outline).all() and not changed.sel(time=slice(TOP)).any()


@pytest.mark.parametrize("seed", [2, 5])
def test_a_field_like_survey_gives_its_q_and_its_thickness(shared, seed):
    case = prospects.survey(seed)
    found = ff.assess_prospect(case.gathers, case.outline, case.horizon, case.model, case.wavelet)
    durations = 2 * case.truth.thickness / case.truth.rock[..., 0]
    assert found.duration == pytest.approx(float(durations.where(case.outline).mean()), rel=0.15)
    assert abs(found.inverse_qp - case.truth.inverse_qp) < 2.5 * found.inverse_qp_error < 0.06
    assert (found.probability > 0.5) == (seed % 2) and np.isfinite(found.reflection_inverse_qp)


def test_the_field_line_gives_nothing_until_something_is_planted(shared):
    found = npra_prospect.trials(seed=7, count=8)
    assert np.mean(np.abs(found[:, 0, 0]) < 1.645 * found[:, 0, 1]) >= 0.75
    assert np.mean(found[:, 1, 0] - found[:, 0, 0]) == pytest.approx(0.004, rel=0.25)


def test_an_outline_that_is_too_wide_is_drawn_in_to_its_bright_spot(gathers):
    spot, wavelet = bedded.disc(gathers, radius=3.9), ff.ricker(30, 0.004)
    reflection = wavelet.interp(lag=gathers.time - TOP).fillna(0).drop_vars("lag")
    bright = bedded.shadowed(gathers, spot, 0.002) - 0.15 * reflection * spot
    right, wide = (ff.assess_prospect(bright, each, TOP) for each in (spot, bedded.disc(gathers, radius=5.6)))
    assert right.area_share == 1 and wide.area_share < 0.7 and "edge was moved" in wide.verdict.item()
    assert holds(wide, 0.002) and wide.probability > 0.9


def test_a_cloud_within_the_window_above_is_flagged(gathers, outline):
    found = ff.assess_prospect(bedded.shadowed(gathers, outline, 0.003, top=TOP - 0.18), outline, TOP)
    assert found.flagged and "gas cloud" in found.verdict.item()
