"""Estimate the gain that evens out each angle, from a sample of gathers (gather, angle, time) with NaN for no data."""

import numpy as np
import scipy.fft

from favoflow.spectral import estimation

FEWEST_TRACES = 5  # for a trend of three terms to tell one wrong gain from the rest
WEAK = 0.3  # of the trend's largest value; a gain is not told from noise where the trend is much weaker (a judgement)


def envelope_peaks(wavelets: np.ndarray) -> np.ndarray:
    """The scale of each wavelet (angle, lag), whatever its phase."""
    length = 4 * wavelets.shape[-1]
    return np.abs(2 * scipy.fft.ifft(scipy.fft.rfft(wavelets, length), length)).max(axis=-1)


def scales_by_trend(sample: np.ndarray, reflectivity_power: np.ndarray, interval: float) -> np.ndarray:
    """Each angle's wavelet peak, for reflections whose power spectrum (angle, frequency) should be this.

    scale^2 = mean(trace^2) / sum_f |W(f)|^2 P(f), where W is the angle's own wavelet, of peak 1. The frequencies are
    even from 0 to the Nyquist frequency. It is NaN for an angle with no signal.
    """
    power = estimation.mean_power(sample)
    live = power.sum(axis=-1) > 0
    half = min(int(estimation.default_length(power, interval) / (2 * interval)), power.shape[-1] - 2)
    wavelets = estimation.statistical_wavelet(power[live], half)
    frequencies, shapes = estimation.relative_spectrum(wavelets, interval)
    shapes /= shapes.mean(axis=-1, keepdims=True)
    own = np.linspace(0, frequencies[-1], reflectivity_power.shape[-1])
    expected = np.sum(shapes**2 * [np.interp(frequencies, own, row) for row in reflectivity_power[live]], axis=-1)
    scales = np.full(live.size, np.nan)
    scales[live] = np.sqrt(np.nanmean(np.square(sample[:, live], dtype=float), axis=(0, 2)) / expected)
    return scales


def scales_by_smoothness(sample: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """How far each angle stands off the AVO trend of the others, as a factor; NaN for an angle with no signal.

    Any weighted sum over time of the gathers is itself an AVO curve, a + b x + c x^2 with x the `reach`, times the
    gains. The stack gives the weights, and the curve is fitted by least absolute deviations.
    """
    live = np.isfinite(sample)
    values = np.where(live, sample, 0).astype(float)
    stack = values.sum(axis=1) / np.maximum(live.sum(axis=1), 1)
    energies = np.einsum("gat,gt->a", live, stack**2)
    known = energies > 0
    curve = np.einsum("gat,gt->a", values, stack)[known] / energies[known]
    columns = np.vander(reach[known], 3)
    weights = np.ones(curve.size)
    for _ in range(50):
        trend = columns @ np.linalg.lstsq(columns * weights[:, None], curve * weights)[0]
        weights = 1 / np.sqrt(np.maximum(np.abs(curve - trend), 1e-3 * np.abs(curve).max()))
    scales = np.full(known.size, np.nan)
    scales[known] = 1 + (curve - trend) * trend**3 / (trend**4 + (WEAK * np.abs(trend).max()) ** 4)
    return scales
