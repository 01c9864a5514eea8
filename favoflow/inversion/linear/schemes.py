"""Linear FAVO: D(angle, f) - D(angle, f0) = (f - f0) [A(angle) Ia + B(angle) Ib] (Wu et al. 2014; Liu et al. 2019).

The columns of Wilson's and of Liu's scheme span one space, so one fit serves both.
"""

from typing import Any

import numba
import numpy as np

MOMENTS = 7  # the sums over angle of 1, AA, AB, BB, A y, B y and y y, for slopes y


def liu_columns(angles: np.ndarray, gardner_exponent: float) -> np.ndarray:
    """A = (g + sec^2) / 2 and B = -4 sin^2 as (angle, 2), for angles in degrees and density ~ Vp^g."""
    radians = np.radians(angles)
    return np.stack([(gardner_exponent + 1 / np.cos(radians) ** 2) / 2, -4 * np.sin(radians) ** 2], axis=-1)


def wilson_gradient(p_gradient: Any, mixed: Any, vs_vp: Any, gardner_exponent: float) -> Any:
    """Wilson's Ib from Liu's pair, by Ib(Liu) = k (Ib(Wilson) + g Ia / 2) with k = (Vs/Vp)^2."""
    return (mixed / vs_vp**2 - gardner_exponent / 2 * p_gradient).astype(np.float32)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def accumulate(moments: np.ndarray, slopes: np.ndarray, weights: np.ndarray, a: float, b: float) -> None:
    """Add one angle's slopes (time) to the normal equations (MOMENTS, time)."""
    count, aa, ab, bb = moments[0], moments[1], moments[2], moments[3]
    ay, by, yy = moments[4], moments[5], moments[6]
    for sample in range(slopes.size):
        weight = np.float64(weights[sample])
        count[sample] += weight > 0
        aa[sample] += weight * a * a
        ab[sample] += weight * a * b
        bb[sample] += weight * b * b
    for sample in range(slopes.size):
        value = np.float64(slopes[sample])
        weighted = weights[sample] * value
        ay[sample] += weighted * a
        by[sample] += weighted * b
        yy[sample] += weighted * value


@numba.njit(nogil=True, cache=True, error_model="numpy")
def solve(moments: np.ndarray, spare_squares: np.ndarray, spare_freedom: np.ndarray, fit: np.ndarray) -> None:
    """Fill `fit` (3, time) with Ia, its standard deviation and Ib; NaN where the angles cannot part them.

    The scatter is that of the residuals, pooled with `spare_squares` of `spare_freedom` degrees of freedom.
    """
    for sample in range(moments.shape[1]):
        aa, ab, bb = moments[1, sample], moments[2, sample], moments[3, sample]
        ay, by = moments[4, sample], moments[5, sample]
        determinant = aa * bb - ab * ab
        if not determinant > 1e-12 * aa * bb:
            determinant = np.nan
        first = (bb * ay - ab * by) / determinant
        second = (aa * by - ab * ay) / determinant
        squares = max(moments[6, sample] - first * ay - second * by, 0.0) + spare_squares[sample]
        freedom = moments[0, sample] - 2 + spare_freedom[sample]
        fit[0, sample] = first
        fit[2, sample] = second
        fit[1, sample] = np.sqrt(squares / freedom * bb / determinant) if freedom > 0 else np.nan


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _fit(spectra: np.ndarray, offsets: np.ndarray, reference: int, columns: np.ndarray) -> np.ndarray:
    gathers, angles, frequencies, samples = spectra.shape
    fits = np.empty((gathers, 3, samples), np.float32)
    moments = np.empty((MOMENTS, samples))
    nothing = np.zeros(samples, np.float32)
    slopes = np.empty(samples, np.float32)
    weights = np.empty(samples, np.float32)
    for gather in range(gathers):
        moments[:] = 0
        for angle in range(angles):
            base = spectra[gather, angle, reference]
            leverage = np.sum(offsets[angle] ** 2)
            slopes[:] = 0
            for index in range(frequencies):
                values = spectra[gather, angle, index]
                share = np.float32(offsets[angle, index] / leverage)
                for sample in range(samples):
                    slopes[sample] += share * (values[sample] - base[sample])
            dead = not np.any(base)
            for sample in range(samples):
                live = abs(slopes[sample]) < np.inf and not dead
                weights[sample] = leverage if live else 0
                slopes[sample] = slopes[sample] if live else 0
            accumulate(moments, slopes, weights, columns[angle, 0], columns[angle, 1])
        solve(moments, nothing, nothing, fits[gather])
    return fits


def invert(spectra: np.ndarray, offsets: np.ndarray, reference: int, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """Least squares on balanced spectra (..., angle, time, frequency): Ia, its error and Liu's Ib, each (..., time).

    `offsets` (angle, frequency) is f - f0 in Hz, and `reference` the index of f0.
    """
    *lines, angles, samples, frequencies = spectra.shape
    flat = np.ascontiguousarray(spectra.swapaxes(-1, -2), np.float32).reshape(-1, angles, frequencies, samples)
    fits = _fit(flat, offsets, reference, columns)
    return tuple(fits[:, index].reshape(*lines, samples) for index in range(3))
