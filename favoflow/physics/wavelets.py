"""Source wavelets and their spectra."""

import numpy as np


def ricker(frequency: float, lags: np.ndarray) -> np.ndarray:
    """w(t) = (1 - 2 u) exp(-u) with u = (pi f t)^2; `frequency` in Hz, `lags` in s."""
    squared = (np.pi * frequency * lags) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def spectrum(wavelet: np.ndarray, interval: float, frequencies: np.ndarray) -> np.ndarray:
    """W(f) = sum_k w[k] exp(-2 pi i f t_k) of wavelets (..., lag) whose middle sample is at lag 0.

    Frequencies may be complex. The result has shape (..., *frequencies.shape).
    """
    half = wavelet.shape[-1] // 2
    lags = np.arange(-half, half + 1) * interval
    # einsum, not a matrix product: BLAS would start threads inside a Dask task.
    phases = np.exp(-2j * np.pi * np.multiply.outer(np.ravel(frequencies), lags))
    return np.einsum("...k,fk->...f", wavelet, phases).reshape(*wavelet.shape[:-1], *np.shape(frequencies))
