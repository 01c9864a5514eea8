"""Posteriors for the sampler, with their density written out from its definition."""

import numpy as np

from favoflow.inversion.attenuation.mcmc import BOUND, Posteriors
from favoflow.physics.attenuative_impedance import impedance_weights, relaxation_law


def seen(z, offsets, factors, slopes):
    """What the data see of z (..., 5)."""
    return np.concatenate(
        [z[..., :3], (z[..., 3:] + offsets) * (factors + z[..., :3] @ slopes.T) - offsets * factors], -1
    )


def log_density(z, posterior):
    """For one of `Posteriors`."""
    u = seen(z, *posterior[2:])
    value = u @ posterior.gradient - 0.5 * np.sum(u @ posterior.precision * u, axis=-1) - np.log1p(z**2).sum(axis=-1)
    return np.where((np.abs(z) < BOUND).all(axis=-1), value, -np.inf)


def from_the_prior(count, noise, printed=False, seed=0):
    """Rocks drawn from the prior, and their posteriors given LQEI at 6 angles and 4 frequencies with this `noise`."""
    random = np.random.default_rng(seed)
    truth = np.tan(np.arctan(BOUND) * random.uniform(-1, 1, (count, 5)))
    weights = np.tile(impedance_weights(np.arange(5.0, 31, 5), 0.5), (4, 1))
    gamma = np.repeat(relaxation_law([15, 25, 35, 45], 30).real, 6)[:, None]
    matrix = np.hstack([weights * [0.04, 0.05, 0.015], gamma * weights[:, :2] * 0.015]) / noise
    form = [np.array([1.0, 0.5]), np.ones(2), np.zeros((2, 3))]
    if printed:
        form[1:] = np.array([0.3, -0.2]), np.array([[0.08, 0, -0.015], [0, 0.1, -0.015]])
    data = seen(truth, *form) @ matrix.T + random.standard_normal((count, len(matrix)))
    precision, *form = (np.repeat(each[None], count, axis=0) for each in (matrix.T @ matrix, *form))
    return truth, Posteriors(precision, data @ matrix, *form)


def one(posteriors, index):
    return Posteriors(*(each[index] for each in posteriors))


def coverage(truth, draws):
    """The share of rocks within P10 to P90, for each unknown."""
    low, high = np.quantile(draws, [0.1, 0.9], axis=(1, 3))
    return np.mean((low < truth) & (truth < high), axis=0)
