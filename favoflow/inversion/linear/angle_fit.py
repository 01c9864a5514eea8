"""Fit two gradients over angle, with errors that allow for noise that is smooth over angle, and for wrong gains.

LANES gathers are fitted at once. A row is an event or a time sample, and arrays end in an axis of lanes.
"""

import numba
import numpy as np

from favoflow.numerics.angle_noise import EVIDENCE, INDEPENDENT_SHARES, LENGTHS, AngleCorrelation
from favoflow.numerics.lanes import LANES, LEAN, aligned_zeros, load, magnitude, spread, store, take, total, where

PATTERNS = 8  # over angle, the smoothest first, in which the residuals' power is measured one by one
# Judgements.
LONGEST = 12.0  # degrees; residuals that are smoother than this are the curvature of AVO, not noise
CLEAN = 3e-3  # of a row's power; a residual that is weaker is the two-term equation's own error, and tells nothing
CAUTION = 0.04  # added to the noise's independent share in the weights, since gains and model errors are rough too
# The planes of what `_fit_rows` returns. SQUARES, POWER and the patterns that follow are summed over the series.
FIRST, SECOND, GAIN_VARIANCE, NOISE_VARIANCE, FREEDOM, LIVE, COMMON, SQUARES, POWER, PLANES = range(10)


@numba.njit(inline="always")
def _eliminate(system: np.ndarray) -> None:
    """Gauss-Jordan on (n, n + 2), for a positive definite matrix and two right-hand sides; the diagonal is left."""
    size = len(system)
    for pivot in range(size):
        inverse = 1 / load(system, (pivot, pivot))
        for row in range(size):
            if row != pivot:
                factor = load(system, (row, pivot)) * inverse
                for column in range(pivot + 1, size + 2):
                    store(system, (row, column), load(system, (row, column)) - factor * load(system, (pivot, column)))


