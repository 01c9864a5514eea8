"""Weights that take the wavelet's imprint off spectra."""

from collections.abc import Callable

import numpy as np
import scipy.fft


def window_level(spectra: np.ndarray, method: str) -> np.ndarray:
    """The root sum of squares ("rms") or the largest magnitude ("peak") over time: (..., time, f) to (..., f)."""
    magnitude = np.abs(spectra)
    magnitude[~np.isfinite(magnitude)] = 0
    if method == "peak":
        return magnitude.max(axis=-2).astype(np.float64)
    return np.sqrt(np.einsum("...tf,...tf->...f", magnitude, magnitude, dtype=np.float64))


def level_weights(levels: np.ndarray, reference: int) -> np.ndarray:
    """w(f) = level(f0) / level(f), and NaN for a trace that is silent at any frequency."""
    live = (levels > 0).all(axis=-1, keepdims=True)
    return np.divide(levels[..., reference, None], levels, np.full(levels.shape, np.nan), where=live).astype(np.float32)


def wavelet_response(
    wavelets: np.ndarray, interval: float, transform: Callable[[np.ndarray], np.ndarray], samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """The peak magnitude (angle, frequency) that a decomposition gives a unit reflection, and its effective frequency.

    A wide band hears more of the side that faces the wavelet's peak. Its effective frequency is the one at which a
    reflectivity that is linear in f has the value that the band reports. `transform` takes traces of `samples`.
    """
    before = (samples - wavelets.shape[-1]) // 2
    traces = np.pad(wavelets, [(0, 0), (before, samples - wavelets.shape[-1] - before)])
    tilt = 1e-3  # per Hz
    change = scipy.fft.irfft(scipy.fft.rfft(traces) * tilt * scipy.fft.rfftfreq(samples, interval), samples)
    level, raised, lowered = np.abs(transform(np.stack([traces, traces + change, traces - change]))).max(axis=-2)
    return level, (raised - lowered) / (2 * tilt * level)
