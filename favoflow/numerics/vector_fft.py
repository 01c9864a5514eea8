"""An FFT of LANES traces at once, with one trace in each lane of the processor's vectors.

scipy.fft uses 4 lanes and took two thirds of the time of `dispersion`. Here the data stay in this layout from the
forward transform to the inverse ones, and a trace's result cannot depend on which others share its vectors.

A buffer is flat float32. Element n holds LANES real parts and then LANES imaginary parts.
"""

from typing import Any

import numba
import numpy as np

from favoflow.numerics.lanes import LANES, LEAN, aligned_zeros, float_bits, load, spread, store, transpose

ELEMENT = 2 * LANES
_GAINS = 2.0 ** np.maximum(127 - np.arange(255), -120)  # for each biased exponent


@numba.njit(forceinline=True, no_cpython_wrapper=True, **LEAN)
def get(buffer: np.ndarray, element: int) -> tuple:
    return load(buffer, element * ELEMENT), load(buffer, element * ELEMENT + LANES)


@numba.njit(forceinline=True, no_cpython_wrapper=True, **LEAN)
def put(buffer: np.ndarray, element: int, x: Any, y: Any, factor: complex) -> None:
    """Store (x + i y) times `factor`."""
    real, imaginary = spread(factor.real), spread(factor.imag)
    store(buffer, element * ELEMENT, x * real - y * imaginary)
    store(buffer, element * ELEMENT + LANES, x * imaginary + y * real)


@numba.njit(inline="always")
def to_lanes(rows: np.ndarray, count: int, buffer: np.ndarray) -> None:
    """The first `count` samples of LANES rows, rounded up to LANES, as vectors. Two samples make one element."""
    for first in range(0, count, LANES):
        transpose(rows, first, rows.shape[1], buffer, first * LANES, LANES)


@numba.njit(cache=True, **LEAN)
def from_lanes(buffer: np.ndarray, count: int, rows: np.ndarray) -> None:
    for first in range(0, count, LANES):
        transpose(buffer, first * LANES, LANES, rows, first, rows.shape[1])


@numba.njit(inline="always")
def safe_gain(traces: np.ndarray) -> float:
    """A power of two, so no digit changes, that keeps the squares of any amplitudes within the range of float32."""
    largest = np.int32(7)
    for row in range(traces.shape[0]):
        for sample in range(traces.shape[1]):
            exponent = np.int32(float_bits(traces[row, sample]) >> 23 & 0xFF)
            exponent = exponent if exponent < 0xFF else np.int32(0)
            largest = exponent if exponent > largest else largest
    return _GAINS[largest]


@numba.njit(inline="always")
def copy_finite(trace: np.ndarray, gain: np.float32, row: np.ndarray) -> bool:
    """Copy with 0 for each sample that is not finite, and say whether there were any."""
    gaps = 0
    for sample in range(trace.size):
        finite = abs(trace[sample]) < np.inf
        row[sample] = trace[sample] * gain if finite else np.float32(0)
        gaps += not finite
    return gaps > 0


def real_spectrum_plan(bins: np.ndarray, response: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The `places` and `factors` with which `filter_real_spectrum` applies `response` at `bins`.

    A real trace is transformed as half as many complex numbers, Z; its spectrum mixes Z(f) and conj Z(-f).
    """
    turn, places = -1j * np.exp(-2j * np.pi * bins / length), plan(length // 2)[1]
    factors = np.stack([response * (1 + turn) / 2, response * (1 - turn) / 2], axis=-1)
    return places[np.stack([bins, -bins], axis=-1) % (length // 2)], factors.conj().astype(np.complex64)


@numba.njit(inline="always")
def filter_real_spectrum(spectrum: np.ndarray, places: np.ndarray, factors: np.ndarray, band: np.ndarray) -> None:
    """The conjugate of the filtered spectrum, whose forward transform is the conjugate of the inverse one."""
    for column in range(len(places)):
        (ax, ay), (bx, by) = get(spectrum, places[column, 0]), get(spectrum, places[column, 1])
        one, other = factors[column, 0], factors[column, 1]
        cx, cy, dx, dy = spread(one.real), spread(one.imag), spread(other.real), spread(other.imag)
        store(band, column * ELEMENT, ax * cx + ay * cy + (bx * dx - by * dy))
        store(band, column * ELEMENT + LANES, ax * cy - ay * cx + (bx * dy + by * dx))


def fast_length(least: int) -> int:
    """The first number from `least` on whose only factors are 2 and 3."""
    return min(3**power * 2 ** max(0, int(np.ceil(np.log2(least / 3**power)))) for power in range(5))


def plan(length: int) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors for `transform`, and the element in which it leaves each frequency."""
    places, rest, size = np.zeros(length, np.int64), np.arange(length), length
    while size > 1:
        radix = _radix.py_func(size)
        size //= radix
        rest, digit = np.divmod(rest, radix)
        places += digit * size
    return np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64), places


@numba.njit(forceinline=True, no_cpython_wrapper=True, **LEAN)
def _radix(size: int) -> int:
    return 3 if size % 3 == 0 else 4 if size % 4 == 0 else 2


@numba.njit(cache=True, **LEAN)
def transform(buffer: np.ndarray, twiddles: np.ndarray) -> None:
    """The forward DFT in place, by decimation in frequency; see `plan` for the order of the result.

    Each pass turns `radix` elements x_j, `gap` apart, into y_k = w^(k offset) sum_j x_j exp(-2 pi i j k / radix), with
    w = exp(-2 pi i / size). Names that end in x are real parts, and those in y imaginary ones.
    """
    length = size = twiddles.size
    half = spread(0.5)
    sine = spread(np.sqrt(0.75))  # of 120 degrees
    while size > 1:
        radix, stride = _radix(size), length // size
        gap = size // radix
        for first in range(0, length, size):
            for offset in range(gap):
                at, turn = first + offset, np.uint64(offset * stride)
                (ax, ay), (bx, by) = get(buffer, at), get(buffer, at + gap)
                if radix == 2:
                    x, y = ax + bx, ay + by
                    put(buffer, at + gap, ax - bx, ay - by, twiddles[turn])
                elif radix == 3:
                    cx, cy = get(buffer, at + 2 * gap)
                    x, y = ax + (bx + cx), ay + (by + cy)
                    mx, my, dx, dy = ax - half * (bx + cx), ay - half * (by + cy), sine * (bx - cx), sine * (by - cy)
                    put(buffer, at + gap, mx + dy, my - dx, twiddles[turn])
                    put(buffer, at + 2 * gap, mx - dy, my + dx, twiddles[turn + turn])
                else:
                    (cx, cy), (dx, dy) = get(buffer, at + 2 * gap), get(buffer, at + 3 * gap)
                    x, y = (ax + cx) + (bx + dx), (ay + cy) + (by + dy)
                    put(buffer, at + gap, (ax - cx) + (by - dy), (ay - cy) - (bx - dx), twiddles[turn])
                    put(buffer, at + 2 * gap, (ax + cx) - (bx + dx), (ay + cy) - (by + dy), twiddles[turn + turn])
                    put(
                        buffer, at + 3 * gap, (ax - cx) - (by - dy), (ay - cy) + (bx - dx), twiddles[turn + turn + turn]
                    )
                store(buffer, at * ELEMENT, x)
                store(buffer, at * ELEMENT + LANES, y)
        size = gap


def aligned_buffer(elements: int) -> np.ndarray:
    return aligned_zeros(elements * ELEMENT)
