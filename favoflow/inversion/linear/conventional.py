"""Conventional AVO: two terms fitted over angle at each time."""

import numpy as np

from favoflow.inversion.linear.schemes import liu_columns, wilson_gradient
from favoflow.spectral.mutes import blank_mutes

MUDROCK_SLOPE = 1.16  # dVp/dVs of wet clastic rocks (Castagna et al. 1985)


def two_terms(values: np.ndarray, live: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares of `values` (..., angle, time) on `columns` (angle, 2); NaN where the `live` angles are too few."""
    a, b = columns.T
    aa, ab, bb = (np.einsum("...at,a->...t", live, product, dtype=float) for product in (a * a, a * b, b * b))
    ay, by = (np.einsum("...at,a->...t", values, column, dtype=float) for column in (a, b))
    determinant = aa * bb - ab * ab
    determinant[~(determinant > 1e-9 * aa * bb)] = np.nan
    return (bb * ay - ab * by) / determinant, (aa * by - ab * ay) / determinant


def attributes(gathers: np.ndarray, vs_vp: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, ...]:
    """Intercept, gradient and fluid factor (..., time) of gathers (..., angle, time); `vs_vp` broadcasts to them."""
    flat = np.array(gathers, np.float32, order="C").reshape(-1, *gathers.shape[-2:])
    values = flat.copy()
    blank_mutes(flat, values[:, :, None])
    live = (np.isfinite(values) & (flat != 0).any(axis=-1, keepdims=True)).reshape(gathers.shape)
    values = np.where(live, values.reshape(gathers.shape), 0)
    live = live.astype(np.float32)
    shuey = np.stack([np.ones(angles.size), np.sin(np.radians(angles)) ** 2], axis=-1)
    intercept, gradient = two_terms(values, live, shuey)
    p_contrast, mixed = two_terms(values, live, liu_columns(angles, 0.25))
    fluid_factor = p_contrast - MUDROCK_SLOPE * vs_vp * wilson_gradient(p_contrast, mixed, vs_vp, 0.25)
    return tuple(each.astype(np.float32) for each in (intercept, gradient, fluid_factor))
