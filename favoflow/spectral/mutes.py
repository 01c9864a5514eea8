"""Tell a mute, where a trace has no data, from silence."""

import numba
import numpy as np

# Both are judgements.
LEVEL = 1e-3  # of a peak: what counts as signal
ONSET = 10  # samples; after a mute the signal is back within them, whereas a modelled wavelet fades in slowly


@numba.njit(nogil=True, cache=True)
def _peak(values: np.ndarray) -> np.float32:
    peak = np.float32(0)
    for value in values:
        if peak < abs(value) < np.inf:
            peak = abs(value)
    return peak


@numba.njit(nogil=True, cache=True)
def _is_mute(traces: np.ndarray, angle: int, first: int, last: int, onset: int) -> bool:
    # One or two zeros are a zero crossing of integer samples.
    if last - first <= 2 or _peak(traces[angle, onset : onset + ONSET]) <= LEVEL * _peak(traces[angle]):
        return False
    for other in range(len(traces)):  # noqa: SIM110 (Numba has no generator expressions)
        if _peak(traces[other, first:last]) > LEVEL * _peak(traces[other]):
            return True
    return False


@numba.njit(nogil=True, cache=True)
def live_spans(traces: np.ndarray) -> np.ndarray:
    """The first sample after each trace's top mute and the first of its bottom mute, for a gather (angle, time).

    A mute is a run of zeros at an end of a trace, where another angle has signal. Zeros that all angles share are
    silence. A dead trace gives (0, 0).
    """
    angles, samples = traces.shape
    signal = np.zeros((angles, 2), np.int64)
    spans = np.zeros((angles, 2), np.int64)
    earliest = samples
    latest = 0
    for angle in range(angles):
        trace = traces[angle]
        start = 0
        stop = samples
        while start < samples and not 0 < abs(trace[start]) < np.inf:
            start += 1
        while stop > start and not 0 < abs(trace[stop - 1]) < np.inf:
            stop -= 1
        if start < stop:
            signal[angle, 0] = start
            signal[angle, 1] = stop
            spans[angle, 1] = samples
            earliest = min(earliest, start)
            latest = max(latest, stop)
    for angle in range(angles):
        start, stop = signal[angle, 0], signal[angle, 1]
        if stop - start > 2 * ONSET:
            if _is_mute(traces, angle, earliest, start, start):
                spans[angle, 0] = start
            if _is_mute(traces, angle, stop, latest, stop - ONSET):
                spans[angle, 1] = stop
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
