"""Dispersion from equal bands, event by event and in one pass: the frequency axis exists only for a few gathers at a time."""

import numba
import numpy as np

from favoflow.inversion.events import ENVELOPE_STEPS, envelope_at, find_events, usable_samples
from favoflow.inversion.linear import MOMENTS, accumulate, solve
from favoflow.spectral.equal_bands import EqualBands
from favoflow.spectral.tiles import as_rows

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


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _slopes(reflectivity: np.ndarray, shares: np.ndarray, reference: int) -> np.ndarray:
    """The slopes with frequency of (event, angle, band), in phase and in quadrature, as (2, angle, event)."""
    events, angles, frequencies = reflectivity.shape
    count = angles * events
    parts, slopes = np.empty((frequencies, 2, count), np.float32), np.zeros((2, count), np.float32)
    for event in range(events):
        for angle in range(angles):
            for index in range(frequencies):
                value, at = reflectivity[event, angle, index], np.uint64(angle * events + event)
                parts[index, 0, at], parts[index, 1, at] = value.real, value.imag
    for index in range(frequencies):
        share = np.float32(shares[index])
        for at in range(count if index != reference else 0):
            x, y, base_x, base_y = (
                parts[index, 0, at],
                parts[index, 1, at],
                parts[reference, 0, at],
                parts[reference, 1, at],
            )
            size, base_size = np.sqrt(x * x + y * y), np.sqrt(base_x * base_x + base_y * base_y)
            # Magnitudes ignore residual moveout but jump where polarity reverses; real parts do the opposite.
            # This blend by the cosine of the phase equals the real part's change while the loss term is constant.
            cosine = (x + base_x) / (size + base_size + np.float32(1e-30))
            slopes[0, at] += share * (cosine * (size - base_size) + (np.float32(1) - cosine * cosine) * (x - base_x))
            slopes[1, at] += share * (y - base_y)
    return slopes.reshape(2, angles, events)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _fit_events(
    reflectivity: np.ndarray, usable: np.ndarray, shares: np.ndarray, reference: int, columns: np.ndarray
) -> np.ndarray:
    """Ia, its standard deviation and Ib as (3, event); `usable` is (angle, event)."""
    events, angles, _ = reflectivity.shape
    moments, fit = np.zeros((MOMENTS, events)), np.empty((3, events), np.float32)
    squares, freedom = np.zeros(events, np.float32), np.full(events, -1, np.float32)
    slopes = _slopes(reflectivity, shares, reference)
    for angle in range(angles):
        for event in range(events):
            # A lone reflection has no slope in quadrature: what is there is noise or interference.
            squares[event] += usable[angle, event] * slopes[1, angle, event] ** 2
            freedom[event] += usable[angle, event]
        accumulate(moments, slopes[0, angle], usable[angle], columns[angle, 0], columns[angle, 1])
    solve(moments, squares, freedom, fit)
    return fit


