"""Feed traces to the FFT a few at a time, so that the work stays in the processor's cache."""

from collections.abc import Iterator

import numba
import numpy as np
import scipy.fft

from favoflow.numerics.vector_fft import copy_finite

TILE_SAMPLES = 96 * 1024  # 384 kB of float32, so that a tile and its spectrum fit a second-level cache


@numba.njit(nogil=True, cache=True)
def _copy_finite(traces: np.ndarray, padded: np.ndarray, gaps: np.ndarray) -> None:
    for row in range(len(traces)):
        gaps[row] = copy_finite(traces[row], np.float32(1), padded[row])


def padded_length(samples: int, multiple: int) -> int:
    """The first multiple of `multiple` from `samples` on that the FFT is quick at."""
    return multiple * scipy.fft.next_fast_len(-(-samples // multiple), real=True)


def padded_tiles(traces: np.ndarray, length: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Yield (rows, tile, gaps) for float32 traces (trace, time).

    A tile holds the traces padded to `length`, with 0 for each sample that is not finite. `gaps` marks the rows that
    had such samples. Both are reused by the next tile.
    """
    # The FFT works on rows in vectors of 4 or 8; a remainder would take a slower path.
    height = 8 * max(1, TILE_SAMPLES // (8 * length))
    padded = np.zeros((min(height, len(traces)), length), np.float32)
    gaps = np.empty(len(padded), np.bool_)
    for start in range(0, len(traces), height):
        count = min(height, len(traces) - start)
        rows = slice(start, start + count)
        _copy_finite(traces[rows], padded, gaps)
        yield rows, padded[:count], gaps[:count]


def as_rows(traces: np.ndarray) -> np.ndarray:
    """View (..., time) as contiguous float32 (trace, time)."""
    rows = np.ascontiguousarray(traces, dtype=np.float32).reshape(-1, traces.shape[-1])
    rows.flags.writeable = False  # Numba would compile a second time for input that is
    return rows


def restore_gaps(spectra: np.ndarray, traces: np.ndarray, gaps: np.ndarray) -> None:
    """Put NaN into spectra (trace, frequency, time) wherever the traces had no value."""
    for row in np.flatnonzero(gaps):
        spectra[row][:, ~np.isfinite(traces[row])] = np.nan
