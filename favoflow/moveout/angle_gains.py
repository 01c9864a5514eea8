"""Estimate the gain that evens out each angle, from a sample of gathers (gather, angle, time) with NaN for no data."""

import numpy as np
import scipy.fft

from favoflow.spectral import estimation

FEWEST_TRACES = 5  # for a trend of three terms to tell one wrong gain from the rest
NEIGHBOURHOOD = 7  # traces that make the trend (a judgement)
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


def _off_trend(curves: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """By what share the first value of each of `curves` (..., trace) stands off a + b x + c x^2.

    That is fitted by least absolute deviations, so that one wrong value does not bend it.
    """
    curves = curves / (np.abs(curves).max(axis=-1, keepdims=True) + 1e-300)
    columns = ((reach - reach[..., :1]) / (np.ptp(reach, axis=-1, keepdims=True) + 1e-300))[..., None] ** np.arange(3)
    weights = np.ones(curves.shape)
    for _ in range(30):
        weighted = (columns * weights[..., None]).swapaxes(-1, -2)
        trend = (columns @ np.linalg.solve(weighted @ columns + 1e-9 * np.eye(3), weighted @ curves[..., None]))[..., 0]
        weights = 1 / np.maximum(np.abs(curves - trend), 1e-3)
    return (curves[..., 0] - trend[..., 0]) * trend[..., 0] ** 3 / (trend[..., 0] ** 4 + WEAK**4)


def scales_by_smoothness(sample: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """How far each angle stands off the trend of its neighbours in x, the `reach`, as a factor; NaN if it is dead.

    Two measures are smooth in x but for the gains: the part of each trace that is like the neighbours' stack, and its
    RMS. Moveout and multiples mislead the first, and noise or a reversal of polarity the second, so the smaller counts.
    """
    live = np.isfinite(sample)
    known = np.flatnonzero(live.any(axis=(0, 2)))
    distances = np.abs(np.subtract.outer(*[np.sqrt(reach[known])] * 2)) - np.eye(known.size)
    neighbours = known[np.argsort(distances, kind="stable")[:, :NEIGHBOURHOOD]]
    traces = np.where(live, sample / np.nanmax(np.abs(sample)), 0).swapaxes(0, 1).reshape(reach.size, -1)
    live = live.swapaxes(0, 1).reshape(reach.size, -1)
    curves = np.empty((2, *neighbours.shape))
    for number, near in enumerate(neighbours):
        values = traces[near] * live[near].all(axis=0)
        curves[0, number] = np.einsum("at,t->a", values, values.sum(axis=0))
        curves[1, number] = np.sqrt(np.einsum("at,at->a", values, values))
    alike, strength = _off_trend(curves, reach[neighbours])
    scales = np.full(reach.size, np.nan)
    scales[known] = 1 + np.median([0 * alike, alike, strength], axis=0)
    return scales
