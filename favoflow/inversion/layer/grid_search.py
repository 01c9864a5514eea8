"""Starting points for a layer fit, from a scan over the times of the target's top and base.

The scan sees primaries alone. Boundaries that lie close together move as one group; the group that holds the top, and
the one that holds the base, are scanned together, and for each pair of times the target's contrasts are solved for.
With the whitened data d, the whitened columns A (the model's own response, and that of each contrast), and their prior
precision P and mean m, the log posterior of a pair of times is

    b' N^-1 b / 2 - ln det(N) / 2 + log prior of the times,    N = A' A + P,    b = A' d + P m.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np
import scipy.special

from favoflow import physics
from favoflow.inversion.layer.gauss_newton import WindowFit
from favoflow.inversion.layer.prediction import Predictor
from favoflow.inversion.layer.unknowns import DELAY, ELASTIC, SCALE, Unknowns
from favoflow.inversion.layer.window_basis import Sampling, window_basis
from favoflow.numerics.small_matrices import inverse_roots
from favoflow.physics.few_layer_table import LOG_TIME
from favoflow.physics.reflectivity import aki_richards_weights

# Chosen by trial on the sands of earths/sands.py: a finer or wider scan finds no more.
STEPS = 16  # to a period
REACH = 3.2  # standard deviations of the prior
APART = 2.0  # periods; a layer thicker than this parts two groups
RANGE = 3.0, 6.0  # periods; the base is sought this far from the model's, for a thin and for a thick target
RIVAL = 7.0  # a further peak is a start if its log posterior is this near to the best
MOST_STARTS = 3
PEAK = 3  # steps to each side of a start that its fit stands for
STRENGTHS = np.array([1.0, -1.0])  # of the model's own response: as it is, and with the opposite polarity


def _either_side(count: float) -> np.ndarray:
    return np.arange(-int(np.ceil(count)), int(np.ceil(count)) + 1)


def base_reach(time: float, period: float) -> float:
    """How far (s) from its place the base of a target of this two-way `time` is sought."""
    return float(np.clip(3 * time, RANGE[0] * period, RANGE[1] * period))


def _peaks(score: np.ndarray) -> list[tuple[int, int]]:
    padded = np.full((score.shape[0] + 2, score.shape[1] + 2), -np.inf)
    padded[1:-1, 1:-1] = score
    rows = np.maximum(np.maximum(padded[:-2], padded[2:]), padded[1:-1])
    highest = np.maximum(np.maximum(rows[:, :-2], rows[:, 2:]), rows[:, 1:-1])
    places = np.nonzero((score == highest) & (score >= score.max() - RIVAL))
    order = np.argsort(-score[places], kind="stable")[:MOST_STARTS]
    return list(zip(places[0][order].tolist(), places[1][order].tolist(), strict=True))


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _scores(
    own: np.ndarray, cross: np.ndarray, at_top: np.ndarray, at_base: np.ndarray, scale_precision: float
) -> tuple[np.ndarray, np.ndarray]:
    """Log evidence (strength, gap, shift) for each of STRENGTHS, and the columns' sizes (..., 4) there.

    A' A is (`own` + `cross` + its transpose) / 2 at each gap, and A' d is `at_top` (shift) + `at_base` (gap + shift).
    """
    scores = np.empty((STRENGTHS.size, len(cross), len(at_top)))
    sizes = np.zeros((*scores.shape, 4))
    precisions = np.ones((1, 4))
    precisions[0, 0] = scale_precision
    normal = np.empty((4, 4))
    for gap in range(len(cross)):
        for i in range(4):
            for j in range(4):
                normal[i, j] = 0.5 * (own[i, j] + cross[gap, i, j] + cross[gap, j, i])
        root = inverse_roots(normal, precisions)[0]
        volume = math.log(root[0, 0] * root[1, 1] * root[2, 2] * root[3, 3] * math.sqrt(scale_precision))
        for shift in range(len(at_top)):
            for index in range(STRENGTHS.size):
                scores[index, gap, shift] = volume - 0.5 * scale_precision * STRENGTHS[index] ** 2
            for i in range(4):
                match = 0.0
                for j in range(i + 1):
                    match += root[i, j] * (at_top[shift, j] + at_base[gap + shift, j])
                expected = root[i, 0] * scale_precision
                for index in range(STRENGTHS.size):
                    white = match + expected * STRENGTHS[index]
                    scores[index, gap, shift] += 0.5 * white**2
                    for j in range(i + 1):
                        sizes[index, gap, shift, j] += root[i, j] * white
    return scores, sizes


class Scanned(NamedTuple):
    peaks: list[tuple[int, int]]  # places on the grid, best first
    starts: list[np.ndarray]  # values of the unknowns there
    reversed_start: np.ndarray | None  # the same for the opposite polarity, if that seems to fit better
    shifts: np.ndarray  # s, of the top from its pick
    gaps: np.ndarray  # s, from the top to the base
    scores: np.ndarray  # (strength, gap, shift): log odds against there being no target

    def widened(self, found: dict[str, float], widening: float) -> dict[str, float]:
        """The errors of the thickness and the top's time, with the chance that the target lies at none of the peaks.

        For a dim target that chance is large. The top's time counts from its pick.
        """
        weights = np.exp((self.scores[0] - self.scores[0].max()) / widening)
        weights /= weights.sum()
        for gap, shift in self.peaks:
            weights[max(gap - PEAK, 0) : gap + PEAK + 1, max(shift - PEAK, 0) : shift + PEAK + 1] = 0
        variances = {
            "thickness_error": weights.sum(axis=1) @ (found["vp"] * self.gaps / 2 - found["thickness"]) ** 2,
            "top_time_error": weights.sum(axis=0) @ (self.shifts - found["top_time"]) ** 2,
        }
        return {name: math.sqrt(found[name] ** 2 + variance) for name, variance in variances.items()}


class Scan:
    """For a window of `samples` at `interval` seconds whose coefficients lie at `hertz`; `weights` are for AVO."""

    def __init__(
        self,
        unknowns: Unknowns,
        angles: np.ndarray,
        weights: np.ndarray,
        hertz: np.ndarray,
        samples: int,
        interval: float,
    ) -> None:
        self.unknowns = unknowns
        self.hertz = hertz
        self.interval = interval
        self.samples = samples
        layers = unknowns.layers
        target = unknowns.target
        period = unknowns.period
        self.times = np.exp(layers[:-1, LOG_TIME])
        vp, vs, density = np.exp(layers[:, ELASTIC]).T[..., None]
        self.coefficients = physics.zoeppritz(vp[:-1], vs[:-1], density[:-1], vp[1:], vs[1:], density[1:], angles)
        self.arrivals = np.cumsum(self.times) - self.times[:target].sum()  # after the target's top
        contrasts = np.sqrt(2 / samples) * (weights * unknowns.prior.target)[..., None]
        self.contrasts = contrasts * self._waves(interval / 2)
        cuts = [layer for layer in range(1, len(layers) - 1) if layer == target or self.times[layer] > APART * period]
        self.groups = np.split(np.arange(len(layers) - 1), cuts)
        self.upper = cuts.index(target)
        self.members = np.array([np.isin(np.arange(len(layers) - 1), group) for group in self.groups])
        origins = self.members[self.upper + 1] * self.times[target]
        self.arrival_waves = np.sqrt(2 / samples) * self._waves(self.arrivals - origins + interval / 2)

        self.step = period / STEPS
        time = self.times[target]
        shifts = _either_side(REACH * unknowns.prior.top_time / self.step)
        gaps = round(time / self.step) + _either_side(base_reach(time, period) / self.step)
        gaps = gaps[gaps > 0]
        self.shifts = shifts * self.step
        self.gaps = gaps * self.step
        self.top_waves = self._waves(self.shifts)
        self.gap_waves = self._waves(self.gaps)
        self.base_waves = self._waves(np.arange(shifts[0] + gaps[0], shifts[-1] + gaps[-1] + 1) * self.step)
        self.top_values = self.shifts / unknowns.prior.top_time
        self.gap_values = np.log(self.gaps / time) / unknowns.prior.thickness
        self.log_prior = -0.5 * np.add.outer(self.gap_values**2, self.top_values**2)
        self.log_prior -= np.log(self.gaps)[:, None]
        self.log_prior -= scipy.special.logsumexp(self.log_prior)

        upward = range(self.upper - 1, -1, -1)
        downward = range(self.upper + 2, len(self.groups))
        self.sweeps = list(self._sweep(upward, -1)), list(self._sweep(downward, 1))

    def _sweep(self, groups: range, sign: int) -> Iterator[tuple]:
        """For each of the farther `groups`: the unknown that moves it, its trial values, and their times and waves."""
        for group in groups:
            layer = int(self.groups[group + (sign < 0)][0])
            if (index := self.unknowns.place.get((layer, LOG_TIME))) is None:
                return
            deviation = self.unknowns.directions[index, layer, LOG_TIME]
            time = self.times[layer]
            trials = _either_side(REACH * deviation * time / self.step) * self.step / (deviation * time)
            moves = sign * time * np.expm1(deviation * trials)
            yield group, index, trials, moves, self._waves(moves)

    def _waves(self, times: np.ndarray | float) -> np.ndarray:
        return np.exp(-2j * np.pi * np.multiply.outer(times, self.hertz))

    def columns(self, predictor: Predictor) -> np.ndarray:
        """(angle, row, k): the real and then the imaginary parts of each group's response and of each contrast's.

        The real part gives the coefficients of a group at its expected time, or, for the base's, at the top's.
        """
        middle = self.samples * self.interval / 2
        inside = np.abs(predictor.top + self.arrivals - middle) <= middle
        groups = (self.coefficients.T[:, None] * (self.members * inside)) @ self.arrival_waves
        rows = np.concatenate([groups, self.contrasts], axis=1) * (predictor.gain * self._waves(predictor.top))
        return np.concatenate([rows.real, rows.imag], axis=1)

    def __call__(self, columns: np.ndarray, fit: WindowFit) -> Scanned:
        unknowns = fit.predictor.unknowns
        white = fit.covariance.whiten(np.concatenate([columns, fit.data[:, None]], axis=1))
        count = columns.shape[1] // 2
        rows = white[:count] + 1j * white[count:-1]
        matches = (rows * white[-1]).sum(axis=1)

        # Four columns, the model's own response and that of each contrast, each with a part at the top and the base.
        contrasts = list(range(len(self.groups), count))
        signs = np.array([1.0, -1, -1, -1])[:, None]
        at_top = [self.upper, *contrasts]
        at_base = [self.upper + 1, *contrasts]
        upper = rows[at_top]
        lower = rows[at_base] * signs[..., None]
        both = np.concatenate([upper, lower], axis=1).reshape(4, -1).view(float)
        cross = (upper.conj().transpose(2, 0, 1) @ lower.transpose(2, 1, 0)).reshape(-1, 16)
        scale_precision = min(unknowns.prior.scale, 0.4) ** -2
        scores, sizes = _scores(
            both @ both.T,
            (self.gap_waves @ cross).real.reshape(-1, 4, 4).copy(),
            (self.top_waves @ matches[at_top].T).real.copy(),
            (self.base_waves @ (matches[at_base] * signs).T).real.copy(),
            scale_precision,
        )
        scores += self.log_prior
        peaks = _peaks(scores[0])
        starts = [self._start(unknowns, matches, sizes[0], *peak) for peak in peaks]
        reversed_start = None
        if scores[1].max() > scores[0].max():
            reversed_start = self._start(unknowns, -matches, -sizes[1], *_peaks(scores[1])[0])
        return Scanned(peaks, starts, reversed_start, self.shifts, self.gaps, scores)

    def _start(self, unknowns: Unknowns, matches: np.ndarray, sizes: np.ndarray, gap: int, shift: int) -> np.ndarray:
        """The values of the unknowns at one point of the grid."""
        target = unknowns.target
        scale, *contrasts = sizes[gap, shift].tolist()
        values = np.zeros(unknowns.count)
        for column, contrast in zip(ELASTIC, contrasts, strict=True):
            values[unknowns.place[target, column]] = min(max(contrast, -2.5), 2.5)
        values[unknowns.first_term + SCALE] = math.log(min(max(scale, 0.5), 2)) / unknowns.prior.scale
        values[unknowns.first_term + DELAY] = self.top_values[shift]
        values[unknowns.place[target, LOG_TIME]] = self.gap_values[gap]
        self._place_others(values, matches, self.shifts[shift], self.gaps[gap] - self.times[target])
        return values

    def _place_others(self, values: np.ndarray, matches: np.ndarray, shift: float, growth: float) -> None:
        """Move each farther group to its best time, outward from the target, by the layer that parts it from there."""
        for moved, sweep in zip((shift, shift + growth), self.sweeps, strict=True):
            for group, index, trials, moves, waves in sweep:
                best = np.argmax((waves @ (matches[group] * self._waves(moved))).real - 0.5 * trials**2)
                values[index] = trials[best]
                moved += moves[best]


@lru_cache(maxsize=12)
def scan_for(unknowns: Unknowns, angles: tuple[float, ...], vs_vp: float, sampling: Sampling, samples: int) -> Scan:
    """Most gathers have the same live angles and window, and so share one."""
    degrees = np.array(angles)
    hertz = window_basis(sampling, samples).frequencies
    return Scan(unknowns, degrees, aki_richards_weights(degrees, vs_vp**2), hertz, samples, sampling.interval)
