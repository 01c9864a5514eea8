"""Whether a few layers explain a gather.

The clutter's level is learnt, so the whitened residual always looks right as a whole. A wrong model shows in where the
residual lies, and in what the fit had to assume.
"""

import numpy as np

from favoflow.inversion.layer_problem import SETTLED, Posterior, Problem
from favoflow.inversion.layer_unknowns import DELAY
from favoflow.inversion.window_basis import Basis
from favoflow.physics.few_layers import LOG_TIME

INNER, OUTER = 0.5, 1.5  # periods above and below the target: where its misfit is taken, and its neighbourhood
FEWEST_PERIODS = 2.0  # beyond the neighbourhood, for the residual there to be a yardstick
USUAL_EXCESS, MOST_EXCESS = 1.5, 3.0  # the residual's power in the neighbourhood over that beyond
SLIGHT_MISFIT, MOST_MISFIT = 0.1, 0.4  # around the target
MOST_CLUTTER = 0.6  # RMS of the window's residual over that of the data around the target
MOST_REVERSAL = 5.0  # log odds
MOST_DEVIATIONS = 4.0  # of any unknown from its prior


def check_fit(
    problem: Problem, found: Posterior, basis: Basis, interval: float, reversal: float
) -> tuple[dict[str, float], float]:
    """The misfits and flags, and the factor on variances for a residual that gathers around the target.

    `reversal` is the log odds that the target's contrast has the opposite sign to the model's.
    """
    predictor, values = problem.predictor, found.point.values
    unknowns, period = predictor.unknowns, predictor.unknowns.period
    start = predictor(np.zeros(values.size), False)[:, 0] - problem.data
    traces = np.stack([problem.data, found.point.rows[:, 0], start]) / np.sqrt(problem.white) @ basis.cosines
    data, residual, unfitted = np.square(traces).sum(axis=1)
    top = predictor.top + values[unknowns.first_term + DELAY] * unknowns.terms[DELAY]
    half = np.exp(unknowns.stack_at(values)[unknowns.target, LOG_TIME]) / 2
    distance = (np.abs(np.arange(data.size) * interval - top - half) - half) / period
    inner, near = distance < INNER, distance < OUTER
    misfit = np.sqrt(residual[inner].sum() / data[inner].sum()) if inner.any() else 1.0
    measurable = near.any() and (~near).sum() * interval > FEWEST_PERIODS * period
    excess = residual[near].mean() / residual[~near].mean() if measurable else 1.0
    converged = found.gain < 10 * SETTLED
    reasons = [
        reversal > MOST_REVERSAL,
        excess > MOST_EXCESS and misfit > SLIGHT_MISFIT,
        misfit > MOST_MISFIT or residual.mean() > MOST_CLUTTER**2 * data[inner].mean(),
        np.abs(values).max() > MOST_DEVIATIONS,
        not converged,
    ]
    checks = {
        "misfit": np.sqrt(residual.sum() / data.sum()),
        "starting_misfit": np.sqrt(unfitted.sum() / data.sum()),
        "target_misfit": misfit,
        "converged": converged,
        "flagged": any(reasons),
        "flag_reason": 1 + reasons.index(True) if any(reasons) else 0,
    }
    return checks, max(1.0, excess / USUAL_EXCESS)
