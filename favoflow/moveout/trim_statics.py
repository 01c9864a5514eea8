"""Trim statics: measure the moveout that NMO left in a gather, and take it out.

The delay of a trace is q(t) x + c(t) b(x). Here x runs from 0 at normal incidence to 1 at the widest trace, as tan^2 of
the angle or as the offset squared; b is a bend that is 0 at the nearest and the widest trace; and q and c are smooth in
time. Free shifts for each trace would also take out what FAVO measures.
"""

import numba
import numpy as np

from favoflow.numerics.lanes import LANES, aligned_zeros, load, spread, store, total
from favoflow.numerics.resampling import SINC, TAPS, resample
from favoflow.numerics.tiles import as_rows
from favoflow.numerics.vector_fft import copy_finite, safe_gain
from favoflow.spectral.mutes import restore_mutes

STACKS = 6  # partial stacks, at most, between which delays are measured
HIGHEST = 100.0  # Hz; the measurement reaches at least this, or the Nyquist frequency
TRIAL_STEP = 0.002  # s, at most, between trial values of q
TILE = 48  # gathers at a time
# Chosen by trial, on lone reflections and on dense random ones with noise, and on flat gathers over attenuating sands.
DRIFT = 0.005  # s per root second: the prior standard deviation of q's change with time
OUTLIER = 0.005  # s from the smooth q, at which a window's weight is halved
RATIO_STEP = 0.25  # from one window to the next, in the envelope's shift over the phase's
LARGEST_BEND = 0.002  # s: the prior standard deviation of c
SMALLEST = 0.0011  # s; moveout under about this is left, since thin beds and noise give as much in flat gathers
BEST_COHERENCE = 0.99  # no window counts for more than one of this coherence
INDEPENDENT = 4.0  # measurements of the phase in one window


@numba.njit(nogil=True, cache=True)
def _window_spectra(
    gathers: np.ndarray, groups: np.ndarray, basis: np.ndarray, hop: int, stacks: np.ndarray, spectra: np.ndarray
) -> None:
    """Fill `spectra` (gather, window, stack, real or imaginary, frequency); window k is centred on sample k `hop`.

    `groups` is the stack of each trace, and `basis` the tapered transform (sample, real or imaginary, frequency).
    """
    samples = gathers.shape[2]
    row = np.empty(samples, np.float32)
    for gather in range(len(gathers)):
        gain = np.float32(safe_gain(gathers[gather]))
        stacks.fill(0)
        for trace in range(groups.size):
            copy_finite(gathers[gather, trace], gain, row)
            target = stacks[groups[trace], hop:]
            for sample in range(samples):
                target[sample] += row[sample]
        for window in range(spectra.shape[1]):
            for stack in range(len(stacks)):
                piece = stacks[stack, window * hop :]
                for first in range(0, basis.shape[2], 2 * LANES):
                    second = first + LANES
                    x = y = next_x = next_y = spread(0)
                    for sample in range(len(basis)):
                        value = piece[sample]
                        x += value * load(basis, (sample, 0, first))
                        y += value * load(basis, (sample, 1, first))
                        next_x += value * load(basis, (sample, 0, second))
                        next_y += value * load(basis, (sample, 1, second))
                    store(spectra, (gather, window, stack, 0, first), x)
                    store(spectra, (gather, window, stack, 1, first), y)
                    store(spectra, (gather, window, stack, 0, second), next_x)
                    store(spectra, (gather, window, stack, 1, second), next_y)


