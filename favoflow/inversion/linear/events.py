"""The events of LANES gathers: their times, and their reflectivity in each band, free of their neighbours' flanks.

Row k holds the k-th event of each gather, after NEIGHBOURS empty rows, and arrays end in an axis of lanes. A gather
with fewer events has empty rows, which lie at point 0 and hold 0. Times are in samples of the bands' coarse
grid: a whole `point` and an `offset` from it.
"""

import math
from typing import Any

import numba
import numpy as np

from favoflow.numerics.lanes import LANES, LEAN, aligned_zeros, floor, load, magnitude, spread, store, take, where

ENVELOPE_STEPS = 32  # entries in the table of the envelope, for each coarse sample
# Judgements: a third neighbour is at least 4.5 deviations away, and closer maxima than CLOSEST cannot be unmixed.
NEIGHBOURS = 2  # events on each side whose flanks are taken off
SWEEPS = 3
CLOSEST = 1.5  # standard deviations of the envelope between two events
# The two steps in time: the weight of the imaginary part, and the longest step in periods.
STEPS = np.array([[1.0, 0.25], [0.05, 0.08]], np.float32)
_LANES = np.arange(LANES, dtype=np.float32)


@numba.njit(cache=True, **LEAN)
def mark_usable(
    traces: np.ndarray, spans: np.ndarray, gaps: np.ndarray, step: int, lead: int, margin: int, usable: np.ndarray
) -> None:
    """Clear `usable` (angle, point) for dead traces, and within `margin` samples of a NaN or a mute.

    `spans` are the gather's `live_spans`, `gaps` says which traces may hold NaN, and sample 0 is `lead` samples in.
    """
    angles, samples = traces.shape
    for angle in range(angles):
        start, stop = spans[angle, 0], spans[angle, 1]
        ahead = 0 if gaps[angle] else samples
        last_gap = -2 * (lead + margin)
        for point in range(usable.shape[1]):
            sample = point * step - lead
            while ahead < samples and ahead <= sample + margin:
                if not abs(traces[angle, ahead]) < np.inf:
                    last_gap = ahead
                ahead += 1
            muted = ((start > 0) & (sample <= start + margin)) | ((stop < samples) & (sample >= stop - margin))
            if muted | (start == stop) | (last_gap >= sample - margin):
                usable[angle, point] = 0


@numba.njit(cache=True, **LEAN)
def _pick(
    bands: np.ndarray, usable: np.ndarray, spacing: float, energy: np.ndarray, points: np.ndarray, peaks: np.ndarray
) -> int:
    """Find the maxima of each gather's `energy`; of two closer than `spacing`, the stronger. Returns the rows used.

    `points` (row) gets the point of each event and 0 in empty rows, and `peaks` (point) the offset of each maximum.
    """
    angles, frequencies, count, _, _ = bands.shape
    for point in range(count):
        store(energy, (point,), 1e-30)
        store(peaks, (point,), 0)
        store(points, (point,), 0)
    for angle in range(angles):
        for point in range(count):
            power = spread(0)
            for index in range(frequencies):
                x = load(bands, (angle, index, point, 0))
                y = load(bands, (angle, index, point, 1))
                power += x * x + y * y
            store(energy, (point,), load(energy, (point,)) + load(usable, (angle, point)) * power)
    rows = 0
    for lane in range(LANES):
        row = NEIGHBOURS
        last = -np.inf
        for point in range(1, count - 1):
            height = energy[point, lane]
            if (energy[point - 1, lane] < height) & (height >= energy[point + 1, lane]):
                # A parabola through the logarithms is exact for a Gaussian envelope.
                rise = math.log(np.float64(height) / energy[point - 1, lane])
                fall = math.log(np.float64(height) / energy[point + 1, lane])
                peaks[point, lane] = 0.5 * (rise - fall) / (rise + fall)
                if point + peaks[point, lane] - last < spacing:
                    if height <= energy[np.int64(points[row - 1, lane]), lane]:
                        continue
                    row -= 1
                last = point + peaks[point, lane]
                points[row, lane] = point
                row += 1
        rows = row if row > rows else rows
    return rows + NEIGHBOURS


