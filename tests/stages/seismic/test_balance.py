import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import models, solvers
from earths.models import ELASTIC_TIME, at

FREQUENCIES, WINDOW = [20, 30, 45], (0.15, 0.35)


@pytest.fixture
def spectra():
    return ff.decompose(models.survey((2, 3)), FREQUENCIES, "cwt")


@pytest.mark.parametrize(
    ("method", "level"), [("rms", lambda part: (part**2).sum("time")), ("peak", lambda part: abs(part).max("time"))]
)
def test_each_trace_gets_the_level_of_its_reference(spectra, method, level):
    balanced = ff.balance(spectra, 30, WINDOW, method=method)
    levels = level(balanced.sel(time=slice(*WINDOW)))
    np.testing.assert_allclose(levels / levels.sel(frequency=30), 1, rtol=1e-5)
    np.testing.assert_array_equal(balanced.sel(frequency=30), spectra.sel(frequency=30))
    assert balanced.reference_frequency == 30 and balanced.dtype == np.float32


def test_survey_weights_level_the_survey_and_carry_over(spectra):
    weights = ff.balancing_weights(spectra, 30, WINDOW)
    balanced = ff.balance(spectra, 30, WINDOW, scope="survey")
    levels = (balanced.sel(time=slice(*WINDOW)) ** 2).sum(["inline", "crossline", "time"])
    np.testing.assert_allclose(levels / levels.sel(frequency=30), 1, rtol=1e-5)
    part = {"inline": [1], "angle": [4, 2]}
    xr.testing.assert_equal(ff.balance(spectra.isel(part), weights=weights), balanced.isel(part))


def test_weights_survive_a_store(spectra, tmp_path):
    ff.write(ff.balancing_weights(spectra, wavelet=ff.ricker(30, 0.002)), tmp_path / "weights.zarr")
    found, expected = (
        ff.balance(spectra, weights=tmp_path / "weights.zarr"),
        ff.balance(spectra, wavelet={"ricker": 30}),
    )
    xr.testing.assert_equal(found, expected)
    assert found.units == expected.units == "1"


@pytest.mark.parametrize("method", ["spwvd", "stft", "cwt"])
def test_a_known_wavelet_leaves_reflectivity(method):
    balanced = ff.balance(ff.decompose(models.two_interfaces()[0], FREQUENCIES, method), wavelet=ff.ricker(30, 0.002))
    expected = solvers.zoeppritz(models.OVERBURDEN, models.SHALE, models.ANGLES).real
    np.testing.assert_allclose(at(balanced, ELASTIC_TIME)[0, 0] / expected[:, None], 1, rtol=0.01)
    assert balanced.reference_frequency == 30


def test_the_reference_is_the_strongest_frequency(spectra):
    assert ff.balance(spectra).reference_frequency == 30


def test_weights_must_cover_the_data(spectra):
    weights = ff.balancing_weights(spectra, 30, WINDOW)
    with pytest.raises(ff.FavoflowError, match="weights has frequency 20, 30, but"):
        ff.balance(spectra, weights=weights.isel(frequency=[0, 1]))


def test_a_statistical_wavelet_follows_each_angle():
    reflectivity = np.random.default_rng(0).standard_normal((6, 6, 2, 2000))
    sources = [ff.ricker(peak, 0.002, 0.2) for peak in (36, 24)]
    frequencies = np.fft.rfftfreq(2000, 0.002)
    spectra = np.fft.rfft(reflectivity) * [models.ricker_spectrum(frequencies, peak, 0.002) for peak in (36, 24)]
    wavelet = ff.estimate_wavelet(models.label(np.fft.irfft(spectra), [10, 30]))
    for found, source in zip(wavelet, sources, strict=True):
        np.testing.assert_allclose(found.sel(lag=source.lag), source, atol=0.03)


@pytest.mark.parametrize("peak", [12, 30, 70])
def test_key_frequencies_are_the_peak_and_the_inflection_points(peak):
    keys = ff.key_frequencies(ff.ricker(peak, 0.001))
    # The second derivative of f^2 exp(-f^2) vanishes where 2 f^4 - 5 f^2 + 1 = 0.
    low, high = np.sqrt(np.sort(np.roots([2, -5, 1])))
    np.testing.assert_allclose(keys[::2], peak * np.array([low, 1, high]), atol=0.4)
    assert keys.reference_frequency == keys[2]


def test_key_frequencies_span_a_dip_at_one_angle_but_not_a_band_that_it_lacks():
    wavelet = ff.ricker(30, 0.002, 1.0)
    frequencies = np.fft.rfftfreq(wavelet.size, 0.002)

    def keys(gain):
        other = wavelet.copy(data=np.fft.irfft(np.fft.rfft(wavelet) * gain, wavelet.size))
        return ff.key_frequencies(xr.concat([wavelet, wavelet, other], "angle")).values

    dipped = keys(1 - 0.6 * np.exp(-(((frequencies - 33) / 9) ** 2)))
    assert dipped[0] < 20 and dipped[-1] > 42
    assert keys(1 / (1 + (frequencies / 30) ** 12))[-1] < 36