@numba.njit(nogil=True, cache=True)
def _scan(
    spectra: np.ndarray,
    pairs: np.ndarray,
    differences: np.ndarray,
    turns: np.ndarray,
    scores: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Score each trial q in each window of `spectra` (window, stack, real or imaginary, frequency).

    With C(q) = sum_f Z_b conj(Z_a) exp(2 pi i f q (x_b - x_a)) for each of `pairs`, the `scores` (window, 2, trial) are
    sum Re(C)^2 and sum |C|^2. Squares make them blind to polarity, and the second is blind to phase. `turns` (pair,
    frequency, real or imaginary, trial) are the exponentials.

    At the first score's peak each pair has a phase p, modulo 180 degrees, and a weight Re(C)^2. `sums` (window, 6) are
    the weighted sums of 1, x x, x b, b b, x p and b p, with x and b the pair's `differences`.
    """
    frequencies = spectra.shape[3]
    trials = turns.shape[3]
    cross = np.empty((2, frequencies), np.float32)
    found = np.empty((len(pairs), 2, trials), np.float32)
    scores.fill(0)
    for window in range(len(spectra)):
        for pair in range(len(pairs)):
            near, far = pairs[pair, 0], pairs[pair, 1]
            for first in range(0, frequencies, LANES):
                near_x = load(spectra, (window, near, 0, first))
                near_y = load(spectra, (window, near, 1, first))
                far_x = load(spectra, (window, far, 0, first))
                far_y = load(spectra, (window, far, 1, first))
                store(cross, (0, first), far_x * near_x + far_y * near_y)
                store(cross, (1, first), far_y * near_x - far_x * near_y)
            for first in range(0, trials, LANES):
                xx = xy = yx = yy = spread(0)
                for frequency in range(frequencies):
                    cosine = load(turns, (pair, frequency, 0, first))
                    sine = load(turns, (pair, frequency, 1, first))
                    xx += cross[0, frequency] * cosine
                    xy += cross[0, frequency] * sine
                    yx += cross[1, frequency] * cosine
                    yy += cross[1, frequency] * sine
                real = xx - yy
                imaginary = xy + yx
                store(found, (pair, 0, first), real)
                store(found, (pair, 1, first), imaginary)
                store(scores, (window, 0, first), load(scores, (window, 0, first)) + real * real)
                store(
                    scores, (window, 1, first), load(scores, (window, 1, first)) + real * real + imaginary * imaginary
                )
        peak = scores[window, 0].argmax()
        for pair in range(len(pairs)):
            weight = np.float64(found[pair, 0, peak]) ** 2
            phase = np.arctan(found[pair, 1, peak] / found[pair, 0, peak]) if weight > 0 else 0.0
            x, b = differences[pair, 0], differences[pair, 1]
            for index, term in enumerate((1.0, x * x, x * b, b * b, x * phase, b * phase)):
                sums[window, index] += weight * term


@numba.njit(nogil=True, cache=True)
def _energies(spectra: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """For each window: the stacks' summed energy, that times frequency, and the sum over pairs of its products."""
    found = np.zeros((3, len(spectra)))
    for window in range(len(spectra)):
        for stack in range(spectra.shape[1]):
            energy = moment = spread(0)
            for first in range(0, frequencies.size, LANES):
                x = load(spectra, (window, stack, 0, first))
                y = load(spectra, (window, stack, 1, first))
                energy += x * x + y * y
                moment += (x * x + y * y) * load(frequencies, first)
            found[2, window] += found[0, window] * total(energy)
            found[0, window] += total(energy)
            found[1, window] += total(moment)
    return found


@numba.njit(nogil=True, cache=True)
def _shift(
    gathers: np.ndarray, terms: np.ndarray, shapes: np.ndarray, hop: int, sinc: np.ndarray, output: np.ndarray
) -> None:
    """Advance each trace by `shapes` (trace, 2) times `terms` (gather, 2, window), which are linear between windows."""
    samples = gathers.shape[2]
    padded = np.zeros(samples + 2 * TAPS, np.float32)
    shifts = np.empty(terms.shape[2] * hop, np.float32)
    for gather in range(len(gathers)):
        for trace in range(len(shapes)):
            a, b = shapes[trace, 0], shapes[trace, 1]
            for window in range(terms.shape[2] - 1):
                early = a * terms[gather, 0, window] + b * terms[gather, 1, window]
                late = a * terms[gather, 0, window + 1] + b * terms[gather, 1, window + 1]
                rate = (late - early) / np.float32(hop)
                piece = shifts[window * hop :]
                for sample in range(hop):
                    piece[sample] = early + rate * np.float32(sample)
            copy_finite(gathers[gather, trace], np.float32(1), padded[TAPS:])
            resample(padded, shifts, sinc, output[gather, trace])


def _peak(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The place (in trials), height and curvature over height of the parabola through each peak of (..., trial).

    A peak at either end has no curvature, so it counts for nothing.
    """
    highest = scores.argmax(axis=-1)
    middle = np.clip(highest, 1, scores.shape[-1] - 2)
    around = np.take_along_axis(scores, middle[..., None] + np.arange(-1, 2), -1).astype(float)
    before, height, after = np.moveaxis(around, -1, 0)
    bend = np.where(highest == middle, 2 * height - before - after, 0)
    offset = np.divide(after - before, 2 * bend, np.zeros_like(bend), where=bend > 0)
    return middle + offset, height + offset * (after - before) / 4, bend / (height + 1e-300)


def _smooth(values: np.ndarray, precisions: np.ndarray, stiffness: float, size: float) -> np.ndarray:
    """The y (..., window) that minimises sum precision (y - value)^2 + stiffness sum diff(y)^2 + mean (y / size)^2."""
    count = values.shape[-1]
    diagonal = precisions + 2 * stiffness + 1 / (count * size**2)
    diagonal[..., [0, -1]] -= stiffness
    smooth = precisions * values
    for window in range(1, count):
        factor = stiffness / diagonal[..., window - 1]
        diagonal[..., window] -= factor * stiffness
        smooth[..., window] += factor * smooth[..., window - 1]
    smooth[..., -1] /= diagonal[..., -1]
    for window in range(count - 2, -1, -1):
        smooth[..., window] = (smooth[..., window] + stiffness * smooth[..., window + 1]) / diagonal[..., window]
    return smooth


def _partial_stacks(reach: np.ndarray) -> np.ndarray:
    """The stack of each trace, from the x of each; the stacks are about equally wide in angle or offset."""
    distinct, groups = np.unique(reach, return_inverse=True)
    if distinct.size > STACKS:
        roots = np.sqrt(reach)
        groups = np.minimum(STACKS * (roots - roots.min()) / np.ptp(roots), STACKS - 1).astype(int)
    return np.unique(groups, return_inverse=True)[1]


class TrimStatics:
    """Gathers (..., trace, time) to flatter ones. `reach` is x for each trace, and all times are in seconds."""

    def __init__(self, reach: np.ndarray, interval: float, largest_shift: float, window_length: float) -> None:
        self.interval = interval
        self.largest_shift = largest_shift
        self.hop = max(2, round(window_length / (2 * interval)))
        self.groups = _partial_stacks(reach)
        sizes = np.bincount(self.groups)
        roots = np.sqrt(reach)
        bend = 4 * (roots - roots.min()) * (1 - roots) / np.ptp(roots) ** 2
        self.shapes = np.column_stack([reach, bend]).astype(np.float32)
        centres = np.column_stack([np.bincount(self.groups, column) / sizes for column in (reach, bend)])
        self.pairs = np.column_stack(np.triu_indices(sizes.size, 1))
        self.differences = centres[self.pairs[:, 1]] - centres[self.pairs[:, 0]]

        length = 2 * self.hop
        count = 2 * LANES * int(np.ceil(min(HIGHEST * length * interval, self.hop) / (2 * LANES)))
        self.frequencies = np.arange(1, count + 1) / (length * interval)
        # The taper's own band is two bins wide, so the first would hold any constant in the trace.
        wanted = (self.frequencies < 0.5 / interval) & (np.arange(count) > 0)
        taper = np.sin(np.pi * np.arange(length) / length) ** 2
        basis = taper[:, None] * wanted * np.exp(-2j * np.pi * np.outer(np.arange(length) * interval, self.frequencies))
        self.basis = np.stack([basis.real, basis.imag], axis=1).astype(np.float32) / length

        trials = LANES * int(np.ceil((2 * largest_shift / TRIAL_STEP + 4) / LANES))
        self.step = 2 * largest_shift / (trials - 4)
        self.trials = (np.arange(trials) - trials // 2) * self.step
        delays = np.multiply.outer(self.differences[:, 0], self.trials)
        turns = np.exp(2j * np.pi * self.frequencies[:, None] * delays[:, None])
        self.turns = np.stack([turns.real, turns.imag], axis=2).astype(np.float32)

    def _measure(self, gathers: np.ndarray, basis: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Four measurements (4, gather, window), and the precisions (1 / s^2) of the first three.

        They are q by phase, q by envelope, c, and how much of a unit bend has been taken for q.
        """
        windows = -(-gathers.shape[2] // self.hop) + 1
        stacks = np.empty((self.groups.max() + 1, (windows + 1) * self.hop), np.float32)
        spectra = aligned_zeros(len(gathers), windows, len(stacks), 2, self.frequencies.size)
        _window_spectra(gathers, self.groups, basis, self.hop, stacks, spectra)
        scores = aligned_zeros(len(gathers) * windows, 2, self.trials.size)
        sums = np.zeros((len(scores), 6))
        spectra = spectra.reshape(-1, *spectra.shape[2:])
        _scan(spectra, self.pairs, self.differences, turns, scores, sums)
        places, heights, curvatures = _peak(scores)
        by_phase, by_envelope = (self.trials[0] + places * self.step).T

        energy, moment, possible = _energies(spectra, self.frequencies.astype(np.float32))
        pace = 2 * np.pi * moment / (energy + 1e-300)
        coherence = np.minimum(heights.T / (possible + 1e-300), BEST_COHERENCE)
        # A phase has a variance of about (1 - g) / (2 N g) for a coherence g. Noise alone reaches 0.3 at some trial,
        # and a window that holds only the tail of an event says little: both are turned down.
        typical = np.repeat(energy.reshape(-1, windows).mean(axis=1), windows)
        trust = INDEPENDENT * coherence**4 / (1 - coherence) * energy / (energy + 0.02 * typical + 1e-300)
        q_precisions = trust * curvatures.T / self.step**2

        # The bend, by least squares on the phases (modulo 180 degrees) that the best q leaves between the pairs.
        xx, xb, bb, xp, bp = sums.T[1:] / (sums.T[0] + 1e-300)
        share = xb / (xx + 1e-300)
        leverage = np.maximum(bb - share * xb, 0)
        c = (share * xp - bp) / (leverage + 1e-9) / (pace + 1e-9)
        c_precision = trust[0] * 2 * pace**2 * leverage
        values = np.stack([by_phase, by_envelope, c, share])
        return values.reshape(4, -1, windows), np.stack([*q_precisions, c_precision]).reshape(3, -1, windows)

    def moveout(self, gathers: np.ndarray) -> np.ndarray:
        """q and c in seconds as (gather, 2, window), for float32 gathers (gather, trace, time)."""
        basis, turns = (aligned_zeros(*table.shape) for table in (self.basis, self.turns))
        basis[:] = self.basis
        turns[:] = self.turns
        parts = [self._measure(gathers[first : first + TILE], basis, turns) for first in range(0, len(gathers), TILE)]
        values, precisions = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        q_precision, envelope_precision, c_precision = precisions
        stiffness = 1 / (DRIFT**2 * self.hop * self.interval)
        # A window that has skipped a cycle stands apart from its neighbours, and is weighed down.
        agreement = 1.0
        for _ in range(3):
            q = _smooth(values[0], agreement * q_precision, stiffness, self.largest_shift)
            agreement = 1 / (1 + ((values[0] - q) / OUTLIER) ** 2)
        c = _smooth(values[2], agreement * c_precision, 10 * stiffness, LARGEST_BEND)
        # Attenuation turns the phase with angle and leaves the envelope in place. Moveout moves both.
        ratios = np.clip(values[1] * values[0] / (values[0] ** 2 + 1e-300), -0.5, 1.5)
        ratio = _smooth(ratios, envelope_precision * values[0] ** 2, 1 / RATIO_STEP**2, 10.0)
        confirmed = np.clip(4 * ratio - 1.2, 0, 1)
        applied = confirmed * q**4 / (q**4 + SMALLEST**4)
        c = np.clip(c, -np.abs(q) / 3, np.abs(q) / 3)
        q -= c * _smooth(values[3], agreement * q_precision, stiffness, 1.0)
        q = np.clip(q, -self.largest_shift, self.largest_shift)
        return np.stack([applied * q, applied * c], axis=1)

    def __call__(self, gathers: np.ndarray) -> np.ndarray:
        flat = as_rows(gathers).reshape(-1, *gathers.shape[-2:])
        terms = (self.moveout(flat) / self.interval).astype(np.float32)
        output = np.empty_like(flat)
        _shift(flat, terms, self.shapes, self.hop, SINC, output)
        restore_mutes(flat, output)
        return output.reshape(gathers.shape)
