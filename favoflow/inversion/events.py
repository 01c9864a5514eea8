"""Where a gather's traces can be used, and the time and phase of each of its events."""

import numba
import numpy as np

from favoflow.spectral.mutes import live_spans


@numba.njit(nogil=True, cache=True)
def _drop(usable: np.ndarray, first: int, last: int, step: int, lead: int) -> None:
    """Clear the coarse points from sample `first` to sample `last`."""
    usable[max(0, lead - (-first // step)) : max(0, lead + last // step + 1)] = 0


@numba.njit(nogil=True, cache=True)
def usable_samples(traces: np.ndarray, count: int, step: int, lead: int, margin: int) -> np.ndarray:
    """1 or 0 on the coarse grid (angle, count): 0 for dead traces, and within `margin` samples of a gap or a mute."""
    angles, samples = traces.shape
    usable = np.ones((angles, count), np.float32)
    spans = live_spans(traces)
    for angle in range(angles):
        trace, start, stop = traces[angle], spans[angle, 0], spans[angle, 1]
        if start == stop:
            usable[angle] = 0
            continue
        if start > 0:
            _drop(usable[angle], -count * step, start + margin, step, lead)
        if stop < samples:
            _drop(usable[angle], stop - margin, count * step, step, lead)
        gaps = 0
        for sample in range(samples):
            gaps += not abs(trace[sample]) < np.inf
        for sample in range(samples if gaps else 0):
            if not abs(trace[sample]) < np.inf:
                _drop(usable[angle], sample - margin, sample + margin, step, lead)
    return usable


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _event_time(
    values: np.ndarray, guess: float, cycles: np.ndarray, shares: np.ndarray, reference: int, turns: np.ndarray
) -> float:
    """Refine an event's time (in coarse samples) from its values (angle, band), until they do not turn with frequency.

    The first step finds the group delay. Loss tilts that, since it adds a constant imaginary part to a real part
    that changes with frequency; so the second step asks instead that the imaginary part be constant.
    """
    time = guess
    pace = 2 * np.pi * np.sum(shares * (cycles - cycles[reference]))
    for quadrature_weight, limit in ((1.0, 0.25 / cycles[reference]), (0.05, 0.08 / cycles[reference])):
        _turns(cycles, time, turns)
        turning = power = 0.0
        for angle in range(values.shape[0]):
            base, slope = values[angle, reference] * turns[reference], 0j
            for index in range(cycles.size):
                slope += shares[index] * (values[angle, index] * turns[index] - base)
            turning += base.real * slope.imag - quadrature_weight * base.imag * slope.real
            power += base.real**2 + quadrature_weight * base.imag**2
        time -= min(limit, max(-limit, turning / (pace * power + 1e-60)))
    return time


@numba.njit(nogil=True, cache=True, fastmath=True)
def _turns(cycles: np.ndarray, time: float, turns: np.ndarray) -> None:
    for index in range(cycles.size):
        whole = cycles[index] * time
        phase = np.float32(2 * np.pi * (whole - np.rint(whole)))
        turns[index] = complex(np.cos(phase), np.sin(phase))


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def event_phases(
    bands: np.ndarray, usable: np.ndarray, cycles: np.ndarray, drift: np.ndarray, shares: np.ndarray, reference: int
) -> np.ndarray:
    """Unit factors (band, time) that turn a gather's bands (angle, band, time) into their events' reflectivity.

    An event runs from one minimum of the gather's energy to the next. `cycles` are the bands' frequencies in cycles
    per coarse sample, and `drift` takes the bands the rest of the way down to 0 Hz.
    """
    angles, frequencies, count = bands.shape
    energy = np.full(count, 1e-30, np.float32)
    for angle in range(angles):
        weights = usable[angle]
        for index in range(frequencies):
            values = bands[angle, index]
            for point in range(count):
                energy[point] += weights[point] * (values[point].real ** 2 + values[point].imag ** 2)
    phases = np.empty((frequencies, count), np.complex64)
    at_peak, turns = np.empty((angles, frequencies), np.complex64), np.empty(frequencies, np.complex64)
    start = 0
    while start < count:
        peak = start
        while peak + 1 < count and energy[peak + 1] >= energy[peak]:
            peak += 1
        stop = peak + 1
        while stop < count and energy[stop] < energy[stop - 1]:
            stop += 1
        time = float(peak)
        if 0 < peak < count - 1:
            # A parabola through the logarithms is exact for a Gaussian envelope.
            rise, fall = np.log(energy[peak] / energy[peak - 1]), np.log(energy[peak] / energy[peak + 1])
            time += min(0.5, max(-0.5, 0.5 * (rise - fall) / (abs(rise + fall) + 1e-30)))
        for angle in range(angles):
            for index in range(frequencies):
                at_peak[angle, index] = usable[angle, peak] * bands[angle, index, peak] * drift[index, peak]
        _turns(cycles, _event_time(at_peak, time, cycles, shares, reference, turns), turns)
        for index in range(frequencies):
            for point in range(start, stop):
                phases[index, point] = drift[index, point] * turns[index]
        start = stop
    return phases
