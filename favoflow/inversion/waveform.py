"""One gather to Vp, Vs and density, by the full wave or by single interfaces."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from favoflow.inversion import single_interface
from favoflow.inversion.full_wave import FullWave, changed_logs, source_spectrum
from favoflow.inversion.gauss_newton import Solver
from favoflow.inversion.log_prior import LogPrior
from favoflow.inversion.trace_space import BEST_SIGNAL_TO_NOISE, Frame, Noise, Space, live_samples, space_of

ELASTIC = ("vp", "vs", "density")
STRONGEST = 0.6  # RMS of the traces over the norm of the wavelet, which for a wavelet of the right scale is under 0.2
FEWEST_COEFFICIENTS = 6
TAILS = {"blocky": 1.0, "gaussian": None}
ROUNDS = {"blocky": 7, "gaussian": 4}  # steps after which the noise and the prior are learnt anew


class Problem(NamedTuple):
    """One gather's window."""

    space: Space
    traces: np.ndarray  # (live angle, sample)
    logs: np.ndarray  # (5, layer): Vp, Vs, density, 1/Qp and 1/Qs
    first: int  # the window's first sample
    passage: tuple[float, float]  # the two-way time (s) from the wavelet to the top layer, and its mean 1/Qp


def strength(traces: np.ndarray, live: np.ndarray, wavelets: np.ndarray) -> float:
    """The RMS of the white reflectivity that would give these traces."""
    return float(np.sqrt(np.sum(traces**2) / (live.sum(axis=1) @ np.square(wavelets).sum(axis=1))))


@dataclass(frozen=True)
class Windowed:
    """What the inversions of a window share. Places are counted in samples of the gathers."""

    frame: Frame
    logs_start: int
    output: range
    wavelet_at: float | None  # None for the middle of the window
    reference: float  # Hz
    signal_to_noise: float | None
    iterations: int

    def mean_loss(self, qp: np.ndarray, beyond: float, start: float, stop: float) -> float:
        """The mean 1/Qp between two places. Past the ends of the log it is `beyond`, or if that is NaN the end's."""
        ends = np.full(2, beyond) if np.isfinite(beyond) else 1 / qp[[0, -1]]
        places = np.array([start, stop if abs(stop - start) > 1e-3 else start + 1]) - self.logs_start
        totals = np.interp(places, np.arange(qp.size + 1), np.append(0, np.cumsum(1 / qp)))
        totals += ends[0] * np.minimum(places, 0) + ends[1] * np.maximum(places - qp.size, 0)
        return float((totals[1] - totals[0]) / (places[1] - places[0]))

    def problem(self, gather: np.ndarray, first: np.ndarray, beyond: np.ndarray, **logs: np.ndarray) -> Problem | None:
        frame = self.frame
        if not np.isfinite(first):
            return None
        start = int(first)
        traces, live = live_samples(gather, start, frame.samples)
        at = np.clip(start - frame.margin - self.logs_start + np.arange(frame.layers), 0, logs["vp"].size - 1)
        rocks = np.array([*(logs[name][at] for name in ELASTIC), 1 / logs["qp"][at], 1 / logs["qs"][at]])
        rocks[3:] = np.nan_to_num(rocks[3:]) if np.isfinite(rocks[3]).all() else np.nan
        if live.any(axis=1).sum() < min(2, len(frame.angles)) or not np.isfinite(rocks).all():
            return None
        space = space_of(frame, live.tobytes())
        if space.trace.size < FEWEST_COEFFICIENTS:
            return None
        origin = start + frame.samples / 2 if self.wavelet_at is None else self.wavelet_at
        top = start - frame.margin
        passage = (top - origin) * frame.interval, self.mean_loss(logs["qp"], float(beyond), origin, top)
        return Problem(space, traces[space.rows], rocks, start, passage)

    def placed(self, values: np.ndarray, first: int) -> np.ndarray:
        """Values for each layer, on the output's samples; NaN outside the window."""
        result, at = np.full(len(self.output), np.nan), first - self.output.start + np.arange(self.frame.samples)
        kept = (at >= 0) & (at < result.size)
        result[at[kept]] = values[self.frame.inside][kept]
        return result

    def prior(self, problem: Problem, step: float, tails: float | None) -> LogPrior:
        frame, ratio = self.frame, float(np.mean(problem.logs[1] / problem.logs[0]) ** 2)
        return LogPrior(
            frame.cells, frame.cell * frame.interval, problem.space.angles, ratio, step * frame.cell**0.5, tails
        )

    def strength(self, problem: Problem) -> float:
        space = problem.space
        return strength(problem.traces, space.live[space.rows], self.frame.wavelets[space.rows])

    def failure(self, names: tuple[str, ...]) -> dict[str, Any]:
        """For a gather that no rock can give."""
        return dict.fromkeys(names, np.nan) | {"converged": 0}