@numba.njit(cache=True, **LEAN)
def _fit_rows(
    values: np.ndarray,
    usable: np.ndarray,
    columns: np.ndarray,
    patterns: np.ndarray,
    correlation: np.ndarray,
    emphasis: np.ndarray,
    system: np.ndarray,
    work: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fit y = X (first, second) to each series of `values` (row, angle, series), on the `usable` (row, angle).

    The weights are H = inv(X' Z) Z', with Z = inv(I + `emphasis` C) X for the noise's `correlation` C. Unit noise then
    gives the first gradient the variance (H C H')_00, and leaves the squares tr((I - X H) C (I - X H)').
    """
    rows, angles, series, _ = values.shape
    strength = load(emphasis, 0)
    variance = freedom = live = common = spread(0)
    for row in range(rows):
        change = spread(0 if row else 1)
        for angle in range(angles):
            step = load(usable, (row, angle)) - load(work, (0, angle))
            change += step * step
            store(work, (0, angle), load(usable, (row, angle)))
        if total(change) > 0:
            for angle in range(angles):
                mask = load(work, (0, angle))
                for other in range(angles):
                    entry = strength * mask * load(work, (0, other)) * load(correlation, (angle, other))
                    store(system, (angle, other), entry + (1 if other == angle else 0))
                store(system, (angle, angles), mask * columns[angle, 0])
                store(system, (angle, angles + 1), mask * columns[angle, 1])
            if total(strength) > 0:
                _eliminate(system)
            aa = ab = bb = rest = spread(0)
            for angle in range(angles):
                store(work, (1, angle), load(system, (angle, angles)) / load(system, (angle, angle)))
                aa += load(work, (1, angle)) * columns[angle, 0]
                ab += load(work, (1, angle)) * columns[angle, 1]
            # The second column is made orthogonal to the first, which keeps the digits that float32 has.
            ratio = ab / aa
            for angle in range(angles):
                weight = load(system, (angle, angles + 1)) / load(system, (angle, angle))
                bb += weight * columns[angle, 1]
                store(work, (2, angle), weight - ratio * load(work, (1, angle)))
                rest += load(work, (2, angle)) * (columns[angle, 1] - ratio * columns[angle, 0])
            rest = where(rest > 1e-9 * bb, rest, np.nan)
            for angle in range(angles):
                store(work, (2, angle), load(work, (2, angle)) / rest)
                store(work, (1, angle), load(work, (1, angle)) / aa - ratio * load(work, (2, angle)))
            variance = cross = second_variance = live = common = spread(0)
            for angle in range(angles):
                first = second = level = spread(0)
                for other in range(angles):
                    level += load(correlation, (angle, other)) * load(work, (0, other))
                    first += load(correlation, (angle, other)) * load(work, (1, other))
                    second += load(correlation, (angle, other)) * load(work, (2, other))
                variance += load(work, (1, angle)) * first
                cross += load(work, (1, angle)) * second
                second_variance += load(work, (2, angle)) * second
                live += load(work, (0, angle))
                common += load(work, (0, angle)) * level
                store(work, (3, angle), first * columns[angle, 0] + second * columns[angle, 1])
            freedom = live
            for angle in range(angles):
                a, b = columns[angle, 0], columns[angle, 1]
                fitted = a * a * variance + 2 * a * b * cross + b * b * second_variance
                freedom += load(work, (0, angle)) * (fitted - 2 * load(work, (3, angle)))
        store(found, (NOISE_VARIANCE, row), variance)
        store(found, (FREEDOM, row), freedom)
        store(found, (LIVE, row), live)
        store(found, (COMMON, row), common / live)
        for plane in range(SQUARES, PLANES + len(patterns)):
            store(found, (plane, row), 0)
        for index in range(series):
            first = second = gains = squares = power = spread(0)
            for angle in range(angles):
                part = load(work, (1, angle)) * load(values, (row, angle, index))
                first += part
                gains += part * part
                second += load(work, (2, angle)) * load(values, (row, angle, index))
            for angle in range(angles):
                value = load(work, (0, angle)) * load(values, (row, angle, index))
                residual = value - load(work, (0, angle)) * (first * columns[angle, 0] + second * columns[angle, 1])
                residual = where(magnitude(residual), residual, 0)  # for NaN, where the angles are too few
                store(work, (3, angle), residual)
                squares += residual * residual
                power += value * value
            store(found, (FIRST, row), first)
            store(found, (SECOND, row), second)
            store(found, (GAIN_VARIANCE, row), gains)
            store(found, (SQUARES, row), load(found, (SQUARES, row)) + squares)
            store(found, (POWER, row), load(found, (POWER, row)) + power)
            for pattern in range(len(patterns)):
                part = spread(0)
                for angle in range(angles):
                    part += patterns[pattern, angle] * load(work, (3, angle))
                store(found, (PLANES + pattern, row), load(found, (PLANES + pattern, row)) + part * part)


@numba.njit(cache=True, **LEAN)
def _choose_noise(
    found: np.ndarray,
    rows: int,
    pooled: int,
    scores: np.ndarray,
    candidates: np.ndarray,
    smooth: np.ndarray,
    evidence: float,
    powers: np.ndarray,
    correlation: np.ndarray,
    emphasis: np.ndarray,
) -> None:
    """Fill `correlation` and `emphasis` by the most likely of the `candidates` (start in `smooth`, independent share).

    Each `pooled` rows of `found` count alike whatever their strength, so that a few bright events do not decide. A
    candidate must lower the log of its `scores` (candidate, plane) by `evidence` over the number of such pools.
    """
    planes = scores.shape[1]
    faint = spread(1e-30)  # what rounding leaves
    for row in range(rows):
        power = 1e-7 * load(found, (POWER, row))
        faint = where(power > faint, power, faint)
    for plane in range(planes):
        store(powers, (plane,), 0)
    for first in range(0, rows, pooled):
        last = first + pooled if first + pooled < rows else rows
        level = faint
        for row in range(first, last):
            level += load(found, (SQUARES, row)) + CLEAN * load(found, (POWER, row))
        for row in range(first, last):
            weight = (load(found, (LIVE, row)) > 3) / level
            for plane in range(planes):
                store(powers, (plane,), load(powers, (plane,)) + weight * load(found, (SQUARES + plane, row)))
    best = start = spread(0)
    share = spread(1)
    for candidate in range(len(scores)):
        score = spread(0)
        for plane in range(planes):
            score += scores[candidate, plane] * load(powers, (plane,))
        if candidate == 0:
            step = evidence / 8 / load(powers, (0,))
            step = 1 + step * (1 + 0.5 * step)
            step *= step
            step *= step
            best = score / (step * step)  # times exp(-evidence / pools), nearly
        better = score < best
        best = where(better, score, best)
        start = where(better, candidates[candidate, 0], start)
        share = where(better, candidates[candidate, 1], share)
    angles = len(correlation)
    for angle in range(angles):
        for other in range(angles):
            store(correlation, (angle, other), (1 - share) * take(smooth, start + (angle * angles + other)))
        store(correlation, (angle, angle), 1)
    store(emphasis, 0, (1 - share) / (share + CAUTION))


@numba.njit(cache=True, **LEAN)
def _gradients(found: np.ndarray, quadrature: np.ndarray, gain_error: float, rows: int, fit: np.ndarray) -> None:
    for row in range(rows):
        squares = load(found, (SQUARES, row))
        freedom = where(load(found, (LIVE, row)) > 2, load(found, (FREEDOM, row)), 0)
        if len(quadrature):
            squares += load(quadrature, (row,))
            freedom += load(found, (LIVE, row)) - load(found, (COMMON, row))
        variance = squares / where(freedom > 1e-4, freedom, np.nan) * load(found, (NOISE_VARIANCE, row))
        store(fit, (0, row), load(found, (FIRST, row)))
        store(fit, (1, row), variance + gain_error * gain_error * load(found, (GAIN_VARIANCE, row)))
        store(fit, (2, row), load(found, (SECOND, row)))


class FitMemory:
    """What an `AngleFit` works in, for up to `rows` rows of one tile after another. The `fit` is its result."""

    def __init__(self, angles: int, rows: int) -> None:
        self.independent, self.correlation = aligned_zeros(2, angles, angles, LANES)
        self.independent += np.eye(angles, dtype=np.float32)[..., None]
        self.correlation += self.independent
        self.even, self.emphasis = aligned_zeros(2, LANES)
        self.found = aligned_zeros(PLANES + PATTERNS, rows, LANES)
        self.work = aligned_zeros(angles, angles + 2, LANES), aligned_zeros(4, angles, LANES), self.found
        self.powers = aligned_zeros(2 + PATTERNS, LANES)
        self.fit = aligned_zeros(3, rows, LANES)


class AngleFit:
    """For `columns` (angle, 2) at `angles` (degrees). Each angle's gain may be out by a share of `gain_error`."""

    def __init__(self, columns: np.ndarray, angles: np.ndarray, gain_error: float) -> None:
        self.columns = np.ascontiguousarray(columns, np.float32)
        self.gain_error = float(gain_error)
        rest = np.linalg.svd(columns)[0][:, 2:]
        rest = rest @ np.linalg.eigh(rest.T @ AngleCorrelation(5.0, 0.0).matrix(angles) @ rest)[1][:, ::-1]
        self.freedom = rest.shape[1]
        self.patterns = np.ascontiguousarray(rest.T[:PATTERNS], np.float32)

        # The variances that each candidate expects in each pattern. The first is independent noise.
        lengths = LENGTHS[(LENGTHS >= 1) & (LENGTHS <= LONGEST)]
        smooth = np.exp(np.maximum(-0.5 * (np.subtract.outer(angles, angles) / lengths[:, None, None]) ** 2, -30))
        self.smooth = smooth.astype(np.float32)
        tried = INDEPENDENT_SHARES[::2]
        which = np.append(0, np.repeat(np.arange(lengths.size), tried.size))
        shares = np.append(1, np.tile(tried, lengths.size))
        self.candidates = np.column_stack([which * angles.size**2, shares]).astype(np.float32)
        variances = (1 - shares[:, None]) * np.sum(rest * (smooth @ rest), axis=1)[which] + shares[:, None]
        if self.freedom > PATTERNS:  # the rest are measured as one
            variances[:, PATTERNS:] = variances[:, PATTERNS:].mean(axis=1, keepdims=True)
        # The likelihood's maximum is the least of sum(power / variance) times the variances' geometric mean.
        factors = np.exp(np.log(variances).mean(axis=1, keepdims=True)) / variances if self.freedom else variances
        others = factors[:, -1] if self.freedom > PATTERNS else np.zeros(len(factors))
        # Noise that is smoother than the least share allows would be fitted by too short a length, so a floor is added.
        floor = 2 * INDEPENDENT_SHARES[0] * factors.sum(axis=1) / max(self.freedom, 1)
        # On the planes SQUARES, POWER and the patterns.
        scores = np.column_stack([others + floor, 0 * others, factors[:, :PATTERNS] - others[:, None]])
        self.scores = scores.astype(np.float32)

    def estimate_noise(
        self, values: np.ndarray, usable: np.ndarray, count: float, pooled: int, memory: FitMemory
    ) -> None:
        """Find each gather's correlation in `values` (row, angle, series), by the likelihood of `estimate_correlation`.

        Each `pooled` rows hold `count` independent series.
        """
        if self.freedom > 1:
            _fit_rows(values, usable, self.columns, self.patterns, memory.independent, memory.even, *memory.work)
            tables = self.scores, self.candidates, self.smooth, EVIDENCE / (count * self.freedom)
            _choose_noise(
                memory.found, len(values), pooled, *tables, memory.powers, memory.correlation, memory.emphasis
            )

    def __call__(
        self, slopes: np.ndarray, usable: np.ndarray, quadrature: np.ndarray, weigh: bool, memory: FitMemory
    ) -> np.ndarray:
        """The first gradient, its variance and the second, as (3, row, lane), of `slopes` (row, angle, 1, lane).

        It is plain least squares, unless it is to `weigh` the angles by the noise. The noise's level is that of the
        residuals, pooled with the `quadrature` (row), if that has rows: the squares of more noise, less its mean.
        """
        emphasis = memory.emphasis if weigh else memory.even
        _fit_rows(slopes, usable, self.columns, self.patterns[:0], memory.correlation, emphasis, *memory.work)
        _gradients(memory.found, quadrature, self.gain_error, len(slopes), memory.fit)
        return memory.fit
