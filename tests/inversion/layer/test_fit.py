"""The parts of the layer fit, each against a slower and plainer way to the same number."""

import itertools

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import sands, solvers
from favoflow.inversion.layer.fit import LayerFit
from favoflow.inversion.layer.noise_covariance import NoiseCovariance
from favoflow.inversion.layer.posterior import _conditioned
from favoflow.inversion.layer.unknowns import Prior
from favoflow.numerics.segments import best_cuts
from favoflow.numerics.small_matrices import inverse_roots
from favoflow.physics import few_layers
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.reflectivity import aki_richards_weights
from favoflow.stages.methods.layer_options import layer_table

ANGLES, SEEDS = np.array(sands.ANGLES, float), st.integers(0, 10**6)


@pytest.fixture(scope="module")
def fitted():
    """A kernel, and its fit for one gather."""
    wavelets = np.tile(ff.ricker(30, 0.002).values, (ANGLES.size, 1))
    layers, target = layer_table(sands.MODEL, 2, ANGLES, 30)
    kernel = LayerFit(layers, target, ANGLES, wavelets, 0.002, 0.0, (-0.25, 0.2), 30, Prior(), peak=30, held=0.25)
    return kernel, kernel.window_fit(sands.draw(1, seed=1)[0].values[0, 0], sands.TOP)[0]


@given(SEEDS)
def test_the_response_is_that_of_compound_matrices(seed):
    generator, frequencies = np.random.default_rng(seed), np.linspace(2, 90, 64)
    vp, density = generator.uniform(2400, 3200, 5), generator.uniform(2000, 2400, 5)
    vs, inverse_qs, thickness = vp / generator.uniform(1.6, 2.2, 5), generator.uniform(0.001, 0.1, (2, 5)), vp / 100
    layers = np.column_stack([*np.log([vp, vs, density]), *inverse_qs, 0 * vp, 0 * vp, np.log(2 * thickness / vp)])
    law = constant_q_law(frequencies, 30)
    found = few_layers.responses(layers, np.zeros((0, *layers.shape)), ANGLES, frequencies + 0j, law)[:, 0]
    p_wave, s_wave = (
        solvers.constant_q(velocity[:, None], 1 / inverse_q[:, None], frequencies)
        for velocity, inverse_q in zip((vp, vs), inverse_qs, strict=True)
    )
    expected = solvers.compound_response(p_wave, s_wave, density, thickness, ANGLES, frequencies, "angle")
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("layer", [1, 2])
def test_a_graded_boundary_reflects_as_many_small_steps_do(layer):
    layers, frequencies = layer_table(sands.MODEL, 2, ANGLES, 30)[0], np.linspace(2, 60, 64) + 0j
    deviation, steps, layers[-1, -1] = 0.003, 40, 0  # the half-space needs room for the steps

    def response(table):
        law = constant_q_law(frequencies, 30)
        return few_layers.responses(table, np.zeros((0, *table.shape)), ANGLES[:1], frequencies, law)[0, 0]

    times = deviation * scipy.stats.norm.ppf((np.arange(steps) + 0.5) / steps)
    beds = np.linspace(layers[layer], layers[layer + 1], steps + 1)
    beds[:, -1] = np.log(np.diff([-np.exp(beds[0, -1]), *times, np.exp(beds[-1, -1])]))
    graded = layers.copy()
    graded[layer, few_layers.GRADING] = deviation**2
    expected = response(np.vstack([layers[:layer], beds, layers[layer + 2 :]]))
    assert abs(response(graded) - expected).max() < 0.03 * abs(response(layers) - expected).max()


def test_the_derivatives_are_those_of_central_differences(fitted):
    predictor = fitted[1].predictor
    values = np.random.default_rng(0).normal(0, 0.5, predictor.unknowns.count)
    rows = predictor(values)
    for index, step in enumerate(1e-4 * np.eye(values.size)):
        expected = (predictor(values + step, False) - predictor(values - step, False))[:, 0] / 2e-4
        np.testing.assert_allclose(rows[:, 1 + index], expected, atol=1e-3 * np.abs(expected).max())


@given(SEEDS)
def test_whitening_applies_the_inverse_covariance(seed):
    generator, weights = np.random.default_rng(seed), aki_richards_weights(ANGLES, 0.5**2)
    spectrum, values = generator.uniform(0.01, 10, 4), generator.normal(size=(ANGLES.size, 2, 4))
    white = NoiseCovariance.known(weights, spectrum, 0.3).whiten(values).reshape(2, -1)
    covariances = [each * weights @ weights.T + 0.3 * np.eye(ANGLES.size) for each in spectrum]
    expected = sum(values[..., k].T @ np.linalg.solve(each, values[..., k]) for k, each in enumerate(covariances))
    np.testing.assert_allclose(white @ white.T, expected, atol=1e-9)


@given(SEEDS, st.integers(1, 12))
def test_inverse_roots_invert(seed, size):
    generator = np.random.default_rng(seed)
    half, diagonals = generator.normal(size=(size, size)), generator.uniform(0.1, 5, (2, size))
    for root, diagonal in zip(inverse_roots(half @ half.T, diagonals), diagonals, strict=True):
        np.testing.assert_allclose(root.T @ root, np.linalg.inv(half @ half.T + np.diag(diagonal)), atol=1e-9)


def test_each_set_of_errors_is_the_linear_fit_under_its_own_prior(fitted):
    kernel, fit = fitted
    sets, found = kernel.hypotheses, fit.posterior(fit.at(np.full(kernel.unknowns.count, 0.1)))
    evidence, steps, *_ = _conditioned(found, sets)
    white = fit.covariance.whiten(found.point.rows).reshape(1 + found.step.size, -1)
    jacobian, data = white[1:].T, white[1:].T @ found.point.values - white[0]
    expected = []
    for precisions, gradients, log_prior, step in zip(*sets[1:], steps, strict=True):
        variance, mean = np.ones(step.size), np.zeros(step.size)
        variance[sets.members], mean[sets.members] = 1 / (1 + precisions), gradients / (1 + precisions)
        normal, residual = jacobian.T @ jacobian + np.diag(1 / variance), data - jacobian @ mean
        move = np.linalg.solve(normal, jacobian.T @ residual)
        np.testing.assert_allclose(found.point.values + step, mean + move, atol=1e-6)
        chance = log_prior - scipy.stats.norm.logpdf(0, mean, np.sqrt(variance)).sum()
        fit = residual @ (residual - jacobian @ move) + np.linalg.slogdet(normal * variance)[1]
        expected.append(chance - 0.5 * fit)
    assert np.ptp(evidence - expected) < 1e-5


@given(SEEDS, st.integers(1, 4), st.integers(1, 3))
def test_the_cuts_are_the_best_of_all(seed, count, shortest):
    logs = np.random.default_rng(seed).normal(size=(12, 2))
    allowed = (
        cuts for cuts in itertools.combinations(range(1, 12), count - 1) if np.diff([0, *cuts, 12]).min() >= shortest
    )
    best = min(allowed, key=lambda cuts: sum(len(part) * part.var(axis=0).sum() for part in np.split(logs, cuts)))
    assert best_cuts(logs, count, shortest) == [0, *best]
