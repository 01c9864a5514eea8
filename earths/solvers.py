"""Reference solvers that share no code and no formulation with favoflow's own."""

import itertools

import numpy as np

PAIRS = np.array(list(itertools.combinations(range(4), 2)))


def constant_q(velocity, q, frequencies, reference=30.0):
    return velocity * (1 + np.log(np.maximum(frequencies, 0.05) / reference) / (np.pi * q) + 0.5j / q)


def vertical(velocity, p):
    q = np.sqrt(1 / velocity**2 - p**2 + 0j)
    return np.where(q.real - q.imag > 0, q, -q)


def wave_matrix(vp, vs, density, p):
    """Displacement and stress (rows) of unit P and S waves going down, then up (columns), as (..., 4, 4)."""
    vp, vs, p = np.broadcast_arrays(vp + 0j, vs, p)
    mu = density * vs**2
    lame = density * vp**2 - 2 * mu
    columns = []
    for direction in (1, -1):
        qp, qs = direction * vertical(vp, p), direction * vertical(vs, p)
        for q, ux, uz in ((qp, vp * p, vp * qp), (qs, vs * qs, -vs * p)):
            stresses = mu * (q * ux + p * uz), lame * (p * ux + q * uz) + 2 * mu * q * uz
            columns.append(np.stack([ux, uz, *(stress / 1e7 for stress in stresses)], axis=-1))
    return np.stack(columns, axis=-1)


def zoeppritz(upper, lower, angles):
    """Solve the four boundary conditions for rocks (vp, vs, density)."""
    p = np.sin(np.radians(angles)) / upper[0]
    above, below = np.broadcast_arrays(wave_matrix(*upper, p), wave_matrix(*lower, p))
    system = np.concatenate([-above[..., 2:], below[..., :2]], axis=-1)
    return np.linalg.solve(system, above[..., :1])[..., 0, 0]


def minors(matrix):
    (i, j), (k, m) = PAIRS.T[:, :, None], PAIRS.T[:, None, :]
    return matrix[..., i, k] * matrix[..., j, m] - matrix[..., i, m] * matrix[..., j, k]


def compound_response(vp, vs, density, thickness, angles, frequencies, geometry, converted=False, slowness=None):
    """The PP response (angle, frequency) by compound matrices, for velocities (layer, frequency).

    A real `slowness` (s/m) replaces that of the plane wave.
    """
    sines = np.sin(np.radians(np.asarray(angles, float)))[:, None]
    vector = np.zeros((sines.size, len(frequencies), 6), complex)
    vector[..., 0] = 1  # only downgoing waves in the half-space
    for layer in range(len(density) - 2, -1, -1):
        p = sines / vp[layer if geometry == "angle" else 0] if slowness is None else np.reshape(slowness, (-1, 1))
        above, below = (wave_matrix(vp[at], vs[at], density[at], p) for at in (layer, layer + 1))
        vector = np.einsum("...ij,...j->...i", minors(np.linalg.solve(above, below)), vector)
        qp, qs = (vertical(velocity[layer], 0 * p if geometry == "angle" else p) for velocity in (vp, vs))
        exponents = 2j * np.pi * thickness[layer] * np.stack([qp, qs, -qp, -qs], axis=-1) * frequencies[:, None]
        exponents = exponents[..., PAIRS].sum(axis=-1)
        vector = vector * np.exp(exponents - exponents.real.max(axis=-1, keepdims=True))
        vector /= np.abs(vector).max(axis=-1, keepdims=True)
    pp, ps = -vector[..., 3] / vector[..., 0], -vector[..., 4] / vector[..., 0]
    return (pp, ps) if converted else pp
