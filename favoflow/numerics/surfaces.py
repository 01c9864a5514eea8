"""Interpolate surfaces without inventing values across their gaps. NaN marks a gap."""

import numpy as np
import scipy.ndimage

GAP = 2.5  # times the usual spacing of picks; a longer step is a gap. A judgement: one missing pick is bridged


def brackets(own: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of `wanted`, the indices of the rising labels `own` below and above it, and the share of the second."""
    position = np.interp(wanted, own, np.arange(own.size))
    below = position.astype(int)
    return below, np.ceil(position).astype(int), position - below


def regrid(values: np.ndarray, own: np.ndarray, wanted: np.ndarray, axis: int, hold: bool) -> np.ndarray:
    """Linear along one axis. Beyond the ends, and across a gap in the labels, it is NaN unless `hold`."""
    below, above, share = brackets(own, wanted)
    if not hold:
        usual = np.median(np.diff(own)) if own.size > 1 else 0
        share = np.where(
            (wanted < own[0]) | (wanted > own[-1]) | (own[above] - own[below] > GAP * usual), np.nan, share
        )
    share = share.reshape(-1, *(1,) * (values.ndim - axis - 1))
    return np.take(values, below, axis) * (1 - share) + np.take(values, above, axis) * share


def fill_gaps(values: np.ndarray, labels: list[np.ndarray], widest: float) -> np.ndarray:
    """Bridge the gaps of a grid whose sides are up to `widest` apart, by the mean of the lines along both axes."""
    total = np.zeros(values.shape)
    weight = np.zeros(values.shape)
    for axis, own in enumerate(labels):
        for row, sums, weights in zip(*(np.moveaxis(each, axis, -1) for each in (values, total, weight)), strict=True):
            known = np.flatnonzero(np.isfinite(row))
            if known.size > 1:
                below, above, _ = brackets(own[known], own)
                width = own[known[above]] - own[known[below]]
                share = np.where((width > 0) & (width <= widest), 1 / np.maximum(width, 1e-9), 0)
                sums += share * np.interp(own, own[known], row[known])
                weights += share
    return np.divide(total, weight, values.copy(), where=np.isnan(values) & (weight > 0))


def fill_nearest(values: np.ndarray) -> np.ndarray:
    nearest = scipy.ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def from_points(points: np.ndarray, values: np.ndarray, wanted: np.ndarray, hold: bool) -> np.ndarray:
    """Linear within the triangles between `points` (point, 2), at `wanted` (place, 2).

    A triangle with long sides spans a gap. There and outside the picks it is NaN, or with `hold` the nearest pick.
    """
    import scipy.spatial  # slow to import

    centre = points.mean(axis=0)
    result = np.full(len(wanted), np.nan)
    places = np.flatnonzero(np.isfinite(wanted).all(axis=1))
    points = points - centre
    wanted = wanted[places] - centre
    tree = scipy.spatial.KDTree(points)
    distances, nearest = tree.query(wanted)
    spacing = np.median(tree.query(points[:: max(1, len(points) // 1000)], 2)[0][:, 1]) if len(points) > 1 else 0
    # Coordinates are rounded, so a pick on a gather at the rim may fall just outside every triangle.
    on_pick = distances <= 0.1 * spacing
    result[places] = np.where(on_pick | hold, values[nearest], np.nan)
    if on_pick.all() or spacing == 0:
        return result
    if len(points) < 3 or np.linalg.matrix_rank(points, tol=0.1 * spacing * len(points) ** 0.5) < 2:  # a 2-D line
        along, across = np.linalg.svd(points, full_matrices=False)[2]
        own, first = np.unique(points @ along, return_index=True)
        between = ~on_pick & (hold | (np.abs(wanted @ across) <= 0.2 * spacing))
        result[places[between]] = regrid(values[first], own, wanted[between] @ along, 0, hold)
        return result
    mesh = scipy.spatial.Delaunay(points)
    corners = points[mesh.simplices]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=-1)
    triangles = mesh.find_simplex(wanted)
    inside = (triangles >= 0) & ~on_pick & (hold | (longest[triangles] <= GAP * np.median(longest)))
    transform = mesh.transform[triangles[inside]]
    shares = np.einsum("nij,nj->ni", transform[:, :2], wanted[inside] - transform[:, 2])
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    result[places[inside]] = np.sum(shares * values[mesh.simplices[triangles[inside]]], axis=1)
    return result
