"""Derivatives of the reflectivity method's response, against finite differences of the independent solver."""

import numpy as np
import pytest

from earths import solvers
from favoflow.physics.frechet import LayerModel, Rays

ANGLES, FREQUENCIES = np.array([0.0, 20, 45, 70]), np.linspace(1, 120, 70)  # 70 degrees is past critical angles
NMO_VELOCITY = 2900.0
STRETCH = 1 / np.cos(np.radians(ANGLES))
each_geometry = pytest.mark.parametrize("recorded", [False, True], ids=["angle", "recorded"])


def random_layers(seed, layers, recorded):
    random = np.random.default_rng(seed)
    vp = random.uniform(2200, 3600, layers)
    others = [random.uniform(*span, layers) for span in ((1900, 2500), (0.005, 0.08), (0.005, 0.08), (3, 30))]
    rays = Rays(*(np.outer(each, np.ones(layers)) for each in (np.sin(np.radians(ANGLES)) / NMO_VELOCITY, STRETCH)))
    rocks = np.array([vp, vp * random.uniform(0.4, 0.6, layers), *others])
    return LayerModel(rocks, ANGLES, FREQUENCIES, 30.0, rays if recorded else None)


def moved(earth, change):
    """The independent response after a change in (ln Vp, ln Vs, ln density, 1/Qp, 1/Qs, ln thickness)."""
    vp, vs, density, _, _, thickness = earth.rocks * np.exp(change)
    qp, qs = 1 / (earth.rocks + change)[3:5, :, None]
    responses = []
    for angle, stretch in zip(ANGLES, STRETCH, strict=True):
        frequencies = FREQUENCIES * (stretch if earth.rays else 1)
        velocities = solvers.constant_q(vp[:, None], qp, frequencies), solvers.constant_q(vs[:, None], qs, frequencies)
        slowness = np.sin(np.radians(angle)) / NMO_VELOCITY if earth.rays else None
        waves = [angle], frequencies, "plane-wave" if earth.rays else "angle"
        responses.append(solvers.compound_response(*velocities, density, thickness, *waves, slowness=slowness)[0])
    return np.array(responses)


@each_geometry
def test_the_response_and_every_derivative_match_the_independent_solver(recorded):
    earth, step = random_layers(1, 6, recorded), 1e-6
    response, jacobian = earth.jacobian(np.ones(1), np.eye(6), cell=2)
    for each in (response, earth.response()):
        np.testing.assert_allclose(each, moved(earth, 0), atol=1e-10)
    for row, cell in np.ndindex(6, 3):
        change = np.zeros((6, 6))
        change[row, : 2 * cell + 2] = step
        expected = (moved(earth, change) - moved(earth, -change)) / (2 * step)
        assert np.abs(jacobian[:, row, cell] - expected).max() <= 1e-6 * max(np.abs(expected).max(), 0.1)


@each_geometry
def test_nothing_overflows_in_thousands_of_layers(recorded):
    earth = random_layers(2, 3000, recorded).at(slice(2))._replace(frequencies=FREQUENCIES[1:9])
    earth.rocks[5] /= 20
    change = np.zeros_like(earth.rocks)
    change[0, :2501] = 1e-6
    above, below = (earth._replace(rocks=earth.rocks * np.exp(sign * change)).response() for sign in (1, -1))
    found = earth.jacobian(np.ones(1), np.eye(6)[:1])[1][:, 0, 2500]
    assert np.abs(found - (above - below) / 2e-6).max() < 1e-5 * np.abs(found).max()
