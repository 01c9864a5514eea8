"""The family of wavelets that a tie chooses from: W(f) = scale A(f) exp(i phase) at each angle, with A smooth.

ln A starts from the trend of the traces' own spectrum. To that come fitted shares of the rest of that spectrum, of the
trend and the rest of the reflectivity's colour, and a few cosines. All change smoothly with angle, so that finely
sampled angles do not each fit their own noise.
"""

import numpy as np
import scipy.fft

from favoflow.spectral import estimation

RIPPLES = 10  # cosines across the band
# The prior mean and standard deviation of the three shares and of each cosine; and the factor on those deviations for
# each polynomial in sin^2 of the angle. They are judgements, checked by benchmarks/accuracy/ties.py.
PRIOR_MEAN = np.array([0.5, 0.5, 0.5, *np.zeros(RIPPLES)])
PRIOR_STD = np.array([0.5, 0.5, 0.5, *(0.4 / np.arange(1, RIPPLES + 1))])
OVER_ANGLE = np.array([1.0, 0.4, 0.25, 0.15])
WEAKEST_COLOUR, WEAKEST_AMPLITUDE = 0.05, 1e-3  # of their peaks


def amplitudes(traces: np.ndarray, half: int, length: int) -> np.ndarray:
    """The smoothed amplitude spectra (angle, frequency) of traces (angle, time), each of peak 1."""
    wavelets = estimation.statistical_wavelet(estimation.mean_power(traces[None]) + 1e-300, half)
    found = np.abs(scipy.fft.rfft(wavelets, length))
    return found / found.max(axis=-1, keepdims=True)


def _trend(logarithms: np.ndarray, relative: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The fit a + b ln f + c f + d f^2 to spectra (angle, frequency), which holds any attenuated Ricker wavelet."""
    relative = np.clip(relative, 0.02, 1.5)
    curves = np.stack([relative**0, np.log(relative), relative, relative**2])
    fitted = (logarithms * weights) @ np.linalg.pinv(curves * weights) @ curves
    return np.minimum(fitted, logarithms + 1)  # outside the band the fit may run away


class WaveletShapes:
    """From the amplitude spectra (well, angle, frequency) of the `traces` and of the logs' `reflectivity`."""

    def __init__(self, traces: np.ndarray, reflectivity: np.ndarray, angles: np.ndarray, half: int) -> None:
        self.length = 2 * (traces.shape[-1] - 1)
        self.lags = np.arange(-half, half + 1)
        self.taper = estimation.flat_top(self.lags.size, 0.5)
        sines = np.sin(np.radians(angles)) ** 2
        polynomials = np.vander(sines - sines.mean(), min(OVER_ANGLE.size, np.unique(sines).size), increasing=True)
        basis = np.linalg.qr(polynomials)[0]
        self.over_angle = basis * np.sqrt(angles.size) * OVER_ANGLE[: basis.shape[1]]

        cycles = scipy.fft.rfftfreq(self.length)
        power = np.mean(traces**2, axis=(0, 1))
        self.amplitude = np.sqrt(power / power.max())
        self.middle = float(np.average(cycles, weights=power))  # cycles in a sample
        width = np.sqrt(np.average((cycles - self.middle) ** 2, weights=power))
        self.highest = float(self.middle + 4 * width)
        self.independent = min(1.0, 2 * np.sqrt(4 * np.pi) * width)  # the share of band-limited samples that is

        own = basis @ basis.T @ np.log(np.maximum(traces, WEAKEST_AMPLITUDE)).mean(axis=0)
        colour = basis @ basis.T @ -np.log(np.maximum(reflectivity, WEAKEST_COLOUR)).mean(axis=0)
        ripples = np.cos(np.pi * np.outer(np.arange(1, RIPPLES + 1), np.minimum(cycles / self.highest, 1)))
        own_trend, colour_trend = (_trend(each, cycles / self.highest, self.amplitude) for each in (own, colour))
        colour_trend = np.clip(colour_trend, -1, None)
        shares = np.stack([own - own_trend, colour_trend, colour - colour_trend], axis=1)
        terms = np.concatenate([shares, np.broadcast_to(ripples, (angles.size, *ripples.shape))], axis=1)
        self.prior_logarithm = own_trend + PRIOR_MEAN @ terms
        self.terms = PRIOR_STD[:, None] * terms  # (angle, term, frequency)
        self.count = self.over_angle.shape[1] * PRIOR_STD.size

    def amplitudes(self, weights: np.ndarray) -> np.ndarray:
        """A(f), for `weights` in prior standard deviations. Its mean is 1, so that the envelope peaks at the scale."""
        own = self.over_angle @ weights.reshape(-1, PRIOR_STD.size)
        found = np.exp(np.clip(self.prior_logarithm + np.einsum("ak,akf->af", own, self.terms), -20, 20))
        return found / found.mean(axis=-1, keepdims=True)

    def slopes(self, amplitude: np.ndarray) -> np.ndarray:
        """dA by each angle's own weights, as (angle, term, frequency)."""
        changes = amplitude[:, None] * self.terms
        return changes - amplitude[:, None] * changes.mean(axis=-1, keepdims=True)

    def samples(self, spectra: np.ndarray) -> np.ndarray:
        """The wavelets (..., lag), cut to their length."""
        return scipy.fft.irfft(spectra)[..., self.lags] * self.taper

    def cut(self, spectra: np.ndarray) -> np.ndarray:
        """The spectra of `samples`."""
        padded = np.zeros((*spectra.shape[:-1], self.length))
        padded[..., self.lags] = self.samples(spectra)
        return scipy.fft.rfft(padded)
