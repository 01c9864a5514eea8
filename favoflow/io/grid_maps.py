"""A map on a survey's lines as a regular grid in x and y."""

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.text.grids import LARGEST_GRID, Grid
from favoflow.labelled.axes import LINES
from favoflow.numerics.map_grids import fit_geometry

LARGEST_MISFIT = 0.25  # of a bin, between a gather and its node; a judgement: it stays nearest to its own
ROWS_AT_ONCE = 256


def _evenly_spaced(values: xr.DataArray) -> xr.DataArray:
    """In rising order, with any lines that are missing put back as gaps."""
    for dim in LINES:
        labels = np.unique(values[dim].values)
        step = np.diff(labels).min(initial=np.inf) if (labels % 1).any() else np.gcd.reduce(np.diff(labels).astype(int))
        if labels.size < max(2, values.sizes[dim]) or np.ptp(labels) / step > 20 * labels.size:
            raise FavoflowError(f"a grid needs two or more evenly spaced {dim}s; export this map to .txt or .csv")
        even = labels[0] + step * np.arange(round(np.ptp(labels) / step) + 1)
        values = values.sortby(dim).reindex({dim: even}, method="nearest", tolerance=step / 4)
    return values


def survey_grid(values: xr.DataArray) -> Grid:
    """One node for each gather."""
    if set(values.dims) != set(LINES) or not {"cdp_x", "cdp_y"} <= set(values.coords):
        raise FavoflowError("a grid needs a map on inline and crossline with cdp_x and cdp_y; export to .txt or .csv")
    if values.size > LARGEST_GRID:
        raise FavoflowError(f"the map has over {LARGEST_GRID:,} gathers, the limit for a grid; select a part")
    values = _evenly_spaced(values.transpose(*LINES))
    points = np.stack([values[name].variable.set_dims(values.sizes).values for name in ("cdp_x", "cdp_y")], axis=-1)
    placed = np.isfinite(points).all(axis=-1) & points.any(axis=-1)
    geometry = fit_geometry(np.argwhere(placed), points[placed]) if placed.sum() > 2 else None
    if geometry is None:
        raise FavoflowError("the gathers' cdp_x and cdp_y are empty or lie on one line; export to .txt or .csv")
    origin, steps, misfit = geometry
    # Columns run along the axis that points most nearly east, and rows a quarter turn anticlockwise from that.
    nodes = values.values
    lengths = np.linalg.norm(steps, axis=1)
    if abs(steps[1, 0]) / lengths[1] > abs(steps[0, 0]) / lengths[0]:
        nodes, steps, lengths = nodes.T, steps[::-1], lengths[::-1]
    for dim in (0, 1):
        if (steps[0, 0] if dim == 0 else np.linalg.det(steps)) < 0:
            origin = origin + (nodes.shape[dim] - 1) * steps[dim]
            nodes = np.flip(nodes, dim)
            steps[dim] *= -1
    skew = abs(steps[0] @ steps[1]) / lengths[0] ** 2 * (nodes.shape[1] - 1)  # in columns, at the last row
    if misfit + skew > LARGEST_MISFIT:
        raise FavoflowError(
            f"the gathers lie up to {misfit + skew:.1f} bins off a rectangular grid; export to .txt or .csv, which "
            "keep each one's place"
        )
    rotation = float(np.degrees(np.arctan2(steps[0, 1], steps[0, 0])))
    return Grid(nodes, (origin[0], origin[1]), (lengths[0], lengths[1]), round(rotation, 9))


def unrotated(grid: Grid) -> Grid:
    """On nodes that run east and north, each with the value of the bin in which it lies."""
    columns, rows = grid.values.shape
    angle = np.radians(grid.rotation)
    if abs(np.sin(angle)) * max(columns * grid.steps[0], rows * grid.steps[1]) < 0.1 * min(grid.steps):
        return grid._replace(rotation=0.0)
    # At this step no bin, however it is turned, falls between the nodes.
    step = float(f"{0.7 * min(grid.steps):.2g}")
    x, y = grid.positions(np.array([0, 0, columns, columns]) - 0.5, np.array([0, rows, 0, rows]) - 0.5)
    eastings, northings = (
        np.arange(np.floor(each.min() / step), np.ceil(each.max() / step) + 1) * step for each in (x, y)
    )
    if eastings.size * northings.size > LARGEST_GRID:
        raise FavoflowError(f"a ZMAP+ grid of this map has over {LARGEST_GRID:,} nodes, the limit; export to .irap")
    note(
        f"ZMAP+ has no rotation, and the survey is turned by {grid.rotation:.1f} degrees, so each node of a grid "
        f"with a step of {step:g} gets its nearest gather's value; .irap keeps the survey's own grid"
    )
    values = np.full((eastings.size, northings.size), np.nan, np.promote_types(grid.values.dtype, np.float32))
    north = northings - grid.origin[1]
    for start in range(0, eastings.size, ROWS_AT_ONCE):
        east = eastings[start : start + ROWS_AT_ONCE, None] - grid.origin[0]
        column = np.rint((east * np.cos(angle) + north * np.sin(angle)) / grid.steps[0]).astype(int)
        row = np.rint((north * np.cos(angle) - east * np.sin(angle)) / grid.steps[1]).astype(int)
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        values[start : start + ROWS_AT_ONCE][inside] = grid.values[column[inside], row[inside]]
    return Grid(values, (eastings[0], northings[0]), (step, step))
