"""Regular grids that lie at any angle on the map. NaN marks a gap."""

import numpy as np

from favoflow.numerics.surfaces import fill_nearest

MOST_FITTED = 10_000  # nodes from which a grid's geometry is taken
ON_NODE = 0.05  # of a step: coordinates are rounded, so a place this near a node's line lies on it
EMPTIEST = 50  # nodes of a grid for each that has a value


def fit_geometry(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The origin and steps (2, 2) for which `points` = origin + `nodes` @ steps, and the largest misfit in steps.

    It is None if the nodes or the points lie on one line.
    """
    some = np.unique(np.linspace(0, len(nodes) - 1, MOST_FITTED).astype(int))
    nodes, points = nodes[some].astype(float), points[some]
    middle, centre = nodes.mean(axis=0), points.mean(axis=0)
    steps = np.linalg.lstsq(nodes - middle, points - centre)[0]
    if np.linalg.matrix_rank(steps, rtol=1e-4) < 2:
        return None
    origin = centre - middle @ steps
    return origin, steps, float(np.abs((points - origin) @ np.linalg.inv(steps) - nodes).max())


def from_nodes(
    points: np.ndarray, nodes: np.ndarray, values: np.ndarray, wanted: np.ndarray, hold: bool
) -> np.ndarray | None:
    """Bilinear between a grid's `nodes` (node, 2), which lie at `points`, at the places `wanted` (place, 2).

    In a cell with an absent corner and beyond the grid it is NaN, or with `hold` as if each absent node had the
    nearest value. It is None if the nodes form no regular grid.
    """
    if len(nodes) < 3 or (nodes % 1 != 0).any():
        return None
    nodes = (nodes - nodes.min(axis=0)).astype(np.int64)
    last = nodes.max(axis=0)
    geometry = fit_geometry(nodes, points)
    if geometry is None or geometry[2] > ON_NODE or np.prod(last + 1.0) > EMPTIEST * len(nodes) + 1e6:
        return None
    grid = np.full(last + 1, np.nan)
    grid[nodes[:, 0], nodes[:, 1]] = values
    grid = fill_nearest(grid) if hold else grid
    position = (wanted - geometry[0]) @ np.linalg.inv(geometry[1])
    snapped = np.where(np.abs(position - np.rint(position)) < ON_NODE, np.rint(position), position)
    inside = np.isfinite(position).all(axis=1) if hold else ((snapped >= 0) & (snapped <= last)).all(axis=1)

    def bilinear(at: np.ndarray) -> np.ndarray:
        at = np.nan_to_num(at).clip(0, last)
        low = np.floor(at).astype(int)
        high = np.ceil(at).astype(int)
        u, v = (at - low).T
        near = grid[low[:, 0], low[:, 1]] * (1 - u) + grid[high[:, 0], low[:, 1]] * u
        far = grid[low[:, 0], high[:, 1]] * (1 - u) + grid[high[:, 0], high[:, 1]] * u
        return near * (1 - v) + far * v

    exact = bilinear(position)
    return np.where(inside, np.where(np.isnan(exact), bilinear(snapped), exact), np.nan)
