"""Whether a few layers explain a gather.

The level of the unmodelled layering is learnt, so the whitened residual always looks right as a whole. A wrong
model shows in where the residual lies, and in what the fit had to assume.
"""

import numpy as np

from favoflow.inversion.layer.gauss_newton import SETTLED, Posterior, WindowFit
from favoflow.inversion.layer.unknowns import DELAY
from favoflow.inversion.layer.window_basis import Basis
from favoflow.physics.few_layers import LOG_TIME

# The limits are judgements, set by trial so that the sands of earths/sands.py pass and its wrong inputs do not.
INNER, OUTER = 0.5, 1.5  # periods above and below the target: where its misfit is taken, and its neighbourhood
FEWEST_PERIODS = 2.0  # beyond the neighbourhood, for the residual there to be a yardstick
USUAL_EXCESS, MOST_EXCESS = 1.5, 3.0  # the residual's power in the neighbourhood over that beyond
SLIGHT_MISFIT, MOST_MISFIT = 0.1, 0.4  # around the target
MOST_RESIDUAL = 0.6  # RMS of the window's residual over that of the data around the target
MOST_REVERSAL = 2.0  # log odds
MOST_DEVIATIONS = 4.0  # of any unknown from its prior
MOST_GAIN = 3.0  # errors by which 1/Qp may lie below 0


def check_fit(fit: WindowFit, found: Posterior, basis: Basis, interval: float) -> dict[str, float]:
    """The misfits, and the factor on variances (`widening`) for a residual that gathers around the target."""
    predictor = fit.predictor
    values = found.point.values
    unknowns = predictor.unknowns
    period = predictor.unknowns.period
    start = predictor(np.zeros(values.size), False)[:, 0] - fit.data
    traces = np.stack([fit.data, found.point.rows[:, 0], start]) / np.sqrt(fit.white) @ basis.cosines
    data, residual, unfitted = np.square(traces).sum(axis=1)
    top = predictor.top + values[unknowns.first_term + DELAY] * unknowns.terms[DELAY]
    half = np.exp(unknowns.layers_at(values)[unknowns.target, LOG_TIME]) / 2
    distance = (np.abs(np.arange(data.size) * interval - top - half) - half) / period
    inner = distance < INNER
    near = distance < OUTER
    misfit = np.sqrt(residual[inner].sum() / data[inner].sum()) if inner.any() else 1.0
    measurable = near.any() and (~near).sum() * interval > FEWEST_PERIODS * period
    excess = residual[near].mean() / residual[~near].mean() if measurable else 1.0
    return {
        "misfit": np.sqrt(residual.sum() / data.sum()),
        "starting_misfit": np.sqrt(unfitted.sum() / data.sum()),
        "target_misfit": misfit,
        "converged": found.gain < 10 * SETTLED,
        "excess": excess,
        "residual": np.sqrt(residual.mean() / data[inner].mean()) if inner.any() else 1.0,
        "deviations": np.abs(values).max(),
        "widening": max(1.0, excess / USUAL_EXCESS),
    }


def flags(found: dict[str, float], reversal: float) -> dict[str, float]:
    """From the estimates and `check_fit`. `reversal` is the log odds that the polarity is opposite to the model's."""
    reasons = [
        reversal > MOST_REVERSAL,
        found["excess"] > MOST_EXCESS and found["target_misfit"] > SLIGHT_MISFIT,
        found["target_misfit"] > MOST_MISFIT or found["residual"] > MOST_RESIDUAL,
        found["deviations"] > MOST_DEVIATIONS,
        not found["converged"],
        found["inverse_qp"] < -MOST_GAIN * found["inverse_qp_error"],
    ]
    return {"flagged": any(reasons), "flag_reason": 1 + reasons.index(True) if any(reasons) else 0}