@dataclass(frozen=True)
class ElasticInversion(Windowed):
    full_wave: bool
    prior_name: str
    names: tuple[str, ...]  # of the outputs

    def _fit(self, problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
        """The change in the logarithms, its errors, the traces before and after, and whether the steps converged."""
        space, traces, logs = problem[:3]
        if not self.full_wave and self.prior_name == "gaussian":
            change, errors = single_interface.gaussian_fit(space, traces, logs, self.signal_to_noise)
            logarithms, ratio = np.log(logs[:3]), single_interface.ratio_at_tops(logs)
            before, after = (single_interface.primaries(space, logarithms + each, ratio) for each in (0, change))
            return change, errors, before, after, True
        prior, model = self.prior(problem, 1.5 * self.strength(problem), TAILS[self.prior_name]), None
        if prior.tails is not None:
            prior.flatten(logs)
        if self.full_wave:
            source = source_spectrum(self.frame, self.reference, *problem.passage)[space.rows]
            model = FullWave(space, prior, logs, source, self.reference)
        best = BEST_SIGNAL_TO_NOISE if self.full_wave else single_interface.BEST_RATIO
        chosen = model or single_interface.SingleInterface(space, prior, logs)
        noise, start = Noise(space, traces, self.signal_to_noise, best), np.zeros(prior.size)
        fit = Solver(chosen, space, traces, prior, noise)(start, ROUNDS[self.prior_name], self.iterations)
        change = prior.directions @ fit.unknowns.reshape(prior.parts, -1)
        errors = np.repeat(prior.errors(fit.root), self.frame.cell, axis=1)
        return change, errors, chosen.traces(start), fit.traces, fit.converged

    def __call__(self, gather: np.ndarray, **inputs: np.ndarray) -> dict[str, Any] | None:
        problem = self.problem(gather, **inputs)
        if problem is None:
            return None
        if self.strength(problem) > STRONGEST:
            return self.failure(self.names)
        try:
            change, errors, before, after, converged = self._fit(problem)
        except np.linalg.LinAlgError:
            return self.failure(self.names)
        result: dict[str, Any] = {"converged": converged}
        for name, log, error in zip(ELASTIC, changed_logs(problem.logs, change), errors, strict=True):
            result[name], result[f"{name}_error"] = (self.placed(each, problem.first) for each in (log, log * error))
        at = np.clip(np.array(self.output) - self.logs_start, 0, inputs["qp"].size - 1)
        result |= {name: inputs[name][at] for name in ("qp", "qs")}
        origin = self.output.start if self.wavelet_at is None else self.wavelet_at
        nearest = float(np.clip(origin, self.output.start, self.output.stop))
        result["overburden_inverse_qp"] = self.mean_loss(inputs["qp"], float(inputs["beyond"]), origin, nearest)
        misfits = (problem.space.misfit(problem.traces, each) for each in (before, after))
        return result | dict(zip(("starting_misfit", "misfit"), misfits, strict=True))