@numba.njit(cache=True, **LEAN)
def _read(
    bands: np.ndarray,
    usable: np.ndarray,
    peaks: np.ndarray,
    points: np.ndarray,
    flank: int,
    work: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    seen: np.ndarray,
    flanks: np.ndarray,
) -> None:
    """Read each event's offset, `weights` (row, angle) and bands (row, angle, band, part), and the `flanks` around it.

    Interfering events differ from place to place, so each is read at its peak, by a parabola through three points.
    `flanks` (row, band, part) is the sum of the usable angles, `flank` points before and after.
    """
    angles, frequencies, count, _, _ = bands.shape
    lanes = load(_LANES, 0)
    for row in range(len(seen)):
        places = load(points, (row,)) * LANES + lanes
        store(offsets, (row,), take(peaks, places))
        for angle in range(angles):
            store(weights, (row, angle), take(usable[angle], places))
    blended, stack = work[0], work[1]
    for index in range(frequencies):
        for part in range(2):
            for point in range(count):
                store(stack, (point,), 0)
            for angle in range(angles):
                for point in range(1, count - 1):
                    early = load(bands, (angle, index, point - 1, part))
                    value = load(bands, (angle, index, point, part))
                    late = load(bands, (angle, index, point + 1, part))
                    u = load(peaks, (point,))
                    store(blended, (point,), value + 0.5 * u * (late - early + u * (early + late - value - value)))
                for point in range(flank, count - flank):
                    both = load(bands, (angle, index, point - flank, part))
                    both += load(bands, (angle, index, point + flank, part))
                    store(stack, (point,), load(stack, (point,)) + load(usable, (angle, point)) * both)
                for row in range(len(seen)):
                    store(seen, (row, angle, index, part), take(blended, load(points, (row,)) * LANES + lanes))
            for row in range(len(seen)):
                store(flanks, (row, index, part), take(stack, load(points, (row,)) * LANES + lanes))


@numba.njit(cache=True, **LEAN)
def _overlaps(
    points: np.ndarray, peaks: np.ndarray, offsets: np.ndarray, flank: int, envelope: np.ndarray, found: np.ndarray
) -> None:
    """Fill (row, neighbour) with the neighbour's envelope as `_read` sees it: at the row's peak, or on a `flank`.

    The table of the envelope ends in two zeros.
    """
    end = len(envelope) - 2
    for row in range(NEIGHBOURS, len(found) - NEIGHBOURS):
        point = load(points, (row,))
        u = take(peaks, point * LANES + load(_LANES, 0))
        for other in range(2 * NEIGHBOURS + 1):
            source = row + other - NEIGHBOURS
            distance = point - load(points, (source,)) - load(offsets, (source,))
            height = spread(0)
            for tap in range(-1, 2, 2 if flank else 1):
                place = magnitude(distance + tap * (flank if flank else 1)) * ENVELOPE_STEPS
                place = where(place < end, place, end)
                below = floor(place)
                value = take(envelope, below)
                value += (place - below) * (take(envelope, below + 1) - value)
                height += value if flank else value * (0.5 * u * (u + tap) if tap else 1 - u * u)
            store(found, (row, other), where(point * load(points, (source,)), height, 0))


@numba.njit(cache=True, **LEAN)
def _unmix(seen: np.ndarray, overlaps: np.ndarray, own: np.ndarray) -> None:
    """Gauss-Seidel on seen[e] = sum over the neighbours n of overlaps[e, n] own[n], for each (row, series)."""
    for _ in range(SWEEPS):
        for row in range(NEIGHBOURS, len(seen) - NEIGHBOURS):
            height = load(overlaps, (row, NEIGHBOURS))
            gain = 1 / where(height > 0.5, height, 0.5)
            for index in range(seen.shape[1]):
                rest = load(seen, (row, index))
                for step in range(1, NEIGHBOURS + 1):
                    rest -= load(overlaps, (row, NEIGHBOURS - step)) * load(own, (row - step, index))
                    rest -= load(overlaps, (row, NEIGHBOURS + step)) * load(own, (row + step, index))
                store(own, (row, index), gain * rest)


@numba.njit(inline="always")
def _turn(cycles: Any) -> tuple:
    """The cosine and sine of a vector of `cycles` to 1e-7, from series for half the angle."""
    x = np.pi * (cycles - floor(cycles + 0.5))
    u = x * x
    sine = x * (1 + u * (-1 / 6 + u * (1 / 120 + u * (-1 / 5040 + u * (1 / 362880 - u * (1 / 39916800))))))
    cosine = 1 + u * (
        -1 / 2 + u * (1 / 24 + u * (-1 / 720 + u * (1 / 40320 + u * (-1 / 3628800 + u * (1 / 479001600)))))
    )
    return cosine * cosine - sine * sine, 2 * sine * cosine


