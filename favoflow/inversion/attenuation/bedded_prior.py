"""A prior for logs of attenuation that change where the elastic rock does.

The slope of a gather with frequency is faint and its mean is not, so the mean can say where the beds are. The prior
keeps its standard deviation at every sample; only its memory is short at the edge of a bed and long within one.
"""

import numpy as np

from favoflow.inversion.attenuation.log_traces import Prior, add_prior, log_std_prior
from favoflow.numerics import band_matrices

# Chosen by trial on the wells of benchmarks/accuracy/attenuating_wells.py.
MEMORY, END_MEMORY = 2.0, 0.4  # periods: within a bed, and beyond the traces' ends
RENEWALS = 2.0  # of the attenuation for each one of the elastic log, whose steps are blurred and so look too small
SHARPENING = 3  # the power of a step by which renewals are shared out, which keeps them off its side lobes
FASTEST = 3.0  # renewals in one sample
STD_FACTORS = np.array([1, 1.4, 2, 2.8])  # of that of the plain prior, which has only the seismic band's share
MARGIN = 3.0  # of the logarithm of the likelihood; noise alone gives the beds nearly this much


def bed_correlations(guide: np.ndarray, period: float, pad: int) -> np.ndarray:
    """Those of neighbouring samples (time - 1, 1), for an elastic log `guide` with `pad` samples added at each end."""
    steps = np.abs(np.diff(guide))
    shares = steps**SHARPENING / max(np.sum(steps**SHARPENING), 1e-300)
    rates = RENEWALS * shares * (steps @ steps) / max(2 * guide.var(), 1e-300) + 1 / (MEMORY * period)
    return np.exp(-np.pad(rates, pad, constant_values=1 / (END_MEMORY * period)).clip(max=FASTEST))[:, None]


def evidence(normal: np.ndarray, right: np.ndarray, logs: int, prior: Prior) -> float:
    """The logarithm of the traces' likelihood under a Gaussian `prior`, up to a constant."""
    matrix = normal.copy()
    samples = right.size // logs
    add_prior(matrix, prior, np.ones((samples - 1, logs)) / prior.step_variance)
    solution, factor = band_matrices.solve(matrix, right)
    renewed = np.broadcast_to(1 - prior.correlation**2, (samples - 1, 1))
    volume = logs * (samples * np.log(prior.std) + np.log(renewed).sum() / 2)
    return float(solution @ right / 2 - np.log(factor[:, 0]).sum() - volume)


def bedded_or_plain(
    normal: np.ndarray, right: np.ndarray, plain: Prior, correlations: np.ndarray, typical: float | None
) -> Prior:
    """A prior with these `correlations` if the traces clearly favour it. Without a `typical` size it is fixed."""
    logs = right.size // (len(correlations) + 1)

    def score(prior: Prior) -> float:
        return evidence(normal, right, logs, prior) + (log_std_prior(prior.std / typical) if typical else 0)

    best = plain
    highest = score(plain) + MARGIN
    before = -np.inf
    for factor in STD_FACTORS if typical else (1,):
        prior = Prior(plain.std * factor, correlations)
        if (found := score(prior)) < before:
            break
        best = prior if found > highest else best
        highest = max(found, highest)
        before = found
    return best
