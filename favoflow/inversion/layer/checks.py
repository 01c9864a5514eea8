"""Whether the errors of a layer fit can be trusted.

The level of the unmodelled layering is learnt, so strong layering or a dim target only widens the errors. A wrong model
shows in a residual that gathers in one place, as layering does not, and in what the fit had to assume.
"""

from dataclasses import replace

import numpy as np

from favoflow.inversion.layer.gauss_newton import SETTLED, Posterior, WindowFit
from favoflow.inversion.layer.grid_search import Scanned
from favoflow.inversion.layer.unknowns import DELAY
from favoflow.inversion.layer.window_basis import Basis
from favoflow.physics.few_layer_table import LOG_TIME

# The limits were set by trial: the sands of earths/sands.py pass, and so do dim and bright sands among the beds of
# Heimdal well 2, but reversed polarity, a second sand and a horizon on the wrong event do not.
INNER, OUTER = 0.5, 1.5  # periods above and below the target: where its misfit is taken, and its neighbourhood
FEWEST_PERIODS = 2.0  # beyond the neighbourhood, for the residual there to be a yardstick
USUAL_EXCESS, MOST_EXCESS = 1.5, 3.0  # the residual's power in the neighbourhood over that beyond
MOST_BURST = 8.0  # the residual's highest power over a period, over its median
SLIGHT_MISFIT, LARGE_MISFIT = 0.1, 0.25  # around the target; with less, an excess or a burst does no harm
MOST_REVERSAL = 1.0  # log odds
LESS_PLAUSIBLE = 3.0  # in chi-square of the prior; past that, the opposite polarity fits only with opposite rocks
MOST_DEVIATIONS = 4.0  # of any unknown from its prior
MOST_GAIN = 3.0  # errors by which 1/Qp may lie below 0


def _as_plausible(values: np.ndarray, other: np.ndarray) -> bool:
    return bool(values @ values < other @ other + LESS_PLAUSIBLE)


def reversal(fit: WindowFit, modes: list[Posterior], scanned: Scanned) -> float:
    """The log odds that the polarity is opposite to the model's. The scan is too rough to decide that alone.

    They are no more than the odds that there is such a target at all, since a dim one fits either way.
    """
    start = scanned.reversed_start
    if start is None or not _as_plausible(start, scanned.starts[0]):
        return 0.0
    visible = float(np.logaddexp.reduce(scanned.scores[1], axis=None))
    if visible < MOST_REVERSAL:
        return 0.0
    opposite = replace(fit, predictor=replace(fit.predictor, gain=-fit.predictor.gain))
    found = opposite.descend(opposite.posterior(opposite.at(start)), 6, 0.3)
    if not _as_plausible(found.point.values, modes[0].point.values):
        return 0.0
    return min(found.log_evidence - max(each.log_evidence for each in modes), visible)


def check_fit(fit: WindowFit, found: Posterior, basis: Basis, interval: float) -> dict[str, float]:
    """The misfits, and the factor on variances (`widening`) for a residual that gathers around the target."""
    values = found.point.values
    unknowns = fit.predictor.unknowns
    period = unknowns.period
    traces = np.stack([fit.data, found.point.rows[:, 0], fit.unfitted - fit.data]) / np.sqrt(fit.white) @ basis.cosines
    data, residual, unfitted = np.square(traces).sum(axis=1)
    top = fit.predictor.top + unknowns.terms_at(values)[DELAY]
    half = np.exp(unknowns.layers_at(values)[unknowns.target, LOG_TIME]) / 2
    distance = (np.abs(np.arange(data.size) * interval - top - half) - half) / period
    inner = distance < INNER
    near = distance < OUTER
    measurable = near.any() and (~near).sum() * interval > FEWEST_PERIODS * period
    excess = residual[near].mean() / residual[~near].mean() if measurable else 1.0
    smooth = np.sort(np.convolve(residual, np.hanning(2 * round(period / interval) + 1), "same"))
    return {
        "misfit": np.sqrt(residual.sum() / data.sum()),
        "starting_misfit": np.sqrt(unfitted.sum() / data.sum()),
        "target_misfit": np.sqrt(residual[inner].sum() / data[inner].sum()) if inner.any() else 1.0,
        "converged": found.gain < 10 * SETTLED,
        "excess": excess,
        "burst": smooth[-1] / smooth[smooth.size // 2],
        "deviations": np.abs(values).max(),
        "widening": max(1.0, excess / USUAL_EXCESS),
    }


def flags(found: dict[str, float]) -> dict[str, float]:
    """From the estimates, `check_fit` and the `reversal`."""
    reasons = [
        found["reversal"] > MOST_REVERSAL,
        found["excess"] > MOST_EXCESS and found["target_misfit"] > SLIGHT_MISFIT,
        found["burst"] > MOST_BURST and found["target_misfit"] > LARGE_MISFIT,
        found["deviations"] > MOST_DEVIATIONS,
        not found["converged"],
        found["inverse_qp"] < -MOST_GAIN * found["inverse_qp_error"],
    ]
    return {"flagged": any(reasons), "flag_reason": 1 + reasons.index(True) if any(reasons) else 0}
