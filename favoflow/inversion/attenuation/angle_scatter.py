"""What the scatter about smooth curves over angle says of a gather's noise, and of each angle's own gain."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from favoflow.inversion.attenuation.log_traces import lagged_products
from favoflow.numerics.angle_noise import estimate_correlation

# Judgements, checked on the wells of benchmarks/accuracy/attenuating_wells.py.
ASSUMED = 5.0  # signal-to-noise, where two angles leave nothing over to measure it by
WHITENING = 0.6  # periods: the length of the filter that whitens the noise
GAIN_ERROR, GAIN_FREEDOM = 0.05, 0.5  # that of an angle beforehand, and how many measured ones this counts as
LEAST_FREEDOM = 0.05  # of the scatter's nominal; smoother noise cannot be told from signal that the curves miss
DISTINCT = 6  # angles. What a tie left unexplained is alike in more than so many


class Scatter(NamedTuple):
    noise: np.ndarray  # (angle, time)
    freedom: float  # its sum of squares, if the noise had variance 1
    repeats: float  # how many angles hold the same noise, as a fit over angle sees it
    gain_error: float


def _unexplained(traces: np.ndarray, usable: np.ndarray, wavelets: np.ndarray, shapes: np.ndarray) -> tuple:
    """What no curve with the `shapes` (angle, term) explains, and at which samples that is known."""
    if (wavelets == wavelets[0]).all():
        basis = np.linalg.qr(shapes)[0]
        return traces - basis @ (basis.T @ traces), usable
    samples = traces.shape[1]
    length = scipy.fft.next_fast_len(samples + wavelets.shape[1], real=True)
    basis = np.linalg.qr(scipy.fft.rfft(wavelets, length).T[..., None] * shapes)[0]
    spectra = scipy.fft.rfft(traces, length).T[..., None]
    rest = scipy.fft.irfft((spectra - basis @ (basis.conj().mT @ spectra))[..., 0].T, length)[:, :samples]
    return rest, scipy.ndimage.minimum_filter1d(usable, min(wavelets.shape[1], usable.sum() // 2 + 1), mode="constant")


def scatter(
    traces: np.ndarray, live: np.ndarray, wavelets: np.ndarray, angles: np.ndarray, terms: int, period: float
) -> Scatter:
    """About two or three AVO `terms`, in the angles and samples that give most of it. `period` is in samples.

    The part of an angle's scatter that looks like its own signal is its gain, and the rest is noise. Noise that is
    smooth over angle shows little scatter, and does not average out.
    """
    order = np.argsort(-live.sum(axis=1), kind="stable")
    shared = np.logical_and.accumulate(live[order])
    count = int(np.argmax((np.arange(1, order.size + 1) - terms) * shared.sum(axis=1))) + 1
    if count <= terms:
        return Scatter(np.zeros((0, traces.shape[1])), 0.0, 1.0, GAIN_ERROR)
    chosen = order[:count]
    angles = angles[chosen]
    sines = np.sin(np.radians(angles)) ** 2
    shapes = np.stack([1 / (1 - sines), sines, np.ones_like(sines)][:terms], axis=1)
    rest, usable = _unexplained(traces[chosen], shared[count - 1], wavelets[chosen], shapes)
    signal = (traces[chosen] - rest) * usable
    rest = rest * usable
    independent = min(1.0, 2 / period) * usable.sum()  # samples, in a band about as wide as its middle frequency

    energies = np.sum(signal**2, axis=1) + 1e-300
    gains = np.sum(rest * signal, axis=1) / energies
    rest = rest - gains[:, None] * signal
    by_noise = np.sum(rest**2, axis=1) / (energies * max(independent, 1))
    squares = max(np.sum(gains**2 - by_noise), 0) + GAIN_FREEDOM * GAIN_ERROR**2
    gain_error = np.sqrt(squares / (count - terms + GAIN_FREEDOM))

    correlation = estimate_correlation(rest[:, usable].T, angles, shapes, independent)
    freedom = max(correlation.residual_freedom(angles, shapes), LEAST_FREEDOM * (count - terms))
    leading = np.linalg.qr(shapes[:, :2])[0]
    repeats = np.trace(leading.T @ correlation.matrix(angles) @ leading) / 2
    return Scatter(rest, float(freedom * usable.sum()), float(repeats), float(min(gain_error, 0.5)))


def noise_covariance(
    found: Scatter,
    live: np.ndarray,
    wavelets: np.ndarray,
    period: float,
    whole: np.ndarray,
    signal_to_noise: float | None,
    known: tuple[np.ndarray, float] | None,
    together: bool,
) -> np.ndarray:
    """The noise's autocovariance, from the scatter and from `known` noise with its degrees of freedom.

    For a fit of all angles `together`, it is that of independent noise which would cause the same errors.
    A `signal_to_noise` sets its least size, as a share of the `whole` data, since noise may be alike at all angles.
    """
    lags = 2 * max(1, round(WHITENING * period / 2))
    parts = [found[:2], *([known] if known else [])]
    freedom = sum(count for _, count in parts)
    if freedom < period:
        return lagged_products(whole, lags) / (live.sum() * (1 + (signal_to_noise or ASSUMED) ** 2))
    covariance = np.sum([lagged_products(noise, lags) for noise, _ in parts], axis=0) / freedom
    missing = np.zeros_like(covariance)
    if signal_to_noise:
        # What the scatter does not show is taken to be like the signal, since that is why it does not show.
        variance = np.sum(whole**2) / (live.sum() * (1 + signal_to_noise**2)) - covariance[0]
        own = lagged_products(wavelets, lags)
        missing = max(variance, 0) * own / own[0]
    if not together:
        return covariance + missing
    return found.repeats * covariance + max(found.repeats, live.any(axis=1).sum() / DISTINCT) * missing
