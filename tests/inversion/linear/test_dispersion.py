import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import models, moveout, solvers
from earths.models import ELASTIC_TIME, SAND_TIME, at, largest_near

FREQUENCIES = [18, 24, 30, 38, 46]
WAVELET = ff.ricker(30, 0.002)


def run(gathers, **options):
    return ff.dispersion(gathers, FREQUENCIES, 30, WAVELET, **options)


@pytest.mark.parametrize(("sand", "tolerance"), [("class I", 0.1), ("class III", 0.1), ("reversal", 0.2)])
@pytest.mark.parametrize("q", [15, 50])
@pytest.mark.parametrize(("angles", "peak", "interval"), [(models.ANGLES, 30, 0.002), ([12, 24, 36], 25, 0.004)])
@pytest.mark.parametrize("ratios", [None, [0.6, 0.8, 1, 1.27, 1.53]])
def test_isolated_interfaces(sand, tolerance, q, angles, peak, interval, ratios):
    gather, truth = models.two_interfaces(models.SANDS[sand], q, angles, peak, interval)
    frequencies = ratios and [peak * ratio for ratio in ratios]
    known = ff.dispersion(gather, frequencies, peak, ff.ricker(peak, interval)).p_dispersion
    assert at(known, SAND_TIME).item() == pytest.approx(truth, rel=tolerance)
    assert largest_near(known, ELASTIC_TIME) < 0.05 * truth
    estimated = ff.dispersion(gather, frequencies, peak, window=(0.15, 0.35)).p_dispersion
    assert largest_near(estimated, ELASTIC_TIME) < 0.05 * at(estimated, SAND_TIME).item()
    assert known.units == "1/Hz" and "relative" in estimated.units


def test_the_models_are_of_the_classes_that_they_claim():
    near, far = np.transpose(
        [solvers.zoeppritz(models.SHALE, sand, np.array([0, 30])).real for sand in models.SANDS.values()]
    )
    assert near[0] > far[0] > 0 > near[1] > far[1] and near[2] > 0 > far[2]


@given(
    st.floats(0.05, 0.2), st.sampled_from([-1, 1]), st.floats(-6e-4, 6e-4), st.floats(-3e-4, 3e-4), st.floats(0.3, 0.6)
)
def test_both_gradients_of_the_linear_equation(size, sign, first, second, time):
    def reflectivity(angles, frequencies):
        radians = np.radians(angles)
        return sign * size + (frequencies - 30) * (
            first / (2 * np.cos(radians) ** 2) - 4 * second * np.sin(radians) ** 2
        )

    result = at(run(models.from_events([(time, reflectivity)])), time)
    assert result.p_dispersion.item() == pytest.approx(first, rel=0.01, abs=2e-6)
    assert result.mixed_dispersion.item() == pytest.approx(second, rel=0.01, abs=2e-6)


@pytest.mark.parametrize("gap", [0.1, 0.125, 0.16])
def test_a_neighbour_does_not_leak(gap):
    cover, cap = (4500, 2700, 2400), (4800, 3200, 2600)
    sand = lambda angles, f: solvers.zoeppritz(cap, (solvers.constant_q(3458, 20, f), 2100, 2300), angles)  # noqa: E731
    found = run(
        models.from_events([(0.2, lambda angles, _: solvers.zoeppritz(cover, cap, angles)), (0.2 + gap, sand)])
    ).p_dispersion
    truth = 4 * 4800 * 3458 / (4800 + 3458) ** 2 / (np.pi * 20 * 30)
    assert at(found, 0.2 + gap).item() == pytest.approx(truth, rel=0.1)
    assert abs(at(found, 0.2).item()) < 0.05 * truth
    assert np.abs(found).max() < 1.1 * truth


@pytest.mark.parametrize("delay", [0.01, 0.02, 0.035, 0.05])
def test_tuning_widens_the_error(delay):
    bed = models.from_events(
        [(0.4, lambda angles, _: -0.1 + 0 * angles), (0.4 + delay, lambda angles, _: 0.06 + 0 * angles)]
    )
    lone = models.from_events([(0.4, lambda angles, _: -0.1 + 0 * angles)])
    assert at(run(bed).p_dispersion_error, 0.4).item() > 1e-4 > 100 * at(run(lone).p_dispersion_error, 0.4).item()


