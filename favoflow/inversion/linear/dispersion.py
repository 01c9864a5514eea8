"""Dispersion from equal bands, event by event and in one pass: only a few gathers' bands exist at a time."""

from typing import NamedTuple

import numba
import numpy as np

from favoflow.inversion.linear.events import ENVELOPE_STEPS, envelope_at, find_events, mark_usable
from favoflow.inversion.linear.schemes import MOMENTS, accumulate, solve
from favoflow.numerics.compiling import FAST
from favoflow.numerics.tiles import as_rows
from favoflow.numerics.vector_fft import LANES, get, load, safe_gain, store
from favoflow.spectral.equal_bands import EqualBands, Tables, cut_bands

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


@numba.njit(nogil=True, cache=True, fastmath=FAST, error_model="numpy")
def _slopes(reflectivity: np.ndarray, shares: np.ndarray, reference: int) -> np.ndarray:
    """The slopes with frequency of (event, angle, band), in phase and in quadrature, as (2, angle, event)."""
    events, angles, frequencies = reflectivity.shape
    count = angles * events
    parts = np.empty((frequencies, 2, count), np.float32)
    slopes = np.zeros((2, count), np.float32)
    for event in range(events):
        for angle in range(angles):
            for index in range(frequencies):
                value = reflectivity[event, angle, index]
                place = np.uint64(angle * events + event)
                parts[index, 0, place] = value.real
                parts[index, 1, place] = value.imag
    for index in range(frequencies):
        share = np.float32(shares[index])
        for at in range(count if index != reference else 0):
            x = parts[index, 0, at]
            y = parts[index, 1, at]
            base_x = parts[reference, 0, at]
            base_y = parts[reference, 1, at]
            size = np.sqrt(x * x + y * y)
            base_size = np.sqrt(base_x * base_x + base_y * base_y)
            # Magnitudes ignore residual moveout but jump where polarity reverses; real parts do the opposite.
            # This blend by the cosine of the phase equals the real part's change while the imaginary part is constant.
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
    moments = np.zeros((MOMENTS, events))
    fit = np.empty((3, events), np.float32)
    squares = np.zeros(events, np.float32)
    freedom = np.full(events, -1, np.float32)
    slopes = _slopes(reflectivity, shares, reference)
    for angle in range(angles):
        for event in range(events):
            # A lone reflection has no slope in quadrature: what is there is noise or interference.
            squares[event] += usable[angle, event] * slopes[1, angle, event] ** 2
            freedom[event] += usable[angle, event]
        accumulate(moments, slopes[0, angle], usable[angle], columns[angle, 0], columns[angle, 1])
    solve(moments, squares, freedom, fit)
    return fit


