"""Derivatives of the layered response, against finite differences of the independent solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earths import solvers
from favoflow.physics.frechet import LayerModel

ANGLES, FREQUENCIES = np.array([0.0, 20, 45, 70]), np.linspace(1, 120, 70)  # 70 degrees is past critical angles
GEOMETRIES = ["angle", "plane-wave"]


def random_layers(seed, layers, geometry):
    random = np.random.default_rng(seed)
    vp = random.uniform(2200, 3600, layers)
    others = [random.uniform(*span, layers) for span in ((1900, 2500), (0.005, 0.08), (0.005, 0.08), (3, 30))]
    return LayerModel(
        np.array([vp, vp * random.uniform(0.4, 0.6, layers), *others]), ANGLES, FREQUENCIES, 30.0, geometry
    )


def moved(earth, change):
    """The independent response after a change in (ln Vp, ln Vs, ln density, 1/Qp, 1/Qs, ln thickness)."""
    vp, vs, density, _, _, thickness = earth.rocks * np.exp(change)
    qp, qs = 1 / (earth.rocks + change)[3:5, :, None]
    velocities = solvers.constant_q(vp[:, None], qp, FREQUENCIES), solvers.constant_q(vs[:, None], qs, FREQUENCIES)
    return solvers.compound_response(*velocities, density, thickness, ANGLES, FREQUENCIES, earth.geometry)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_every_derivative_matches_finite_differences(geometry):
    earth, step = random_layers(1, 5, geometry), 1e-6
    jacobian = earth.jacobian(np.ones(1), np.eye(6))
    for row, layer in np.ndindex(6, 5):
        change = np.zeros((6, 5))
        change[row, layer] = step
        expected = (moved(earth, change) - moved(earth, -change)) / (2 * step)
        assert np.abs(jacobian[:, row, layer] - expected).max() <= 1e-6 * np.abs(expected).max()


@given(st.integers(0, 10**6), st.integers(2, 40), st.sampled_from(GEOMETRIES))
def test_the_gradient_is_the_adjoint_of_the_jacobian(seed, layers, geometry):
    earth, random = random_layers(seed, layers, geometry), np.random.default_rng(seed)
    mixes, change = random.standard_normal((3, 6)), random.standard_normal((3, layers))
    weights = random.standard_normal((ANGLES.size, FREQUENCIES.size, 2)) @ [1, 1j]
    forward = np.einsum("amlf,ml->af", earth.jacobian(np.ones(1), mixes), change)
    assert np.sum(earth.gradient(weights, mixes) * change) == pytest.approx(np.sum(weights * forward).real, rel=1e-9)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_nothing_overflows_in_thousands_of_layers(geometry):
    earth = random_layers(2, 3000, geometry)._replace(angles=ANGLES[:2], frequencies=FREQUENCIES[1:9])
    earth.rocks[5] /= 20
    change = np.zeros_like(earth.rocks)
    change[0, 2500] = 1e-4
    above, below = (earth._replace(rocks=earth.rocks * np.exp(sign * change)).response() for sign in (1, -1))
    found = earth.jacobian(np.ones(1), np.eye(6)[:1])[:, 0, 2500]
    assert np.abs(found - (above - below) / 2e-4).max() < 1e-5 * np.abs(found).max()
