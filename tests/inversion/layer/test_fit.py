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
from favoflow.inversion.layer.live_traces import MOST_ANGLES, Stacks, angle_groups
from favoflow.inversion.layer.model_errors import MODEL_ERRORS, under_each
from favoflow.inversion.layer.noise_covariance import NoiseCovariance
from favoflow.inversion.layer.noise_likelihood import scatter_roots
from favoflow.inversion.layer.ray_paths import Recording
from favoflow.inversion.layer.unknowns import Prior
from favoflow.moveout.flattening import Flattening
from favoflow.numerics.segments import best_cuts
from favoflow.numerics.small_matrices import inverse_roots
from favoflow.physics import few_layers
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.few_layer_table import GRADING
from favoflow.physics.few_layers import Rays
from favoflow.physics.reflectivity import aki_richards_weights
from favoflow.stages.methods.layer_options import layer_table

ANGLES, SEEDS = np.array(sands.ANGLES, float), st.integers(0, 10**6)


@pytest.fixture(scope="module", params=["angle", "stretched"])
def fitted(request):
    """A kernel, and its fit of one gather that lacks an angle."""
    wavelets = np.tile(ff.ricker(30, 0.002).values, (ANGLES.size, 1))
    layers, target = layer_table(sands.MODEL, 2, ANGLES, 30)
    recording = Recording(Flattening(request.param), held=0.25)
    kernel = LayerFit(layers, target, ANGLES, wavelets, 0.002, 0.0, (-0.25, 0.2), 30, Prior(), recording, peak=30)
    gather = sands.draw(1, seed=1)[0].values[0, 0]
    gather[1] = np.nan
    return kernel, kernel.solve(gather, sands.TOP).fit


def response_of(layers, rays, frequencies):
    law = np.tile(constant_q_law(frequencies, 30), (len(rays.angles), 1))
    return few_layers.responses(layers, np.zeros((0, *layers.shape)), rays, frequencies + 0j, law)[0]


@given(SEEDS, st.sampled_from(["angle", "plane-wave"]))
def test_the_response_is_that_of_compound_matrices(seed, geometry):
    generator, frequencies = np.random.default_rng(seed), np.linspace(2, 90, 37)
    vp, density = generator.uniform(2400, 3200, 5), generator.uniform(2000, 2400, 5)
    vs, inverse_qs, thickness = vp / generator.uniform(1.6, 2.2, 5), generator.uniform(0.001, 0.1, (2, 5)), vp / 100
    rays = Rays.ideal(ANGLES, 5)
    if geometry == "plane-wave":
        inverse_qs[0, 0] = 1e-15  # so that the other solver's slowness is real too
        rays = Rays(ANGLES, np.tile(np.sin(np.radians(ANGLES)) / vp[0], (5, 1)), rays.stretches, ~rays.flat)
    layers = np.column_stack([*np.log([vp, vs, density]), *inverse_qs, *np.zeros((3, 5)), np.log(2 * thickness / vp)])
    p_wave, s_wave = (
        solvers.constant_q(velocity[:, None], 1 / inverse_q[:, None], frequencies)
        for velocity, inverse_q in zip((vp, vs), inverse_qs, strict=True)
    )
    expected = solvers.compound_response(p_wave, s_wave, density, thickness, ANGLES, frequencies, geometry)
    np.testing.assert_allclose(response_of(layers, rays, frequencies), expected, atol=1e-9)