def test_residual_moveout_of_2_ms_is_no_anomaly():
    gather = models.from_events([(0.4, lambda angles, f: 0.1 * np.exp(-2j * np.pi * f * 0.002 * (angles / 30) ** 2))])
    assert largest_near(run(gather).p_dispersion, 0.4) < 0.05 * models.two_interfaces()[1]


@pytest.mark.parametrize("angles", [models.ANGLES, [12, 24, 36], [10, 30]])
@pytest.mark.parametrize(("signal_to_noise", "white"), [(20, False), (4, False), (8, True)])
@pytest.mark.parametrize("sand", models.SANDS)
def test_the_error_is_the_scatter(angles, signal_to_noise, white, sand):
    gather, _ = models.two_interfaces(models.SANDS[sand], angles=angles)
    result = run(models.with_noise(gather, signal_to_noise, (1, 400), white=white))
    for time in (ELASTIC_TIME, SAND_TIME):
        stated = np.sqrt((at(result.p_dispersion_error, time) ** 2).mean())
        assert stated / at(result.p_dispersion, time).std() == pytest.approx(1, abs=0.3)


def test_dead_traces_are_left_out():
    gathers = models.survey((1, 5))
    broken = gathers.copy()
    broken[0, 0, 2], broken[0, 1, 2], broken[0, 2, 1:], broken[0, 3] = np.nan, 0, np.nan, np.nan
    result = run(broken).to_array()
    np.testing.assert_allclose(result[:, 0, :2], run(gathers.drop_isel(angle=2)).to_array()[:, 0, :2], atol=2e-8)
    assert result[:, 0, 2:4].isnull().all()
    np.testing.assert_array_equal(result[:, 0, 4], run(gathers).to_array()[:, 0, 4])


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_mute_is_left_out_where_it_is(blank):
    gather, truth = models.two_interfaces()
    gathers = models.with_noise(gather, 1000, (1, 2))
    gathers[0, 0, 5:, 300:], gathers[0, 1, 1:, 300:] = blank, blank  # through the middle of the event
    found = at(run(gathers).p_dispersion, SAND_TIME).values[0]
    assert found[0] == pytest.approx(truth, rel=0.1) and np.isnan(found[1])
    assert at(run(gathers).p_dispersion, ELASTIC_TIME).notnull().all()


@pytest.mark.parametrize("factor", [-1, 1e-25, 3e22])
def test_the_result_scales_with_the_data(factor):
    gathers = models.survey((1, 2))
    expected, found = run(gathers), run(gathers * np.float32(factor))
    np.testing.assert_allclose(found.p_dispersion / factor, expected.p_dispersion, atol=2e-8)
    np.testing.assert_allclose(found.p_dispersion_error / abs(factor), expected.p_dispersion_error, atol=2e-8)


def test_a_wavelet_with_its_own_phase_and_band_at_each_angle_is_divided_out():
    gather, truth = models.two_interfaces()
    frequencies = np.fft.rfftfreq(450, 0.002)
    filters = np.exp(-frequencies * models.ANGLES[:, None] / 1500 + 1j * np.radians(models.ANGLES[:, None] + 20))
    coloured = gather.copy(data=np.fft.irfft(np.fft.rfft(gather.values) * filters).astype("f4"))
    long = ff.ricker(30, 0.002, 0.896)
    shapes = np.fft.irfft(np.fft.rfft(long.values, 450) * filters)[:, :449]
    wavelets = xr.DataArray(shapes, {"angle": models.ANGLES, "lag": long.lag})
    found = ff.dispersion(coloured, FREQUENCIES, 30, wavelets[::-1]).p_dispersion
    assert at(found, SAND_TIME).item() == pytest.approx(truth, rel=0.1)
    assert largest_near(found, ELASTIC_TIME) < 0.05 * truth


@pytest.mark.parametrize("interval", [0.0005, 0.004])
def test_a_wavelet_on_other_samples_is_resampled(interval):
    gather, _ = models.two_interfaces()
    found = ff.dispersion(gather, FREQUENCIES, 30, ff.ricker(30, interval)).p_dispersion
    np.testing.assert_allclose(found, run(gather).p_dispersion, atol=2e-6)


