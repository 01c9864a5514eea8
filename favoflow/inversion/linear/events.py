"""The events of a gather: their times, and their reflectivity in each band, free of their neighbours' flanks.

Times are in samples of the bands' coarse grid.
"""

import numba
import numpy as np

from favoflow.numerics.compiling import FAST
from favoflow.spectral.mutes import live_spans

ENVELOPE_STEPS = 32  # entries in the table of the envelope, for each coarse sample
# Judgements: a third neighbour is at least 4.5 deviations away, and closer maxima than CLOSEST cannot be unmixed.
NEIGHBOURS = 2  # events on each side whose flanks are taken off
SWEEPS = 3
CLOSEST = 1.5  # standard deviations of the envelope between two events


@numba.njit(nogil=True, cache=True)
def _drop(usable: np.ndarray, first: int, last: int, step: int, lead: int) -> None:
    """Clear the coarse points from sample `first` to sample `last`; sample 0 is `lead` samples in."""
    usable[max(0, -(-(lead + first) // step)) : max(0, (lead + last) // step + 1)] = 0


@numba.njit(nogil=True, cache=True)
def mark_usable(traces: np.ndarray, step: int, lead: int, margin: int, usable: np.ndarray) -> None:
    """1 or 0 on the coarse grid (angle, count): 0 for dead traces, and within `margin` samples of a gap or a mute."""
    angles, samples = traces.shape
    count = usable.shape[1]
    usable[:] = 1
    spans = live_spans(traces)
    for angle in range(angles):
        trace = traces[angle]
        start = spans[angle, 0]
        stop = spans[angle, 1]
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


@numba.njit(forceinline=True, fastmath=FAST)
def _turn(cycles: float) -> complex:
    """exp(2 pi i cycles) to 1e-7, from series for half the angle; the library's sine would take most of the time."""
    x = np.pi * (cycles - np.rint(cycles))
    u = x * x
    sine = x * (1 + u * (-1 / 6 + u * (1 / 120 + u * (-1 / 5040 + u * (1 / 362880 - u / 39916800)))))
    cosine = 1 + u * (-1 / 2 + u * (1 / 24 + u * (-1 / 720 + u * (1 / 40320 + u * (-1 / 3628800 + u / 479001600)))))
    return complex(cosine * cosine - sine * sine, 2 * sine * cosine)


@numba.njit(nogil=True, cache=True, fastmath=FAST, error_model="numpy")
def _refine_times(
    own: np.ndarray, usable: np.ndarray, times: np.ndarray, cycles: np.ndarray, shares: np.ndarray, reference: int
) -> None:
    """Move each event until its values (event, angle, band) do not turn with frequency; `usable` is (angle, event).

    The first step finds the group delay. Attenuation tilts that, since it adds a constant imaginary part to a real part
    that changes with frequency; so the second step asks instead that the imaginary part be constant.
    """
    events, angles, frequencies = own.shape
    pace = 2 * np.pi * np.sum(shares * (cycles - cycles[reference]))
    # Sums over angle of each band times the reference band, conjugated and not: all that the steps need.
    crossed = np.zeros((frequencies, events), np.complex64)
    plain = np.zeros((frequencies, events), np.complex64)
    for event in range(events):
        for index in range(frequencies):
            one = other = np.complex64(0)
            for angle in range(angles):
                base = own[event, angle, reference] * usable[angle, event]
                value = own[event, angle, index]
                one = one + base.conjugate() * value
                other = other + base * value
            crossed[index, event] = one
            plain[index, event] = other
    turning = np.empty(events)
    twisting = np.empty(events)
    for quadrature_weight, limit in ((1.0, 0.25 / cycles[reference]), (0.05, 0.08 / cycles[reference])):
        turning[:] = twisting[:] = 0
        for index in range(frequencies):
            share = shares[index] - (shares.sum() if index == reference else 0)
            below = cycles[index] - cycles[reference]
            above = cycles[index] + cycles[reference]
            for event in range(events):
                turning[event] += share * (crossed[index, event] * _turn(below * times[event])).imag
            for event in range(events if quadrature_weight < 1 else 0):
                twisting[event] += share * (plain[index, event] * _turn(above * times[event])).imag
        both = 1 + quadrature_weight
        contrast = 1 - quadrature_weight
        for event in range(events):
            squared = (plain[reference, event] * _turn(2 * cycles[reference] * times[event])).real
            power = both * crossed[reference, event].real + contrast * squared
            shift = (both * turning[event] + contrast * twisting[event]) / (pace * power + 1e-60)
            times[event] -= min(limit, max(-limit, shift))


@numba.njit(forceinline=True, fastmath=FAST)
def envelope_at(envelope: np.ndarray, distance: float) -> float:
    """From a table that ends in two zeros."""
    position = min(abs(distance) * ENVELOPE_STEPS, envelope.size - 2.0)
    index = np.uint64(position)
    return envelope[index] + (position - index) * (envelope[index + np.uint64(1)] - envelope[index])


@numba.njit(nogil=True, cache=True, fastmath=FAST, error_model="numpy")
def _pick(energy: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """The points and times of the maxima of a gather's energy; of two closer than `spacing`, the stronger."""
    count = energy.size
    points = np.empty(count, np.int64)
    times = np.empty(count)
    found = 0
    for point in range(1, count - 1):
        if energy[point - 1] < energy[point] >= energy[point + 1]:
            # A parabola through the logarithms is exact for a Gaussian envelope.
            rise = np.log(energy[point] / energy[point - 1])
            fall = np.log(energy[point] / energy[point + 1])
            time = point + min(0.5, max(-0.5, 0.5 * (rise - fall) / (abs(rise + fall) + 1e-30)))
            if found > 0 and time - times[found - 1] < spacing:
                if energy[point] <= energy[points[found - 1]]:
                    continue
                found -= 1
            points[found] = point
            times[found] = time
            found += 1
    return points[:found], times[:found]


@numba.njit(nogil=True, cache=True, fastmath=FAST, error_model="numpy")
def _unmix(
    seen: np.ndarray, points: np.ndarray, blends: np.ndarray, times: np.ndarray, envelope: np.ndarray, own: np.ndarray
) -> None:
    """Gauss-Seidel on seen[e] = sum over events n of h(points[e] - times[n]) own[n], for rows of real numbers.

    Like `seen`, h is blended from the three coarse samples around each point.
    """
    events = points.size
    overlaps = np.zeros((events, 2 * NEIGHBOURS + 1), np.float32)
    for event in range(events):
        for other in range(max(0, event - NEIGHBOURS), min(events, event + NEIGHBOURS + 1)):
            for tap in range(3):
                height = envelope_at(envelope, points[event] + tap - 1 - times[other])
                overlaps[event, other - event + NEIGHBOURS] += blends[event, tap] * height
    rest = np.empty(seen.shape[1], np.float32)
    for _ in range(SWEEPS):
        for event in range(events):
            for index in range(rest.size):
                rest[index] = seen[event, index]
            for other in range(max(0, event - NEIGHBOURS), min(events, event + NEIGHBOURS + 1)):
                overlap = overlaps[event, other - event + NEIGHBOURS]
                if other != event and overlap != 0:
                    for index in range(rest.size):
                        rest[index] -= overlap * own[other, index]
            gain = np.float32(1) / max(overlaps[event, NEIGHBOURS], np.float32(0.5))
            for index in range(rest.size):
                own[event, index] = gain * rest[index]


@numba.njit(nogil=True, cache=True, fastmath=FAST, error_model="numpy")
def _misfits(
    bands: np.ndarray,
    usable: np.ndarray,
    points: np.ndarray,
    times: np.ndarray,
    own: np.ndarray,
    envelope: np.ndarray,
    flank: int,
) -> np.ndarray:
    """How far each event's width is from one reflection's: the stack's misfit on both flanks, as an RMS over bands.

    A slope with frequency tilts the envelope, so it cancels between the flanks; unresolved reflections do not.
    """
    angles, frequencies, count, _ = bands.shape
    misfits = np.zeros(points.size, np.float32)
    heights = np.empty(2 * NEIGHBOURS + 1, np.float32)
    for event, point in enumerate(points):
        if not flank <= point < count - flank:
            continue
        first = max(0, event - NEIGHBOURS)
        last = min(points.size, event + NEIGHBOURS + 1)
        for other in range(first, last):
            distance = point - times[other]
            heights[other - first] = envelope_at(envelope, distance - flank) + envelope_at(envelope, distance + flank)
        live = np.float32(1e-9)
        before = np.uint64(point - flank)
        after = np.uint64(point + flank)
        for angle in range(angles):
            live += usable[angle, point]
        for index in range(frequencies):
            rest = np.complex64(0)
            for angle in range(angles):
                if usable[angle, point] > 0:
                    for side in (before, after):
                        rest -= np.complex64(complex(bands[angle, index, side, 0], bands[angle, index, side, 1]))
                    for other in range(first, last):
                        value = own[np.uint64(other), angle, index]
                        height = heights[np.uint64(other - first)]
                        rest += np.complex64(complex(height * value.real, height * value.imag))
            misfits[event] += rest.real**2 + rest.imag**2
        misfits[event] = np.sqrt(misfits[event] / frequencies) / (2 * live)
    return misfits


@numba.njit(nogil=True, cache=True, fastmath=FAST, error_model="numpy")
def find_events(
    bands: np.ndarray,
    energy: np.ndarray,
    usable: np.ndarray,
    cycles: np.ndarray,
    shares: np.ndarray,
    reference: int,
    envelope: np.ndarray,
    deviation: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each event's time, complex reflectivity (event, angle, band), usable angles (angle, event) and misfit.

    In `bands` (angle, band, time, real or imaginary) every event is the same real envelope times a constant. `cycles`
    are their frequencies in cycles per coarse sample.
    """
    angles, frequencies, _, _ = bands.shape
    points, times = _pick(energy, CLOSEST * deviation)
    seen = np.empty((points.size, angles, frequencies), np.complex64)
    blends = np.empty((points.size, 3), np.float32)
    for event in range(points.size):
        # Interfering events differ from place to place, so each is read at its peak, wherever the coarse samples fall.
        at = np.uint64(points[event])
        u = np.float32(times[event] - points[event])
        early = at - np.uint64(1)
        late = at + np.uint64(1)
        half = np.float32(0.5) * u
        a = half * u - half
        b = np.float32(1) - u * u
        c = half * u + half
        blends[event, 0] = a
        blends[event, 1] = b
        blends[event, 2] = c
        for angle in range(angles):
            for index in range(frequencies):
                x = (
                    a * bands[angle, index, early, 0]
                    + b * bands[angle, index, at, 0]
                    + c * bands[angle, index, late, 0]
                )
                y = (
                    a * bands[angle, index, early, 1]
                    + b * bands[angle, index, at, 1]
                    + c * bands[angle, index, late, 1]
                )
                seen[event, angle, index] = complex(x, y)
    own = np.zeros_like(seen)
    weights = np.ascontiguousarray(usable[:, points])
    shape = points.size, 2 * angles * frequencies
    for _ in range(2):
        _unmix(
            seen.view(np.float32).reshape(shape), points, blends, times, envelope, own.view(np.float32).reshape(shape)
        )
        _refine_times(own, weights, times, cycles, shares, reference)
    misfits = _misfits(bands, usable, points, times, own, envelope, max(1, round(deviation)))
    for event in range(points.size):
        for index in range(frequencies):
            turn = np.complex64(_turn(cycles[index] * times[event]))
            for angle in range(angles):
                own[event, angle, index] *= turn
    return times, own, weights, misfits