@given(SEEDS, st.booleans())
def test_the_response_has_exact_derivatives_by_every_column(seed, ideal):
    generator, frequencies = np.random.default_rng(seed), np.linspace(1, 90, 23) - 0.5j
    layers = layer_table(sands.MODEL, 2, ANGLES, 30)[0] + generator.uniform(0, 0.05, (4, 9))
    direction = generator.normal(size=(1, 4, 9))
    layers[:, GRADING] *= 1e-4
    direction[..., GRADING] *= 1e-5
    slownesses = np.sin(np.radians(ANGLES)) / generator.uniform(2600, 2800, (4, 1))
    refracted = Rays(ANGLES, slownesses, generator.uniform(1, 1.3, (4, 6)), generator.random(4) < 0.5)
    rays = Rays.ideal(ANGLES, 4) if ideal else refracted
    law = np.tile(constant_q_law(frequencies, 30), (6, 1))
    above, below = (response_of(layers + step * direction[0], rays, frequencies) for step in (1e-6, -1e-6))
    found = few_layers.responses(layers, direction, rays, frequencies, law)[1]
    np.testing.assert_allclose(found, (above - below) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("layer", [1, 2])
def test_a_graded_boundary_reflects_as_many_small_steps_do(layer):
    layers, frequencies = layer_table(sands.MODEL, 2, ANGLES, 30)[0], np.linspace(2, 60, 64) + 0j
    deviation, steps, layers[-1, -1] = 0.003, 40, 0  # the half-space needs room for the steps

    def response(table):
        return response_of(table, Rays.ideal(ANGLES[:1], len(table)), frequencies)[0]

    times = deviation * scipy.stats.norm.ppf((np.arange(steps) + 0.5) / steps)
    beds = np.linspace(layers[layer], layers[layer + 1], steps + 1)
    beds[:, -1] = np.log(np.diff([-np.exp(beds[0, -1]), *times, np.exp(beds[-1, -1])]))
    graded = layers.copy()
    graded[layer, GRADING] = deviation**2
    expected = response(np.vstack([layers[:layer], beds, layers[layer + 2 :]]))
    assert abs(response(graded) - expected).max() < 0.03 * abs(response(layers) - expected).max()


def test_the_derivatives_are_those_of_central_differences(fitted):
    predictor = fitted[1].predictor
    values = np.random.default_rng(0).normal(0, 0.5, predictor.unknowns.count)
    rows = predictor(values)
    for index, step in enumerate(3e-3 * np.eye(values.size)):
        expected = (predictor(values + step, False) - predictor(values - step, False))[:, 0] / 6e-3
        np.testing.assert_allclose(rows[:, 1 + index], expected, atol=2e-3 * np.abs(expected).max() + 1e-6)


@given(SEEDS)
def test_whitening_applies_the_inverse_covariance(seed):
    generator, weights = np.random.default_rng(seed), aki_richards_weights(ANGLES, 0.5**2)
    spectrum, values = generator.uniform(0.01, 10, 4), generator.normal(size=(ANGLES.size, 2, 4))
    half = generator.normal(size=(ANGLES.size, 12))
    white = NoiseCovariance.known(weights, spectrum, half @ half.T).whiten(values).reshape(2, -1)
    covariances = [each * weights @ weights.T + half @ half.T for each in spectrum]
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
    evidence, steps, variances = under_each(found, sets, np.eye(found.step.size))
    white = fit.covariance.whiten(found.point.rows).reshape(1 + found.step.size, -1)
    jacobian, data = white[1:].T, white[1:].T @ found.point.values - white[0]
    expected, chances = [], []
    for release, centre, log_prior, step, variance in zip(*sets[1:], steps, variances, strict=True):
        precision = 1 + sets.narrowing - release
        mean = release * centre / precision
        normal, residual = jacobian.T @ jacobian + np.diag(precision), data - jacobian @ mean
        move = np.linalg.solve(normal, jacobian.T @ residual)
        np.testing.assert_allclose(found.point.values + step, mean + move, atol=1e-5)
        np.testing.assert_allclose(variance, np.linalg.inv(normal).diagonal(), rtol=1e-5)
        chances.append(log_prior + release @ centre**2 / 2 - scipy.stats.norm.logpdf(0, mean, precision**-0.5).sum())
        misfit = residual @ (residual - jacobian @ move) + np.linalg.slogdet(normal / precision)[1]
        expected.append(chances[-1] - 0.5 * misfit)
    assert np.ptp(evidence - expected) < 1e-4
    alone = np.exp(np.array(chances[1 : 1 + len(MODEL_ERRORS)]) - chances[0])
    np.testing.assert_allclose(alone, [chance / (1 - chance) for chance, _ in MODEL_ERRORS.values()])


@given(SEEDS, st.integers(2, 8))
def test_fewer_rows_keep_the_products_between_angles(seed, angles):
    rows = np.random.default_rng(seed).normal(size=(angles, 20, 3))
    products = [np.einsum("ark,brk->abk", each, each) for each in (rows, scatter_roots(rows))]
    np.testing.assert_allclose(*products, atol=1e-9)


@given(SEEDS, st.integers(2, 60))
def test_each_live_trace_is_in_one_stack_that_has_its_mean_avo(seed, count):
    generator = np.random.default_rng(seed)
    angles, live = generator.uniform(-10, 45, count), generator.random(count) < 0.8
    stacks = Stacks.of(angle_groups(angles), angles, live)
    assert len(stacks.angles) <= MOST_ANGLES and ((stacks.shares > 0).sum(axis=0) == 1).all()
    shuey = 0.1 - 0.3 * np.sin(np.radians(np.append(angles[live], stacks.angles))) ** 2
    np.testing.assert_allclose(stacks.shares @ shuey[: live.sum()], shuey[live.sum() :], atol=1e-12)


@given(SEEDS, st.integers(1, 4), st.integers(1, 3))
def test_the_cuts_are_the_best_of_all(seed, count, shortest):
    logs = np.random.default_rng(seed).normal(size=(12, 2))
    allowed = (
        cuts for cuts in itertools.combinations(range(1, 12), count - 1) if np.diff([0, *cuts, 12]).min() >= shortest
    )
    best = min(allowed, key=lambda cuts: sum(len(part) * part.var(axis=0).sum() for part in np.split(logs, cuts)))
    assert best_cuts(logs, count, shortest) == [0, *best]
