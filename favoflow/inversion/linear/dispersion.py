"""Dispersion from equal bands, event by event and in one pass: only LANES gathers' bands exist at a time."""

import numba
import numpy as np

from favoflow.inversion.linear.angle_fit import AngleFit, FitMemory
from favoflow.inversion.linear.events import ENVELOPE_STEPS, NEIGHBOURS, EventFinder, Events, mark_usable
from favoflow.numerics.lanes import LANES, LEAN, aligned_zeros, load, spread, sqrt, store, where
from favoflow.numerics.tiles import as_rows
from favoflow.spectral.equal_bands import EqualBands
from favoflow.spectral.mutes import fill_live_spans

# Judgements, but for REACH, beyond which a Gaussian is under 3e-5 of its peak.
EXPLAINED = 2.0  # times the events' summed envelopes: the amplitude that they and noise account for
# In standard deviations of the envelope:
MUTE_MARGIN = 2.0  # beside a mute, in which a trace is left out
REACH = 4.6  # of an event


def slope_weights(frequencies: np.ndarray, logarithms: np.ndarray, reference: int) -> np.ndarray:
    """The least-squares weights c for which sum c_j (D_j - D_0) is dD/df at the reference frequency.

    With three bands or more they are exact both for a straight line and for the logarithm of constant Q, so the answer
    does not drift with the choice of frequencies. `logarithms` is the mean of ln f over each band.
    """
    curves = np.stack(
        [frequencies - frequencies[reference], frequencies[reference] * (logarithms - logarithms[reference])]
    )
    curves = curves[: frequencies.size - 1]
    return np.linalg.lstsq(curves, np.ones(len(curves)))[0]


