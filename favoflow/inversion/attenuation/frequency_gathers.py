"""One gather for each frequency, reduced to the two that matter.

Where the reflectivity is R + x(f) I, least squares over all the frequencies needs only their weighted mean and their
weighted slope with x. The two have independent noise, and the slope holds no R.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

# Judgements: both lie well above rounding and well below signal.
WATER_LEVEL = 1e-3  # of the bands' summed power
ONE_GATHER = 1e-5  # of the mean's energy; bands that were cut from one gather have no more in their slope


class Reduced(NamedTuple):
    """mean = mean_wavelets * R + leak_wavelets * I, and slope = slope_wavelets * I. All have angle first."""

    mean: np.ndarray
    slope: np.ndarray
    mean_wavelets: np.ndarray
    leak_wavelets: np.ndarray
    slope_wavelets: np.ndarray
    live: np.ndarray
    noise: tuple[np.ndarray, float] | None  # what neither explains, with its degrees of freedom
    one_gather: bool


def _with_one_wavelet(
    gathers: np.ndarray, alive: np.ndarray, live: np.ndarray, wavelets: np.ndarray, abscissae: np.ndarray
) -> Reduced:
    counts = alive.sum(axis=0)
    middle = abscissae @ alive / np.maximum(counts, 1)
    root_counts = np.sqrt(np.maximum(counts, 1))
    centred = (abscissae[:, None] - middle) * alive
    sizes = np.linalg.norm(centred, axis=0)
    basis = np.stack([alive / root_counts, centred / np.maximum(sizes, 1e-300)])
    both = np.einsum("kfa,fat->kat", basis, gathers) * live
    rest = (gathers * live - np.einsum("kfa,kat->fat", basis, both)).reshape(-1, live.shape[1])
    noise = rest, float(np.maximum(counts - 2, 0) @ live.sum(axis=1))
    shapes = [factor[:, None] * wavelets for factor in (root_counts, root_counts * middle, sizes)]
    return Reduced(both[0], both[1], shapes[0], shapes[1], shapes[2], live, noise, False)


def _with_band_wavelets(
    gathers: np.ndarray, alive: np.ndarray, live: np.ndarray, wavelets: np.ndarray, abscissae: np.ndarray
) -> Reduced:
    """The same at each Fourier frequency, where a band counts by the power of its wavelet."""
    samples = live.shape[1]
    half = wavelets.shape[2] // 2
    length = scipy.fft.next_fast_len(samples + 4 * half + 1, real=True)
    centring = np.exp(2j * np.pi * scipy.fft.rfftfreq(length) * half)
    sources = scipy.fft.rfft(wavelets, length) * centring * alive[..., None]
    spectra = scipy.fft.rfft(gathers, length)
    power = np.abs(sources) ** 2
    x = abscissae[:, None, None]
    centred = x - np.sum(x * power, axis=0) / np.maximum(power.sum(axis=0), 1e-300)
    filters = []
    for weights in (1, centred):
        total = np.sum(weights**2 * power, axis=0)
        filters.append(weights * sources.conj() / np.sqrt(total + WATER_LEVEL * total.max() + 1e-300))
    mean, slope = (scipy.fft.irfft(np.sum(each * spectra, axis=0), length)[:, :samples] * live for each in filters)
    lags = np.arange(-2 * half, 2 * half + 1)
    shapes = [
        scipy.fft.irfft(np.sum(each * sources, axis=0), length)[:, lags]
        for each in (filters[0], filters[0] * x, filters[1] * x)
    ]
    # Filters see past the ends of the traces, so those do not count.
    inner = slice(min(half, samples // 3), samples - min(half, samples // 3))
    one_gather = np.sum(slope[:, inner] ** 2) < ONE_GATHER * np.sum(mean[:, inner] ** 2)
    return Reduced(mean, slope, shapes[0], shapes[1], shapes[2], live, None, bool(one_gather))


def reduce_frequencies(gathers: np.ndarray, live: np.ndarray, wavelets: np.ndarray, abscissae: np.ndarray) -> Reduced:
    """For `gathers` (frequency, angle, time) that are 0 where not `live`, and `wavelets` (frequency or 1, angle, lag).

    A dead trace is left out. A sample that one frequency lacks is left out at all of that angle's frequencies.
    """
    alive = np.asarray(live.any(axis=2))
    shared = (live | ~alive[..., None]).all(axis=0) & (alive.sum(axis=0) >= 2)[:, None]
    if (wavelets == wavelets[0]).all():
        return _with_one_wavelet(gathers, alive, shared, wavelets[0], abscissae)
    return _with_band_wavelets(gathers * shared, alive, shared, wavelets, abscissae)
