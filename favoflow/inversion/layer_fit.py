"""The layer fit of one gather: a scan, Gauss-Newton steps while the clutter is learnt, and the posterior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.special

from favoflow.inversion.clutter import Clutter, contrast_weights
from favoflow.inversion.layer_scan import Scan
from favoflow.inversion.layer_unknowns import (
    DELAY,
    PHASE,
    SCALE,
    Predictor,
    Spreads,
    Unknowns,
    hypotheses,
    wavelet_terms,
)
from favoflow.inversion.window_basis import Basis, Sampling, usable_band, window_basis
from favoflow.physics.few_layers import INVERSE_QP, LOG_DENSITY, LOG_TIME, LOG_VP, LOG_VS, loss_law
from favoflow.spectral.mutes import live_spans

BOUND = 5.0  # standard deviations of the prior
SETTLED = 0.02  # a step that promises less log posterior than this ends the fit
CORE = 1.0  # periods above and below the target over which a trace must be live
GRAIN = 8  # samples; a window that is cut short is cut to a multiple, so that few bases are made
FREE_SCALE = 0.7  # the prior of a scale that is taken from the data
WRONG_SCALE = 5.0  # data this many times stronger or weaker than the model have their scale taken from them
ESTIMATE_FAULTS = "phase", "wavelet_loss", "ripple"  # which a wavelet that was estimated from the data has
FLOORS = 1e-5, 1e-6  # of the data's power: the least noise of the wavelet's spectrum, and the least white noise


class Point(NamedTuple):
    """Values of the unknowns, and the residual with its derivatives (angle, row, k), whose sign is reversed."""

    values: np.ndarray
    rows: np.ndarray


class Posterior(NamedTuple):
    """The Gaussian about a point."""

    point: Point
    cost: float  # minus the log posterior
    step: np.ndarray  # to the mean
    gain: float  # of log posterior, that the step promises
    root: np.ndarray  # the covariance is root @ root.T
    log_evidence: float


@dataclass
class Problem:
    """One window of data, its model and its covariance."""

    data: np.ndarray
    predictor: Predictor
    clutter: Clutter

    def at(self, values: np.ndarray, derivatives: bool = True) -> Point:
        rows = self.predictor(values, derivatives)
        rows[:, 0] -= self.data
        return Point(values, rows)

    def posterior(self, point: Point) -> Posterior:
        white = self.clutter.whiten(point.rows).reshape(point.rows.shape[1], -1)
        products = white @ white.T
        factor = np.linalg.cholesky(products[1:, 1:] + np.eye(point.values.size))
        root = scipy.linalg.lapack.dtrtri(factor, lower=1)[0].T
        pull = (products[0, 1:] + point.values) @ root
        cost, gain = 0.5 * (products[0, 0] + point.values @ point.values), 0.5 * pull @ pull
        return Posterior(point, cost, -root @ pull, gain, root, gain - cost - np.log(factor.diagonal()).sum())

    def advance(self, start: Posterior) -> Posterior | None:
        """A Gauss-Newton step, cut back until it does better; None if none does."""
        step = start.step / max(1.0, np.abs(start.step).max() / 2)
        for _ in range(6):
            values = np.clip(start.point.values + step, -BOUND, BOUND)
            point = self.at(values, derivatives=False)
            cost = 0.5 * (np.square(self.clutter.whiten(point.rows)).sum() + values @ values)
            if cost < start.cost:
                return self.posterior(self.at(values))
            step = step * 0.4
        return None

    def descend(self, found: Posterior, steps: int, enough: float = SETTLED) -> Posterior:
        for _ in range(steps):
            if found.gain < enough or (better := self.advance(found)) is None:
                break
            found = better
        return found

    def learn(self, found: Posterior, rounds: int) -> Posterior:
        rows = found.point.rows
        self.clutter.learn(np.concatenate([rows[:, :1], found.root.T @ rows[:, 1:]], axis=1), rounds)
        return self.posterior(found.point)

    def settle(self, found: Posterior, cycles: int) -> Posterior:
        """Take turns at the model and at the covariance."""
        for _ in range(cycles):
            before = self.descend(found, 2)
            found = self.learn(before, 2)
            if found.gain < SETTLED and abs(found.cost - before.cost) < 0.005 * found.cost:
                break
        return found


class LayerFit:
    """Fits a `stack` of `few_layers` to gathers (angle, time) whose first sample is at `start` seconds.

    `window` is in seconds from the target's top. The wavelets (angle, lag) hold the loss on the way down to `held`:
    a time in s, "target", or None for the top of layer 0.
    """

    def __init__(
        self,
        stack: np.ndarray,
        target: int,
        angles: np.ndarray,
        wavelets: np.ndarray,
        interval: float,
        start: float,
        window: tuple[float, float],
        reference: float,
        spreads: Spreads,
        *,
        peak: float,
        scaled: bool = True,
        held: float | str | None = None,
        water_level: float = 0.01,
        threshold: float = 0.02,
        iterations: int = 12,
    ) -> None:
        self.angles, self.interval, self.start, self.window, self.reference = angles, interval, start, window, reference
        self.scaled, self.held, self.threshold, self.iterations = scaled, held, threshold, iterations
        band, self.period = usable_band(wavelets, interval, 2 * water_level), 1 / peak
        self.edges = np.cumsum(np.exp(stack[:-1, LOG_TIME])) - np.exp(stack[:target, LOG_TIME]).sum()
        reach = wavelets.shape[-1] // 2 * interval
        # What lies far below the window cannot reach it, except by wrapping around.
        stack = stack[: max(target + 2, 1 + int(np.searchsorted(self.edges, window[1] + reach)))]
        edges = self.edges = self.edges[: len(stack) - 1]
        inside = (edges > window[0] - self.period) & (edges < window[1] + self.period)
        seen = np.append(inside, False) | np.append(False, inside)
        self.unknowns = Unknowns(stack, target, seen, spreads, self.period)
        self.unscaled = Unknowns(stack, target, seen, spreads._replace(scale=FREE_SCALE), self.period)
        self.hypotheses = hypotheses(self.unknowns, () if scaled else ESTIMATE_FAULTS)
        span = window[1] - min(window[0], 1.15 * edges[0] - 3 * spreads.top_time)
        self.sampling = Sampling(np.array(wavelets, float).tobytes(), angles.size, interval, band, water_level, span)
        self.frequencies = self.sampling.frequencies
        self.law = loss_law(self.frequencies, reference)
        self.terms = wavelet_terms(angles, self.frequencies, reference, band[1])
        near = stack[target - 1 : target + 2]
        self.weights = contrast_weights(angles, np.exp(np.mean(near[:, LOG_VS] - near[:, LOG_VP])))

    def _live_window(self, gather: np.ndarray, top: float) -> tuple[np.ndarray, int, int]:
        """The angles that are live around the target, and the part of the window in which they all are."""
        margin, base = CORE * self.period, self.edges[self.unknowns.target]
        times = top - self.start + np.array([self.window[0], max(-margin, self.window[0]), base + margin])
        first, upper, lower = np.rint(times / self.interval).astype(int)
        last = first + round((self.window[1] - self.window[0]) / self.interval) + 1
        lower, whole, spans = min(lower, last), last - first, live_spans(gather)
        live = (spans[:, 0] <= upper) & (spans[:, 1] >= lower)
        if live.any():
            live &= np.isfinite(gather[:, upper:lower]).all(axis=1) & gather[:, upper:lower].any(axis=1)
        if not live.any():
            return live, 0, 0
        holes = np.flatnonzero(~np.isfinite(gather[live]).all(axis=0))
        first = max(first, spans[live, 0].max(), *(holes[holes < upper][-1:] + 1))
        last = min(last, spans[live, 1].min(), *holes[holes >= lower][:1])
        spare = (last - first) % GRAIN if last - first < whole else 0
        return (live, first + spare, last) if upper - first > last - lower else (live, first, last - spare)

    def _held_path(self, top: float) -> tuple[float, float]:
        if self.held is None:
            return 0.0, 0.0
        stack = self.unknowns.stack
        end, first = 0.0 if isinstance(self.held, str) else self.held - top, self.edges[0] - np.exp(stack[0, LOG_TIME])
        times = np.diff(np.concatenate([[first], np.minimum(self.edges, end), [end]]))
        return float(times @ stack[:, INVERSE_QP]), float(end - first)

    def problem(self, gather: np.ndarray, top: float) -> tuple[Problem, Scan, Basis] | None:
        """None where fewer than two angles are live around a target whose top is expected at `top` seconds."""
        if not np.isfinite(top):
            return None
        live, first, last = self._live_window(gather, top)
        if np.unique(np.abs(self.angles[live])).size < 2:
            return None
        basis = window_basis(self.sampling, int(last - first))
        chosen = slice(None) if live.all() else live
        data = (gather[chosen, None, first:last].astype(float) @ basis.analysis[chosen])[:, 0]
        parts = self.angles[chosen], self.frequencies, self.law, self.terms[:, chosen], basis.projection[chosen]
        predictor = Predictor(self.unknowns, *parts, top - self.start - first * self.interval, self._held_path(top))
        white = basis.white[chosen]
        power, expected = (
            np.average(np.square(each), weights=1 / white)
            for each in (data, predictor(np.zeros(self.unknowns.count), False)[:, 0])
        )
        ratio = np.sqrt(power / expected) if expected > 0 else 1.0
        if not self.scaled or not 1 / WRONG_SCALE < ratio < WRONG_SCALE:
            predictor.unknowns, predictor.gain = self.unscaled, ratio
        octaves, weights = np.log(basis.frequencies * self.period), self.weights[chosen]
        clutter = Clutter.of(weights, octaves, white, power * np.array([0.5, 0.05, 0.001]), power * np.array(FLOORS))
        scan = Scan(self.unknowns, self.angles[chosen], weights, basis.frequencies, last - first, self.interval)
        return Problem(data, predictor, clutter), scan, basis

    def modes(self, problem: Problem, scan: Scan) -> tuple[list[Posterior], float]:
        """The peaks of the posterior, highest first, and the log odds of a reversed polarity."""
        problem.clutter.learn(problem.data[:, None], 3)
        first = scan(problem.data, problem.clutter, problem.predictor)[0][0]
        found = [problem.settle(problem.posterior(problem.at(first)), 3)]
        # With the clutter known, a second scan sees the rivals of that first peak.
        starts, reversal = scan(problem.data, problem.clutter, problem.predictor)
        for start in starts:
            if all(self._distinct(start, each.point.values) for each in found):
                rival = problem.descend(problem.posterior(problem.at(start)), 6, 0.1)
                if all(self._distinct(rival.point.values, each.point.values) for each in found):
                    found.append(rival)
        best, *others = sorted(found, key=lambda each: each.cost)
        best = problem.descend(problem.settle(best, self.iterations), self.iterations)
        return [best, *(problem.posterior(each.point) for each in others)], reversal

    def _distinct(self, one: np.ndarray, other: np.ndarray) -> bool:
        unknowns = self.unknowns
        times = [np.exp(unknowns.stack_at(values)[:-1, LOG_TIME]) for values in (one, other)]
        shift = (one - other)[unknowns.first_term + DELAY] * unknowns.terms[DELAY]
        moves = np.cumsum(times[0] - times[1])
        return bool(np.abs(moves - moves[unknowns.target - 1] + shift).max() > self.period / 5)

    def properties(self, found: Posterior, predictor: Predictor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each set of faults: its log evidence, and the means and variances of PROPERTIES.

        The top's time counts from where it was expected.
        """
        unknowns, values, first = predictor.unknowns, found.point.values, predictor.unknowns.first_term
        layer, terms = unknowns.stack_at(values)[unknowns.target], values[first:] * unknowns.terms
        slopes, term_slopes = np.zeros((layer.size, values.size)), np.zeros((terms.size, values.size))
        slopes[:, :first], term_slopes[:, first:] = unknowns.directions[:, unknowns.target].T, np.diag(unknowns.terms)
        vp, vs, density, time = np.exp(layer[[LOG_VP, LOG_VS, LOG_DENSITY, LOG_TIME]])
        loss, rate, scale = layer[INVERSE_QP], vp / (np.pi * self.reference), predictor.gain * np.exp(terms[SCALE])
        pairs = [
            (loss, slopes[INVERSE_QP]),
            (rate * loss, rate * (slopes[INVERSE_QP] + loss * slopes[LOG_VP])),
            (vp * time / 2, vp * time / 2 * (slopes[LOG_VP] + slopes[LOG_TIME])),
            (vp, vp * slopes[LOG_VP]),
            (vs, vs * slopes[LOG_VS]),
            (density, density * slopes[LOG_DENSITY]),
            (terms[DELAY], term_slopes[DELAY]),
            (scale, scale * term_slopes[SCALE]),
            (np.degrees(terms[PHASE]), np.degrees(term_slopes[PHASE])),
        ]
        means, roots = np.array([mean for mean, _ in pairs]), np.array([slope for _, slope in pairs]) @ found.root
        # The fit allowed for every fault. Ruling one out is like measuring its unknowns, and finding 0.
        members, precisions, log_priors = self.hypotheses
        faults, shared = values[members], roots @ found.root[members].T
        weights = precisions[..., None] * np.eye(members.size)
        system = np.eye(members.size) + weights @ (found.root[members] @ found.root[members].T)
        gains = np.linalg.solve(system, weights)
        pulls = gains @ faults
        evidence = found.log_evidence + log_priors - 0.5 * (pulls @ faults + np.linalg.slogdet(system)[1])
        return evidence, means - pulls @ shared.T, np.square(roots).sum(axis=1) - (shared @ gains * shared).sum(axis=2)

    def __call__(self, gather: np.ndarray, top: np.ndarray) -> dict[str, float] | None:
        if (made := self.problem(gather, float(top))) is None:
            return None
        problem, scan, basis = made
        modes, reversal = self.modes(problem, scan)
        parts = zip(*(self.properties(each, problem.predictor) for each in modes), strict=True)
        evidence, means, variances = map(np.concatenate, parts)
        weights = scipy.special.softmax(evidence)
        mean = weights @ means
        error = np.sqrt(weights @ (variances + (means - mean) ** 2))
        result = dict(zip(PROPERTIES, mean, strict=True))
        result |= {f"{name}_error": value for name, value in zip(PROPERTIES, error, strict=True)}
        result["top_time"] += top
        result["probability"] = weights @ scipy.special.ndtr((means[:, 0] - self.threshold) / np.sqrt(variances[:, 0]))
        result["converged"] = modes[0].gain < 10 * SETTLED
        residual, weight = modes[0].point.rows[:, 0], 1 / basis.white
        result["misfit"] = np.sqrt(np.sum(residual**2 * weight.mean(0)) / np.sum(problem.data**2 * weight.mean(0)))
        result["flagged"] = reversal > 10 or not result["converged"]
        return result


PROPERTIES = (
    "inverse_qp",
    "velocity_dispersion",
    "thickness",
    "vp",
    "vs",
    "density",
    "top_time",
    "wavelet_scale",
    "wavelet_phase",
)
