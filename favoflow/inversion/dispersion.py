"""Dispersion from equal bands, in one pass: the frequency axis exists only for a few gathers at a time."""

import numba
import numpy as np

from favoflow.inversion.events import event_phases, usable_samples
from favoflow.inversion.linear import MOMENTS, accumulate, solve
from favoflow.spectral.equal_bands import EqualBands
from favoflow.spectral.tiles import as_rows

MUTE_MARGIN = 2.0  # standard deviations of the envelope, beside a mute, in which a trace is left out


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
def _slopes(
    bands: np.ndarray, turns: np.ndarray, shares: np.ndarray, reference: int, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One trace's slopes with frequency, in phase with its events and in quadrature."""
    slopes, quadrature, base_real, base_imaginary, base_size = work[0], work[1], work[2], work[3], work[4]
    values, turn = bands[reference], turns[reference]
    for point in range(slopes.size):
        value = values[point] * turn[point]
        base_real[point], base_imaginary[point] = value.real, value.imag
        base_size[point] = np.sqrt(value.real**2 + value.imag**2)
        slopes[point] = quadrature[point] = 0
    for index in range(bands.shape[0]):
        if index == reference:
            continue
        values, turn, share = bands[index], turns[index], np.float32(shares[index])
        for point in range(slopes.size):
            value = values[point] * turn[point]
            size = np.sqrt(value.real**2 + value.imag**2)
            # Magnitudes ignore residual moveout but jump where polarity reverses; real parts do the opposite.
            # This blend by the cosine of the phase equals the real part's change while the loss term is constant.
            cosine = (value.real + base_real[point]) / (size + base_size[point] + np.float32(1e-30))
            change = cosine * (size - base_size[point])
            change += (np.float32(1) - cosine * cosine) * (value.real - base_real[point])
            slopes[point] += share * change
            quadrature[point] += share * (value.imag - base_imaginary[point])
    return slopes, quadrature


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
    margin: int,
    interpolators: np.ndarray,
    output: np.ndarray,
    first_gather: int,
) -> None:
    gathers, angles, _, count = bands.shape
    step = interpolators.shape[2]
    moments, fit, work = np.empty((MOMENTS, count)), np.empty((3, count), np.float32), np.empty((5, count), np.float32)
    squares, freedom = np.empty(count, np.float32), np.empty(count, np.float32)
    for gather in range(gathers):
        usable = usable_samples(traces[gather], count, step, lead, margin)
        # Squares of very small or very large amplitudes would leave the range of float32.
        scale = _normalise(bands[gather])
        turns = event_phases(bands[gather], usable, cycles, drift, shares, reference)
        moments[:], squares[:], freedom[:] = 0, 0, -1
        for angle in range(angles):
            slopes, quadrature = _slopes(bands[gather, angle], turns, shares, reference, work)
            weights = usable[angle]
            accumulate(moments, slopes, weights, columns[angle, 0], columns[angle, 1])
            # A lone reflection has no slope in quadrature: what is there is noise or interference.
            for point in range(count):
                squares[point] += weights[point] * quadrature[point] ** 2
                freedom[point] += weights[point]
        solve(moments, squares, freedom, fit)
        for index in range(3):
            _refine(fit[index], interpolators[index % 2], lead, scale, output[index, first_gather + gather])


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
        self.cycles = frequencies * coarse_interval
        self.shares = slope_weights(frequencies, bands.mean_logarithms, reference)
        times = np.arange(bands.length // bands.step) * coarse_interval
        self.drift = np.exp(2j * np.pi * np.outer(bands.carriers - frequencies, times)).astype(np.complex64)
        u = np.arange(bands.step) / bands.step
        cubic = [-u * (u - 1) * (u - 2) / 6, (u * u - 1) * (u - 2) / 2, -u * (u + 1) * (u - 2) / 2, u * (u * u - 1) / 6]
        # Errors are interpolated linearly, which keeps them positive.
        self.interpolators = np.array([cubic, [0 * u, 1 - u, u, 0 * u]], np.float32)

    def __call__(self, gathers: np.ndarray) -> tuple[np.ndarray, ...]:
        *lines, angles, samples = gathers.shape
        rows = as_rows(gathers)
        traces = rows.reshape(-1, angles, samples)
        output = np.empty((3, len(traces), samples), np.float32)
        margin = int(MUTE_MARGIN * self.bands.deviation)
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
                margin,
                self.interpolators,
                output,
                where.start,
            )
        return tuple(volume.reshape(*lines, samples) for volume in output)