@numba.njit(cache=True, **LEAN)
def _slopes(
    reflectivity: np.ndarray,
    weights: np.ndarray,
    shares: np.ndarray,
    reference: int,
    slopes: np.ndarray,
    quadrature: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Each event's `slopes` with frequency (row, angle), the squares of those in `quadrature`, and its size (row).

    A lone reflection has no slope in quadrature: what is there is noise or interference. The size is the square root
    of the energy in all bands and angles.
    """
    rows, angles, frequencies, _, _ = reflectivity.shape
    for row in range(rows):
        squares = energy = spread(0)
        for angle in range(angles):
            base_x = load(reflectivity, (row, angle, reference, 0))
            base_y = load(reflectivity, (row, angle, reference, 1))
            base_size = sqrt(base_x * base_x + base_y * base_y)
            slope = turning = spread(0)
            for index in range(frequencies):
                x = load(reflectivity, (row, angle, index, 0))
                y = load(reflectivity, (row, angle, index, 1))
                size = sqrt(x * x + y * y)
                # Magnitudes ignore residual moveout but jump where polarity reverses; real parts do the opposite.
                # This blend by the cosine of the phase equals the real part's change while the imaginary is constant.
                cosine = (x + base_x) / (size + base_size + 1e-30)
                slope += shares[index] * (cosine * (size - base_size) + (1 - cosine * cosine) * (x - base_x))
                turning += shares[index] * (y - base_y)
                energy += load(weights, (row, angle)) * size * size
            store(slopes, (row, angle), slope)
            squares += load(weights, (row, angle)) * turning * turning
        store(quadrature, (row,), squares)
        store(sizes, (row,), sqrt(energy))


@numba.njit(cache=True, **LEAN)
def _misfits(
    own: np.ndarray, weights: np.ndarray, flanks: np.ndarray, heights: np.ndarray, misfits: np.ndarray
) -> None:
    """How far each event's width is from one reflection's: the stack's misfit on both flanks, as an RMS over bands.

    A slope with frequency tilts the envelope, so it cancels between the flanks; unresolved reflections do not.
    `own` is (row, angle, series) and `flanks` (row, band, part).
    """
    rows, angles, series, _ = own.shape
    for row in range(NEIGHBOURS, rows - NEIGHBOURS):
        squares = spread(0)
        for index in range(series):
            stack = spread(0)
            live = spread(1e-9)
            for angle in range(angles):
                weight = load(weights, (row, angle))
                live += weight
                for other in range(2 * NEIGHBOURS + 1):
                    stack += weight * load(heights, (row, other)) * load(own, (row + other - NEIGHBOURS, angle, index))
            rest = (stack - load(flanks, (row, index // 2, index % 2))) / (2 * live)
            squares += rest * rest
        store(misfits, (row,), sqrt(2 * squares / series))


@numba.njit(cache=True, **LEAN)
def _paint(
    fit: np.ndarray,
    measures: np.ndarray,
    points: np.ndarray,
    offsets: np.ndarray,
    envelope: np.ndarray,
    deviation: float,
    misfit_gain: float,
    curvature: float,
    painted: np.ndarray,
) -> None:
    """Give each event's `fit` (Ia, variance, Ib) and size its envelope, in `painted` (4, point, lane).

    `measures` are the events' sizes and misfits. A misfit adds to the variance, but for what the `curvature` explains.
    """
    reach = (len(envelope) - 2) / ENVELOPE_STEPS
    for row in range(len(points)):
        for lane in range(LANES):
            if points[row, lane] == 0:
                continue
            time = np.float64(points[row, lane]) + offsets[row, lane]
            first, second = fit[0, row, lane], fit[2, row, lane]
            size, misfit = measures[0, row, lane], measures[1, row, lane]
            excess = misfit_gain * (misfit - curvature * abs(first))
            variance = np.float32(fit[1, row, lane] + (excess * excess if excess > 0 else 0.0))
            extent = reach if first == first else deviation  # NaN is kept near its event
            start = np.int64(time - extent + 1)
            stop = np.int64(time + extent + 1)
            for point in range(start if start > 0 else 0, stop if stop < painted.shape[1] else painted.shape[1]):
                place = abs(point - time) * ENVELOPE_STEPS
                below = np.uint32(place)
                height = envelope[below] + np.float32(place - below) * (
                    envelope[below + np.uint32(1)] - envelope[below]
                )
                at = np.uint64(point)
                painted[0, at, lane] += height * first
                painted[1, at, lane] += height * height * variance
                painted[2, at, lane] += height * second
                painted[3, at, lane] += abs(height) * size


@numba.njit(cache=True, **LEAN)
def _finish(
    energy: np.ndarray, usable: np.ndarray, columns: np.ndarray, weight: float, gains: np.ndarray, painted: np.ndarray
) -> None:
    """Turn `painted` into Ia, its standard deviation and Ib in the gathers' units; NaN where the angles are too few.

    Signal that no event explains, as beside a spike that drowns them, was not measured. Its square for each angle
    counts as variance too, by the `weight`.
    """
    for point in range(painted.shape[1]):
        live = spread(1e-9)
        lowest = spread(np.inf)
        highest = spread(-np.inf)
        for angle in range(len(columns)):
            mask = load(usable, (angle, point))
            live += mask
            lowest = where(mask * (lowest > columns[angle, 1]), columns[angle, 1], lowest)
            highest = where(mask * (highest < columns[angle, 1]), columns[angle, 1], highest)
        unexplained = sqrt(load(energy, (point,))) - EXPLAINED * load(painted, (3, point))
        variance = load(painted, (1, point)) + where(unexplained, weight * unexplained * unexplained / live, 0)
        store(painted, (1, point), sqrt(variance))
        scale = where(lowest < highest, 1 / load(gains, 0), np.nan)
        for index in range(3):
            store(painted, (index, point), scale * load(painted, (index, point)))


@numba.njit(cache=True, **LEAN)
def _refine(coarse: np.ndarray, weights: np.ndarray, step: int, fine: np.ndarray) -> None:
    """Interpolate (3, point, lane) onto every sample of `fine` (3, lane, sample), by `weights` (3, tap, phase).

    Each vector that is stored may run on into the next point's samples, which are stored after it.
    """
    for index in range(3):
        for lane in range(LANES):
            for point in range(1, coarse.shape[1] - 2):
                phase = 0
                while phase < step:
                    value = spread(0)
                    for tap in range(4):
                        value += coarse[index, np.uint64(point + tap - 1), lane] * load(weights, (index, tap, phase))
                    store(fine, (index, lane, point * step + phase), value)
                    phase += LANES


class Dispersion:
    """Gathers (..., angle, time) to Ia, its standard deviation and Liu's Ib, each (..., time) and per Hz."""

    def __init__(
        self, bands: EqualBands, frequencies: np.ndarray, reference: int, fit: AngleFit, interval: float
    ) -> None:
        self.bands = bands
        self.fit = fit
        shares = slope_weights(frequencies, bands.mean_logarithms, reference)
        width = 1 / (2 * np.pi * bands.deviation * interval)
        distances = np.arange(0, REACH * bands.deviation, bands.step / ENVELOPE_STEPS)
        envelope = np.append(bands.envelope(distances * interval), [0, 0])
        cycles = frequencies * bands.step * interval
        self.finder = EventFinder(cycles, shares, reference, envelope, bands.deviation / bands.step, bands.count)
        # Bands that are 2.5 widths apart hold independent noise, in their real and their imaginary parts.
        self.series = 2 * float(min(frequencies.size, 1 + np.ptp(frequencies) / (2.5 * width)))
        # A misfit counts as an error of that size in every band, which all angles share; A is about 1/2.
        self.misfit_gain = 2 * float(np.linalg.norm(shares))
        # Constant Q itself bends R(f), which gives about this misfit for each unit of Ia.
        self.curvature = float(0.23 * np.sqrt(np.mean(frequencies**-4)) * frequencies[reference] * width**2)
        u = np.arange(bands.step + LANES) / bands.step
        cubic = [-u * (u - 1) * (u - 2) / 6, (u * u - 1) * (u - 2) / 2, -u * (u + 1) * (u - 2) / 2, u * (u * u - 1) / 6]
        # Errors are interpolated linearly, which keeps them positive.
        self.interpolators = np.array([cubic, [0 * u, 1 - u, u, 0 * u], cubic], np.float32)

    def _mark(self, tile: np.ndarray, gaps: np.ndarray, usable: np.ndarray) -> None:
        """Fill `usable` (angle, point, lane) with 1 or 0."""
        bands = self.bands
        usable.fill(1)
        usable[:, 0] = 0
        if np.count_nonzero(gaps):
            margin = int(MUTE_MARGIN * bands.deviation)
            spans = np.empty((tile.shape[1], 2), np.int64)
            for lane in np.flatnonzero(gaps[: len(tile)].any(axis=1)):
                fill_live_spans(tile[lane], spans)
                mark_usable(tile[lane], spans, gaps[lane], bands.step, bands.tables.lead, margin, usable[..., lane])

    def _fit(self, events: Events, slopes: np.ndarray, measures: np.ndarray, memory: FitMemory) -> np.ndarray:
        """Each event's Ia, variance and Ib; `measures` gets its size, its misfit and its squares in quadrature."""
        reflectivity = events.reflectivity[: events.rows]
        rows, angles, frequencies, _, _ = reflectivity.shape
        series = rows, angles, 2 * frequencies, LANES
        sizes, misfits, quadrature = measures[0], measures[1], measures[2]
        _slopes(reflectivity, events.weights, self.finder.shares, self.finder.reference, slopes, quadrature, sizes)
        _misfits(events.own[:rows].reshape(series), events.weights, events.flanks, events.overlaps, misfits)
        self.fit.estimate_noise(reflectivity.reshape(series), events.weights, self.series, 1, memory)
        return self.fit(slopes[:rows], events.weights, quadrature, True, memory)

    def __call__(self, gathers: np.ndarray) -> tuple[np.ndarray, ...]:
        *lines, angles, samples = gathers.shape
        flat = as_rows(gathers).reshape(-1, angles, samples)
        frequencies, count = self.finder.phases.shape
        events = Events(angles, frequencies, count)
        rows = len(events.weights)
        memory = FitMemory(angles, rows)
        slopes = aligned_zeros(rows, angles, 1, LANES)
        measures = aligned_zeros(3, rows, LANES)
        usable = aligned_zeros(angles, count, LANES)
        painted = aligned_zeros(4, count, LANES)
        fine = aligned_zeros(3, LANES, self.bands.length + LANES)
        inside = fine[..., self.bands.tables.lead :][..., :samples]
        painting = self.finder.envelope, self.finder.deviation, self.misfit_gain, self.curvature
        output = np.empty((3, len(flat), samples), np.float32)
        for part, bands, gains, gaps in self.bands.tiles(flat):
            tile = flat[part]
            self._mark(tile, gaps, usable)
            self.finder(bands, usable, events)
            fit = self._fit(events, slopes, measures, memory)
            painted.fill(0)
            _paint(fit, measures, events.points[: events.rows], events.offsets, *painting, painted)
            _finish(events.energy, usable, self.fit.columns, self.misfit_gain**2 / frequencies, gains, painted)
            _refine(painted, self.interpolators, self.bands.step, fine)
            output[:, part] = inside[:, : len(tile)]
        return tuple(volume.reshape(*lines, samples) for volume in output)