@numba.njit(nogil=True, cache=True)
def _paint(
    fit: np.ndarray, times: np.ndarray, envelope: np.ndarray, deviation: float, usable: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Give each event's three values its envelope, on the coarse grid; NaN where the angles are too few."""
    angles, count = usable.shape
    painted, reach = np.zeros((3, count), np.float32), envelope.size / ENVELOPE_STEPS
    for event, time in enumerate(times):
        extent = deviation if np.isnan(fit[0, event]) else reach
        first, error, second = fit[0, event], fit[1, event], fit[2, event]
        for point in range(np.uint64(max(0, int(time - extent) + 1)), np.uint64(min(count, int(time + extent) + 1))):
            height = np.float32(envelope_at(envelope, point - time))
            painted[0, point] += height * first
            painted[1, point] += (height * error) ** 2
            painted[2, point] += height * second
    lowest, highest = np.full(count, np.inf, np.float32), np.full(count, -np.inf, np.float32)
    for angle in range(angles):
        column = np.float32(columns[angle, 1])
        for point in range(count):
            live = usable[angle, point] > 0
            lowest[point] = column if live & (column < lowest[point]) else lowest[point]
            highest[point] = column if live & (column > highest[point]) else highest[point]
    for point in range(count):
        painted[1, point] = np.sqrt(painted[1, point])
        if not lowest[point] < highest[point]:
            painted[0, point] = painted[1, point] = painted[2, point] = np.nan
    return painted


@numba.njit(nogil=True, cache=True)
def _refine(coarse: np.ndarray, weights: np.ndarray, lead: int, scale: float, fine: np.ndarray) -> None:
    """Interpolate with `weights` (4, step) from the coarse grid onto every sample."""
    step, samples = weights.shape[1], fine.size
    for point in range(-(-samples // step)):
        at = lead + point
        a, b, c, d = coarse[at - 1], coarse[at], coarse[at + 1], coarse[at + 2]
        first = np.uint64(point * step)
        for phase in range(np.uint64(min(step, samples - point * step))):
            value = a * weights[0, phase] + b * weights[1, phase] + c * weights[2, phase] + d * weights[3, phase]
            fine[first + phase] = value * np.float32(scale)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _fit(
    traces: np.ndarray,
    bands: np.ndarray,
    cycles: np.ndarray,
    drift: np.ndarray,
    shares: np.ndarray,
    reference: int,
    columns: np.ndarray,
    lead: int,
    envelope: np.ndarray,
    deviation: float,
    rate: float,
    interpolators: np.ndarray,
    output: np.ndarray,
    first_gather: int,
) -> None:
    gathers, _, _, count = bands.shape
    step = interpolators.shape[2]
    # A misfit counts as an error of that size in every band, which all angles share.
    misfit_gain = np.float32(np.sqrt(np.sum(shares**2)) / columns[:, 0].min())
    # Constant Q itself bends R(f) and so changes the width, by about this much for each unit of Ia.
    curvature = (
        0.4
        * columns[:, 0].mean()
        * np.sqrt(np.mean(cycles**-4))
        * cycles[reference]
        / (2 * np.pi * deviation) ** 2
        * rate
    )
    for gather in range(gathers):
        usable = usable_samples(traces[gather], count, step, lead, int(MUTE_MARGIN * deviation * step))
        # Squares of very small or very large amplitudes would leave the range of float32.
        scale = _normalise(bands[gather])
        points, times, reflectivity, misfits = find_events(
            bands[gather], usable, cycles, drift, shares, reference, envelope, deviation
        )
        fit = _fit_events(reflectivity, np.ascontiguousarray(usable[:, points]), shares, reference, columns)
        for event, misfit in enumerate(misfits):
            fit[1, event] = np.hypot(fit[1, event], misfit_gain * max(0.0, misfit - curvature * abs(fit[0, event])))
        painted = _paint(fit, times, envelope, deviation, usable, columns)
        for index in range(3):
            _refine(painted[index], interpolators[index % 2], lead, scale, output[index, first_gather + gather])


@numba.njit(nogil=True, cache=True, fastmath=True)
def _normalise(bands: np.ndarray) -> float:
    values = bands.ravel().view(np.float32)
    total = 0.0
    for index in range(values.size):
        total += abs(values[index])
    # A power of two changes no digit.
    scale = 2.0 ** np.ceil(np.log2(max(total / values.size, 1e-30)))
    factor = np.float32(1 / scale)
    for index in range(values.size):
        values[index] *= factor
    return scale


class Dispersion:
    """Gathers (..., angle, time) to Ia, its standard deviation and Liu's Ib, each (..., time) and per Hz."""

    def __init__(
        self, bands: EqualBands, frequencies: np.ndarray, reference: int, columns: np.ndarray, interval: float
    ) -> None:
        self.bands, self.reference, self.columns = bands, reference, columns
        coarse_interval = bands.step * interval
        self.rate = 1 / coarse_interval
        self.cycles = frequencies * coarse_interval
        self.shares = slope_weights(frequencies, bands.mean_logarithms, reference)
        times = np.arange(bands.length // bands.step) * coarse_interval
        self.drift = np.exp(2j * np.pi * np.outer(bands.carriers - frequencies, times)).astype(np.complex64)
        distances = np.arange(0, REACH * bands.deviation, bands.step / ENVELOPE_STEPS)
        self.envelope = np.append(bands.envelope(distances * interval), [0, 0])
        u = np.arange(bands.step) / bands.step
        cubic = [-u * (u - 1) * (u - 2) / 6, (u * u - 1) * (u - 2) / 2, -u * (u + 1) * (u - 2) / 2, u * (u * u - 1) / 6]
        # Errors are interpolated linearly, which keeps them positive.
        self.interpolators = np.array([cubic, [0 * u, 1 - u, u, 0 * u]], np.float32)

    def __call__(self, gathers: np.ndarray) -> tuple[np.ndarray, ...]:
        *lines, angles, samples = gathers.shape
        rows = as_rows(gathers)
        traces = rows.reshape(-1, angles, samples)
        output = np.empty((3, len(traces), samples), np.float32)
        for where, bands in self.bands.tiles(rows):
            _fit(
                traces[where],
                bands,
                self.cycles,
                self.drift,
                self.shares,
                self.reference,
                self.columns,
                self.bands.lead,
                self.envelope,
                self.bands.deviation / self.bands.step,
                self.rate,
                self.interpolators,
                output,
                where.start,
            )
        return tuple(volume.reshape(*lines, samples) for volume in output)