@numba.njit(nogil=True, cache=True, fastmath=FAST)
def _sizes(reflectivity: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The root of each event's energy."""
    sizes = np.zeros(len(reflectivity), np.float32)
    for event in range(sizes.size):
        for angle in range(reflectivity.shape[1]):
            for index in range(reflectivity.shape[2]):
                value = reflectivity[event, angle, index]
                sizes[event] += usable[angle, event] * (value.real**2 + value.imag**2)
        sizes[event] = np.sqrt(sizes[event])
    return sizes


@numba.njit(nogil=True, cache=True)
def _paint(
    fit: np.ndarray,
    sizes: np.ndarray,
    times: np.ndarray,
    envelope: np.ndarray,
    deviation: float,
    usable: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Give each event's three values and its size its envelope; NaN where the angles are too few."""
    angles, count = usable.shape
    painted = np.zeros((4, count), np.float32)
    reach = envelope.size / ENVELOPE_STEPS
    for event, time in enumerate(times):
        extent = deviation if np.isnan(fit[0, event]) else reach
        first, error, second = fit[0, event], fit[1, event], fit[2, event]
        for point in range(np.uint64(max(0, int(time - extent) + 1)), np.uint64(min(count, int(time + extent) + 1))):
            height = np.float32(envelope_at(envelope, point - time))
            painted[0, point] += height * first
            painted[1, point] += (height * error) ** 2
            painted[2, point] += height * second
            painted[3, point] += abs(height) * sizes[event]
    lowest = np.full(count, np.inf, np.float32)
    highest = np.full(count, -np.inf, np.float32)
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
    step = weights.shape[1]
    samples = fine.size
    for at in range(lead // step, -(-(lead + samples) // step)):
        a, b, c, d = coarse[at - 1], coarse[at], coarse[at + 1], coarse[at + 2]
        first = at * step - lead
        for phase in range(np.uint64(max(0, -first)), np.uint64(min(step, samples - first))):
            value = a * weights[0, phase] + b * weights[1, phase] + c * weights[2, phase] + d * weights[3, phase]
            fine[np.uint64(first + np.int64(phase))] = value * np.float32(scale)


@numba.njit(nogil=True, cache=True)
def _energy(bands: np.ndarray, usable: np.ndarray, energy: np.ndarray) -> None:
    """Sum the buffer `bands` over angle and band into (time, lane); `usable` is (angle, time, lane)."""
    angles, count, _ = usable.shape
    frequencies = bands.size // (2 * usable.size)
    energy[:] = 1e-30
    for row in range(angles * frequencies):
        weights = row // frequencies * count
        for point in range(count):
            x, y = get(bands, row * count + point)
            store(
                energy,
                point * LANES,
                load(energy, point * LANES) + load(usable, (weights + point) * LANES) * (x * x + y * y),
            )


class _Settings(NamedTuple):
    """Times are in coarse samples, and frequencies in cycles for each."""

    cycles: np.ndarray
    shares: np.ndarray
    reference: int
    columns: np.ndarray
    envelope: np.ndarray
    deviation: float
    misfit_gain: float
    curvature: float
    interpolators: np.ndarray


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _fit(
    gathers: np.ndarray, tables: Tables, settings: _Settings, work: np.ndarray, buffer: np.ndarray, output: np.ndarray
) -> None:
    cycles, shares, reference, columns, envelope, deviation, misfit_gain, curvature, interpolators = settings
    angles, frequencies, count, _ = tables.filters.shape
    step = interpolators.shape[2]
    lead = tables.lead
    margin = int(MUTE_MARGIN * deviation * step)
    bands = buffer.reshape(angles, frequencies, count, 2, LANES)
    usable = np.empty((LANES, angles, count), np.float32)
    by_lane = np.zeros((angles, count, LANES), np.float32)
    gains = np.empty(LANES, np.float32)
    energy = np.empty((count, LANES), np.float32)
    for first in range(0, len(gathers), LANES):
        tile = gathers[first : first + LANES]
        for lane in range(len(tile)):
            gains[lane] = safe_gain(tile[lane])
            mark_usable(tile[lane], step, lead, margin, usable[lane])
            for angle in range(angles):
                for point in range(count):
                    by_lane[angle, point, lane] = usable[lane, angle, point]
        cut_bands(tile, gains, tables, work, buffer)
        _energy(buffer, by_lane, energy)
        for lane in range(len(tile)):
            times, reflectivity, weights, misfits = find_events(
                bands[..., lane], energy[:, lane], usable[lane], cycles, shares, reference, envelope, deviation
            )
            fit = _fit_events(reflectivity, weights, shares, reference, columns)
            for event, misfit in enumerate(misfits):
                fit[1, event] = np.sqrt(
                    fit[1, event] ** 2 + (misfit_gain * max(0.0, misfit - curvature * abs(fit[0, event]))) ** 2
                )
            painted = _paint(fit, _sizes(reflectivity, weights), times, envelope, deviation, usable[lane], columns)
            for point in range(count):
                # Signal that no event explains, as beside a spike that drowns them, was not measured: it is error too.
                live = 1e-9
                for angle in range(angles):
                    live += frequencies * usable[lane, angle, point]
                unexplained = max(0.0, np.sqrt(energy[point, lane]) - EXPLAINED * painted[3, point]) / np.sqrt(live)
                painted[1, point] = np.sqrt(painted[1, point] ** 2 + (misfit_gain * unexplained) ** 2)
            for index in range(3):
                _refine(painted[index], interpolators[index % 2], lead, 1 / gains[lane], output[index, first + lane])


class Dispersion:
    """Gathers (..., angle, time) to Ia, its standard deviation and Liu's Ib, each (..., time) and per Hz."""

    def __init__(
        self, bands: EqualBands, frequencies: np.ndarray, reference: int, columns: np.ndarray, interval: float
    ) -> None:
        shares = slope_weights(frequencies, bands.mean_logarithms, reference)
        width = 1 / (2 * np.pi * bands.deviation * interval)
        distances = np.arange(0, REACH * bands.deviation, bands.step / ENVELOPE_STEPS)
        u = np.arange(bands.step) / bands.step
        cubic = [-u * (u - 1) * (u - 2) / 6, (u * u - 1) * (u - 2) / 2, -u * (u + 1) * (u - 2) / 2, u * (u * u - 1) / 6]
        self.bands = bands
        self.settings = _Settings(
            cycles=frequencies * bands.step * interval,
            shares=shares,
            reference=reference,
            columns=columns,
            envelope=np.append(bands.envelope(distances * interval), [0, 0]),
            deviation=bands.deviation / bands.step,
            # A misfit counts as an error of that size in every band, which all angles share; A is about 1/2.
            misfit_gain=2 * np.linalg.norm(shares),
            # Constant Q itself bends R(f), which gives about this misfit for each unit of Ia.
            curvature=0.23 * np.sqrt(np.mean(frequencies**-4)) * frequencies[reference] * width**2,
            # Errors are interpolated linearly, which keeps them positive.
            interpolators=np.array([cubic, [0 * u, 1 - u, u, 0 * u]], np.float32),
        )

    def __call__(self, gathers: np.ndarray) -> tuple[np.ndarray, ...]:
        *lines, angles, samples = gathers.shape
        flat = as_rows(gathers).reshape(-1, angles, samples)
        output = np.empty((3, len(flat), samples), np.float32)
        _fit(flat, self.bands.tables, self.settings, *self.bands.buffers(), output)
        return tuple(volume.reshape(*lines, samples) for volume in output)
