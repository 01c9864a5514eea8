"""The mean of each gather and its neighbours, along a horizon if there is one."""

import numba
import numpy as np

from favoflow.numerics.resampling import SINC, TAPS, resample
from favoflow.numerics.tiles import as_rows
from favoflow.numerics.vector_fft import copy_finite
from favoflow.spectral.mutes import live_spans, restore_mutes


@numba.njit(nogil=True, cache=True)
def _add(trace: np.ndarray, start: int, stop: int, sums: np.ndarray, counts: np.ndarray) -> None:
    for sample in range(trace.size):
        live = (abs(trace[sample]) < np.inf) & (sample >= start) & (sample < stop)
        sums[sample] += trace[sample] if live else np.float32(0)
        counts[sample] += np.float32(live)


@numba.njit(nogil=True, cache=True)
def _add_shifted(
    trace: np.ndarray, start: int, stop: int, shift: float, sinc: np.ndarray, sums: np.ndarray, counts: np.ndarray
) -> None:
    """`_add` of trace(n + shift). A sample is live if the nearest that it is read from is."""
    padded = np.zeros(trace.size + 2 * TAPS, np.float32)
    moved = np.empty(trace.size, np.float32)
    copy_finite(trace, np.float32(1), padded[TAPS:])
    resample(padded, np.full(trace.size, shift, np.float32), sinc, moved)
    whole = int(np.rint(shift))
    for source in range(max(start, whole), min(stop, trace.size + whole)):
        if abs(trace[source]) < np.inf:
            sums[source - whole] += moved[source - whole]
            counts[source - whole] += 1


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _average(gathers: np.ndarray, members: np.ndarray, picks: np.ndarray, sinc: np.ndarray, output: np.ndarray) -> None:
    count, traces, samples = gathers.shape
    spans = np.empty((count, traces, 2), np.int64)
    for gather in range(count):
        found = live_spans(gathers[gather])
        for trace in range(traces):
            spans[gather, trace, 0], spans[gather, trace, 1] = found[trace, 0], found[trace, 1]
    counts = np.empty(samples, np.float32)
    for place in range(len(members)):
        own = members[place, members.shape[1] // 2]
        for trace in range(traces):
            sums = output[place, trace]
            sums.fill(0)
            counts.fill(0)
            for other in members[place]:
                if other < 0:
                    continue
                start, stop = spans[other, trace, 0], spans[other, trace, 1]
                shift = 0.0 if other == own else picks[other] - picks[own]
                if shift == 0:
                    _add(gathers[other, trace], start, stop, sums, counts)
                elif abs(shift) < samples:  # and so not NaN
                    _add_shifted(gathers[other, trace], start, stop, shift, sinc, sums, counts)
            for sample in range(samples):
                sums[sample] /= counts[sample]
        restore_mutes(gathers[own : own + 1], output[place : place + 1])


def average_neighbours(
    gathers: np.ndarray, picks: np.ndarray | None = None, *, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Means over the live samples of gathers (inline, crossline, trace, time), as (row, column, trace, time).

    `rows` (row, neighbour) and `columns` (column, neighbour) are the positions in `gathers` of the lines that go into
    each result, its own in the middle, and -1 where there is none. Sums run in that order. A result keeps its own mutes
    and NaN. With `picks` (inline, crossline), in samples, neighbours are aligned first; one without a pick is left out.
    """
    row, column = rows[:, None, :, None], columns[None, :, None, :]
    members = np.where((row < 0) | (column < 0), -1, row * gathers.shape[1] + column)
    members = np.ascontiguousarray(members.reshape(len(rows) * len(columns), -1))
    flat = as_rows(gathers).reshape(-1, *gathers.shape[2:])
    output = np.empty((len(members), *flat.shape[1:]), np.float32)
    _average(flat, members, np.zeros(len(flat)) if picks is None else np.array(picks, float).ravel(), SINC, output)
    return output.reshape(len(rows), len(columns), *flat.shape[1:])
