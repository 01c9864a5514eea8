"""Windows of a trace: which samples they hold, and their cosine basis."""

import numpy as np
from numpy.typing import ArrayLike

TOLERANCE = 1e-3  # of a sample, so that an end that is typed as a sample's time holds that sample


def window_samples(window: tuple[float, float], interval: float) -> range:
    """The samples within a window (s), ends included, counted from the sample at the window's time 0.

    >>> window_samples((-0.101, 0.102), 0.004)
    range(-25, 26)
    """
    first = int(np.ceil(window[0] / interval - TOLERANCE))
    last = int(np.floor(window[1] / interval + TOLERANCE))
    return range(first, last + 1)


def nearest_sample(position: ArrayLike) -> np.ndarray:
    """The sample from which a window along a horizon counts, for a pick in samples. Halfway goes to the later one."""
    return np.floor(np.add(position, 0.5 + 1e-6))


def cosine_frequencies(samples: int, interval: float) -> np.ndarray:
    """The frequency (Hz) of each column of `cosine_basis`."""
    return np.arange(samples) / (2 * samples * interval)


def cosine_basis(samples: int, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
    """These columns of the orthonormal DCT-II basis (sample, k), in which column k has k half-cycles."""
    half_cycles = np.arange(samples)[columns]
    basis = np.sqrt(2 / samples) * np.cos(np.pi * np.outer(np.arange(samples) + 0.5, half_cycles) / samples)
    basis[:, half_cycles == 0] /= np.sqrt(2)
    return basis
