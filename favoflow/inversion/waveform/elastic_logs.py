"""One gather to Vp, Vs and density, by the full wave or by single interfaces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from favoflow.inversion.waveform.full_wave import FullWave, changed_logs
from favoflow.inversion.waveform.gauss_newton import Model, Solver
from favoflow.inversion.waveform.single_interface import BEST_RATIO, SingleInterface, gaussian_fit, primaries
from favoflow.inversion.waveform.window import ELASTIC, FIRST_STEP, STRONGEST, GatherWindow, Windowed

# These were chosen by trial on blocky random wells, other than those that the benchmarks score.
FULL_WAVE_RATIO = 50.0  # the best signal-to-noise ratio that layers on a grid can claim
TAILS = {"blocky": 1.0, "gaussian": None}
ROUNDS = {"blocky": 7, "gaussian": 4}  # steps after which the noise and the prior are learnt anew


@dataclass(frozen=True)
class ElasticInversion(Windowed):
    full_wave: bool
    prior_name: str

    def _fit(self, window: GatherWindow) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
        """The change in the logarithms, its errors, the traces before and after, and whether the steps converged."""
        space, traces, logs = window[:3]
        if not self.full_wave and self.prior_name == "gaussian":
            linear = primaries(space, logs[:3].tobytes())
            change, errors, after = gaussian_fit(linear, traces, self.signal_to_noise, min(BEST_RATIO, self.tied_ratio))
            return change, errors, linear.start, after, True
        prior = self.prior(window, FIRST_STEP * window.strength, TAILS[self.prior_name])
        if prior.tails is not None:
            prior.flatten(logs)
        model: Model
        if self.full_wave:
            geometry = self.rays(window), *self.moveout_errors(window)
            model = FullWave(space, prior, logs, self.source(window), self.reference, *geometry)
            noise = self.noise(window, FULL_WAVE_RATIO)
        else:
            model = SingleInterface(primaries(space, logs[:3].tobytes()), prior)
            noise = self.noise(window, BEST_RATIO)
        start = np.zeros(prior.size + model.extras)
        fit = Solver(model, space, traces, prior, noise)(start, ROUNDS[self.prior_name], self.iterations)
        change = prior.change(fit.unknowns)
        errors = np.repeat(prior.errors(fit.root), self.frame.cell, axis=1)
        return change, errors, fit.start, fit.traces, fit.converged

    def invert(self, window: GatherWindow) -> dict[str, Any] | None:
        if window.strength > STRONGEST:
            return None
        change, errors, before, after, converged = self._fit(window)
        logs = changed_logs(window.logs, change)
        names = (*ELASTIC, *(f"{name}_error" for name in ELASTIC))
        result: dict[str, Any] = dict(zip(names, self.placed([*logs, *logs * errors], window.first), strict=True))
        at = self.output.start - self.logs_start
        result |= {name: window.inputs[name][at : at + len(self.output)] for name in ("qp", "qs")}
        if self.wavelet_at is not None:
            nearest = min(max(self.wavelet_at, self.output.start), self.output.stop)
            result["overburden_inverse_qp"] = self.mean_inverse_q(window, self.wavelet_at, nearest)
            result["shallow_inverse_qp"] = self.shallow_inverse_q(window)
        return result | self.quality(window, before, after, converged)