@numba.njit(cache=True, **LEAN)
def _align(
    own: np.ndarray,
    weights: np.ndarray,
    points: np.ndarray,
    phases: np.ndarray,
    cycles: np.ndarray,
    shares: np.ndarray,
    reference: int,
    pace: float,
    offsets: np.ndarray,
    turned: np.ndarray,
) -> None:
    """Move each event until its values do not turn with frequency, and fill `turned` with them at that time.

    With x + i y the reference band, p + i q the slope with frequency (by the `shares`) and k from STEPS, a step is
    sum (x q - k y p) / (pace sum (x^2 + k y^2)) over the angles. The first finds the group delay. Attenuation tilts
    that, since it adds a constant imaginary part to a real part that changes with frequency; so the second asks
    instead that the imaginary part be constant. `phases` (band, point) are in cycles.
    """
    rows, angles, frequencies, _, _ = own.shape
    for row in range(NEIGHBOURS, rows - NEIGHBOURS):
        offset = load(offsets, (row,))
        for step in range(len(STEPS) + 1):
            for index in range(frequencies):
                cosine, sine = _turn(take(phases[index], load(points, (row,))) + cycles[index] * offset)
                for angle in range(angles):
                    x = load(own, (row, angle, index, 0))
                    y = load(own, (row, angle, index, 1))
                    store(turned, (row, angle, index, 0), x * cosine - y * sine)
                    store(turned, (row, angle, index, 1), x * sine + y * cosine)
            if step < len(STEPS):
                turning = power = spread(0)
                for angle in range(angles):
                    p = q = spread(0)
                    for index in range(frequencies):
                        p += shares[index] * load(turned, (row, angle, index, 0))
                        q += shares[index] * load(turned, (row, angle, index, 1))
                    x = load(turned, (row, angle, reference, 0))
                    y = load(turned, (row, angle, reference, 1))
                    turning += load(weights, (row, angle)) * (x * q - STEPS[step, 0] * y * p)
                    power += load(weights, (row, angle)) * (x * x + STEPS[step, 0] * y * y)
                shift = turning / (pace * power + 1e-36)
                limit = spread(STEPS[step, 1]) / cycles[reference]
                offset -= where(shift > limit, limit, where(shift + limit, shift, 0 - limit))
        store(offsets, (row,), offset)


class Events:
    """The events of one tile of gathers after another, in the same memory. Only the first `rows` are in use."""

    def __init__(self, angles: int, frequencies: int, count: int) -> None:
        most = count // 2 + 2 * NEIGHBOURS
        self.rows = 0
        self.energy, self.peaks, self.points, self.offsets = aligned_zeros(4, max(count, most), LANES)
        self.weights = aligned_zeros(most, angles, LANES)  # 1 for a usable angle
        # As they are read; less their neighbours; and turned to the event's own time.
        self.seen, self.own, self.reflectivity = aligned_zeros(3, most, angles, frequencies, 2, LANES)
        self.flanks = aligned_zeros(most, frequencies, 2, LANES)  # the stack, one standard deviation out
        self.overlaps = aligned_zeros(most, 2 * NEIGHBOURS + 1, LANES)  # in the end, the envelopes on those flanks
        self.work = aligned_zeros(2, count, LANES)


class EventFinder:
    """For `bands` (angle, band, point, part, lane), in which every event is one real `envelope` times a constant.

    `cycles` are the bands' frequencies in cycles for each point, and `shares` the weights of a slope with frequency.
    """

    def __init__(
        self, cycles: np.ndarray, shares: np.ndarray, reference: int, envelope: np.ndarray, deviation: float, count: int
    ) -> None:
        self.cycles = cycles.astype(np.float32)
        self.shares = (shares - shares.sum() * (np.arange(shares.size) == reference)).astype(np.float32)
        self.reference = reference
        self.pace = 2 * np.pi * float(np.sum(shares * (cycles - cycles[reference])))
        self.envelope = envelope.astype(np.float32)
        self.deviation = deviation
        self.flank = max(1, round(deviation))
        self.phases = (np.outer(cycles, np.arange(count)) % 1).astype(np.float32)

    def __call__(self, bands: np.ndarray, usable: np.ndarray, events: Events) -> None:
        """Fill `events`. `usable` is (angle, point, lane); empty rows read point 0, which must not be usable."""
        points, peaks, offsets, weights = events.points, events.peaks, events.offsets, events.weights
        rows = events.rows = _pick(bands, usable, CLOSEST * self.deviation, events.energy, points, peaks)
        seen = events.seen[:rows]
        own = events.own[:rows]
        overlaps = events.overlaps[:rows]
        _read(bands, usable, peaks, points, self.flank, events.work, offsets, weights, seen, events.flanks)
        own.fill(0)
        turning = self.phases, self.cycles, self.shares, self.reference, self.pace
        for _ in range(2):
            _overlaps(points, peaks, offsets, 0, self.envelope, overlaps)
            _unmix(seen.reshape(rows, -1, LANES), overlaps, own.reshape(rows, -1, LANES))
            _align(own, weights, points, *turning, offsets, events.reflectivity)
        _overlaps(points, peaks, offsets, self.flank, self.envelope, overlaps)
