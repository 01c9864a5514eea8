"""Tell a mute, where a trace has no data, from silence."""

import numba
import numpy as np

from favoflow.numerics.lanes import LEAN

# Both are judgements.
LEVEL = 1e-3  # of a peak: what counts as signal
ONSET = 10  # samples; after a mute the signal is back within them, whereas a modelled wavelet fades in slowly


@numba.njit(no_cpython_wrapper=True, **LEAN)
def _peak(traces: np.ndarray, angle: int, first: int, last: int) -> np.float32:
    peak = np.float32(0)
    for sample in range(first, last):
        if peak < abs(traces[angle, sample]) < np.inf:
            peak = abs(traces[angle, sample])
    return peak


@numba.njit(cache=True, **LEAN)
def fill_live_spans(traces: np.ndarray, spans: np.ndarray) -> None:
    """`live_spans`, into `spans` (angle, 2)."""
    angles, samples = traces.shape
    zero = np.int64(0)
    earliest = samples
    latest = zero
    for angle in range(angles):
        start = zero
        stop = samples
        while start < samples and not 0 < abs(traces[angle, start]) < np.inf:
            start += 1
        while stop > start and not 0 < abs(traces[angle, stop - 1]) < np.inf:
            stop -= 1
        spans[angle, 0] = start
        spans[angle, 1] = stop
        earliest = start if start < earliest else earliest
        latest = stop if start < stop and stop > latest else latest
    for angle in range(angles):
        start, stop = spans[angle, 0], spans[angle, 1]
        for end in range(2):
            first = stop if end else earliest
            last = latest if end else start
            onset = stop - ONSET if end else start
            muted = False
            # One or two zeros are a zero crossing of integer samples.
            long_enough = (stop - start > 2 * ONSET) & (last - first > 2)
            if long_enough and _peak(traces, angle, onset, onset + ONSET) > LEVEL * _peak(traces, angle, zero, samples):
                for other in range(angles):
                    muted = muted or _peak(traces, other, first, last) > LEVEL * _peak(traces, other, zero, samples)
            if not muted:
                spans[angle, end] = samples if end and start < stop else 0


@numba.njit(nogil=True, cache=True)
def live_spans(traces: np.ndarray) -> np.ndarray:
    """The first sample after each trace's top mute and the first of its bottom mute, for a gather (angle, time).

    A mute is a run of zeros at an end of a trace, where another angle has signal. Zeros that all angles share are
    silence. A dead trace gives (0, 0).
    """
    spans = np.empty((len(traces), 2), np.int64)
    fill_live_spans(traces, spans)
    return spans


@numba.njit(nogil=True, cache=True)
def blank_mutes(gathers: np.ndarray, spectra: np.ndarray) -> None:
    """Put NaN into spectra (gather, angle, frequency, time) where gathers (gather, angle, time) are muted."""
    for gather in range(len(gathers)):
        spans = live_spans(gathers[gather])
        for angle in range(len(spans)):
            start, stop = spans[angle, 0], spans[angle, 1]
            if start < stop:
                spectra[gather, angle, :, :start] = np.nan
                spectra[gather, angle, :, stop:] = np.nan


@numba.njit(nogil=True, cache=True)
def restore_mutes(gathers: np.ndarray, changed: np.ndarray) -> None:
    """Give `changed` the mutes, dead traces and NaN of the gathers (gather, angle, time) that it was made from.

    A filter rings into a mute, and later stages would take that for signal.
    """
    for gather in range(len(gathers)):
        spans = live_spans(gathers[gather])
        for angle in range(len(spans)):
            start, stop = spans[angle, 0], spans[angle, 1]
            source = gathers[gather, angle]
            target = changed[gather, angle]
            for sample in range(source.size):
                value = target[sample] if (sample >= start) & (sample < stop) else np.float32(0)
                target[sample] = value if abs(source[sample]) < np.inf else np.float32(np.nan)


def recorded_samples(traces: np.ndarray) -> np.ndarray:
    """True from the first to the last sample of each trace that is finite and not 0."""
    known = np.isfinite(traces) & (traces != 0)
    return np.logical_or.accumulate(known, axis=-1) & np.logical_or.accumulate(known[..., ::-1], axis=-1)[..., ::-1]