@given(st.integers(2, 300), st.sampled_from([0.00025, 0.001, 0.004, 0.008]), st.integers(2, 19))
def test_any_size_of_trace_and_chunk_gives_finite_values(samples, interval, count):
    gathers = models.label(
        np.random.default_rng(samples).standard_normal((1, count, 3, samples)), [5, 15, 25], interval
    )
    result = ff.dispersion(gathers, [15, 20, 30], 20, ff.ricker(20, interval)).to_array()
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(
        result[:, 0, -1], ff.dispersion(gathers[0, -1], [15, 20, 30], 20, ff.ricker(20, interval)).to_array()
    )


def dense_gathers():
    """Reflections on every sample, as in field data."""
    generator = np.random.default_rng(0)
    intercept, gradient = generator.standard_normal((2, 1, 20, 1, 1500))
    reflectivity = intercept + gradient * np.sin(np.radians(models.ANGLES[:, None])) ** 2
    return models.label(
        np.fft.irfft(np.fft.rfft(reflectivity) * models.ricker_spectrum(np.fft.rfftfreq(1500, 0.002), 30, 0.002))
    )


@pytest.mark.parametrize("shift", [1, 4, 7])
def test_the_first_sample_does_not_matter_and_a_static_shift_hardly(shift):
    gathers, middle = dense_gathers(), slice(400, 1100)
    expected = run(gathers).p_dispersion.values[..., middle]
    selected = run(gathers[..., shift:]).p_dispersion.reindex(time=gathers.time).values[..., middle]
    assert np.abs(selected - expected).max() < 0.01 * expected.std()
    shifted = run(gathers.roll(time=shift)).p_dispersion.roll(time=-shift).values[..., middle]
    assert np.median(np.abs(shifted - expected)) < 0.03 * expected.std()


def test_an_event_that_a_spike_drowns_has_a_wide_error():
    gather, truth = models.two_interfaces()
    gather[0, 0, 3, 120] = -99999
    result = at(run(gather), SAND_TIME)
    assert abs(result.p_dispersion.item() - truth) < 3 * result.p_dispersion_error.item()


def test_a_wavelet_of_another_scale_gets_a_note():
    with pytest.warns(ff.FavoflowNote, match="not in true 1/Hz"):
        run(1e3 * models.survey((1, 2)))


def published(gathers):
    return ff.invert_linear(ff.balance(ff.decompose(gathers, FREQUENCIES, "cwt"), 30, wavelet=WAVELET))


@pytest.mark.parametrize(("method", "worse"), [(run, 1.0), (published, 1.1)])
@pytest.mark.parametrize("smooth", [0, 5])
def test_the_error_allows_for_noise_that_is_smooth_over_angle(method, worse, smooth):
    gather, _ = models.two_interfaces(angles=np.arange(41.0))
    gathers = models.label(np.repeat(gather.values, 250, axis=1), gather.angle.values)
    gathers = gathers + moveout.noise_like(gathers, 5, 3, smooth)
    scatters = []
    for step in (1, 8):
        result = at(method(gathers[:, :, ::step]), SAND_TIME)
        scatters.append(result.p_dispersion.std())
        assert np.sqrt((result.p_dispersion_error**2).mean()) / scatters[-1] == pytest.approx(1, abs=0.3)
    assert scatters[0] <= worse * scatters[1]


@pytest.mark.parametrize("method", [run, published])
@pytest.mark.parametrize("angles", [[12, 24, 36], [3, 11, 19, 27, 35, 43]])
def test_one_wrong_gain_moves_the_result_by_under_three_errors(method, angles):
    gather, _ = models.two_interfaces(angles=angles)
    gains = 1 + np.kron([[0.12], [-0.12]], np.eye(len(angles)))
    found = at(method(models.label(gather.values * gains[..., None], angles)), SAND_TIME)
    right = at(method(gather), SAND_TIME).p_dispersion.item()
    assert (abs(found.p_dispersion - right) < 3 * found.p_dispersion_error).all()


def test_a_gather_keeps_its_digits_beside_any_others():
    gather, _ = models.two_interfaces(angles=np.arange(0.0, 41, 4))
    gathers = models.label(np.repeat(gather.values, 21, axis=1), gather.angle.values)
    gathers[0, ::2] += moveout.noise_like(gathers, 5, 0, 5)[0, ::2]
    gathers[0, 1::3] += moveout.noise_like(gathers, 5, 1)[0, 1::3]
    gathers[0, ::5, 7:, :200] = np.nan
    for method in (run, published):
        xr.testing.assert_identical(method(gathers.chunk(crossline=1)).compute(), method(gathers))
