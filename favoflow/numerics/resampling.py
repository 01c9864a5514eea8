"""Read a trace between its samples, by a windowed sinc."""

import numba
import numpy as np

from favoflow.numerics.lanes import LANES, load, total

TAPS = LANES
FRACTIONS = 512  # of a sample; rounding to one turns the phase by under 0.2 degrees at the Nyquist frequency
KAISER = 6.0  # with 16 taps, the error is then under 0.2% up to three quarters of the Nyquist frequency


def _sinc_table() -> np.ndarray:
    distances = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(FRACTIONS)[:, None] / FRACTIONS
    table = np.sinc(distances) * np.i0(KAISER * np.sqrt(1 - (2 * distances / TAPS) ** 2))
    table[0] = distances[0] == 0  # so that a shift by whole samples keeps every digit
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)


SINC = _sinc_table()


@numba.njit(nogil=True, cache=True)
def resample(padded: np.ndarray, shifts: np.ndarray, sinc: np.ndarray, target: np.ndarray) -> None:
    """target[n] = trace(n + shifts[n]), with shifts in samples; `sinc` is SINC.

    `padded` is the finite trace with TAPS zeros before and after it. Beyond them it is taken to be 0 too.
    """
    last = (padded.size - TAPS) * FRACTIONS
    for sample in range(target.size):
        position = (sample + TAPS // 2 + 1) * FRACTIONS + int(np.rint(shifts[sample] * np.float32(FRACTIONS)))
        position = min(max(position, 0), last)
        target[sample] = total(load(padded, position // FRACTIONS) * load(sinc, position % FRACTIONS * TAPS))
