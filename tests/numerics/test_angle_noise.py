import numpy as np
import pytest
import scipy.ndimage

from favoflow.numerics.angle_noise import AngleCorrelation, estimate_correlation


def smoothed(rows, step, seed):
    """Unit noise on 0 to 40 degrees, smoothed by a Gaussian of 5 degrees."""
    noise = scipy.ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=(rows, 121)), 5.0)[:, 40:81:step]
    return noise / noise.std(), np.arange(0.0, 41, step)


def trend(angles):
    return np.stack([np.ones(angles.size), np.sin(np.radians(angles)) ** 2], axis=-1)


@pytest.mark.parametrize("step", [1, 4, 8])
def test_the_length_is_found_beneath_any_avo_trend(step):
    noise, angles = smoothed(3000, step, 0)
    signal = 30 * np.random.default_rng(1).normal(size=(3000, 2)) @ trend(angles).T
    found = estimate_correlation(noise + signal, angles, trend(angles))
    assert found.length == pytest.approx(5 * np.sqrt(2), rel=0.25)
    residuals = noise - noise @ trend(angles) @ np.linalg.pinv(trend(angles))
    assert np.sum(residuals**2) / 3000 == pytest.approx(found.residual_freedom(angles, trend(angles)), rel=0.25)


def test_whitening_undoes_the_correlation():
    noise, angles = smoothed(20000, 2, 2)
    noise = 0.9 * noise + np.sqrt(0.19) * np.random.default_rng(3).normal(size=noise.shape)
    white = noise @ estimate_correlation(noise, angles).whitener(angles)
    assert np.abs(np.corrcoef(white.T) - np.eye(angles.size)).max() < 0.08


def test_independent_noise_and_too_few_angles_show_no_correlation():
    angles = np.arange(0.0, 41, 4)
    found = [estimate_correlation(np.random.default_rng(seed).normal(size=(30, 11)), angles) for seed in range(50)]
    assert found.count(AngleCorrelation()) >= 48
    noise, angles = smoothed(1000, 20, 4)
    assert estimate_correlation(noise, angles, trend(angles)) == AngleCorrelation()
    assert estimate_correlation(np.full((5, 3), np.nan), angles) == AngleCorrelation()


def test_finer_angles_add_little_once_the_noise_is_smooth():
    fine, coarse = np.arange(41.0), np.arange(0.0, 41, 8)
    smooth = AngleCorrelation(7.0, 0.01)
    assert 1 < smooth.independent_angles(fine) / smooth.independent_angles(coarse) < 1.2
    assert AngleCorrelation().independent_angles(fine) == pytest.approx(41)
