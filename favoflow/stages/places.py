"""Where things are: between line numbers and map coordinates."""

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.io.axes import LINES

PROBES = 12  # lines along each axis, whose coordinates fix the grid


def has_positions(data: xr.DataArray | xr.Dataset) -> bool:
    return {"cdp_x", "cdp_y", *LINES} <= set(data.coords)


def line_labels(data: xr.DataArray | xr.Dataset) -> list[xr.DataArray]:
    """`inline` and `crossline`, each an axis or a single number."""
    for dim in (dim for dim in LINES if dim not in data.coords):
        raise FavoflowError(f"the data have no '{dim}' labels by which to place a horizon or a well; add them")
    return [data[dim].reset_coords(drop=True) for dim in LINES]


def grid_geometry(data: xr.DataArray | xr.Dataset, purpose: str) -> tuple[np.ndarray, np.ndarray]:
    """The origin and the steps (2, 2) for which (x, y) = origin + (inline, crossline) @ steps.

    A step along an axis with a single line is 0. This reads the coordinates of a few gathers.
    """
    if has_positions(data):
        spread = {
            dim: np.unique(np.linspace(0, data.sizes[dim] - 1, PROBES).astype(int)) for dim in LINES if dim in data.dims
        }
        some = xr.Dataset(coords={name: data[name].variable for name in (*LINES, "cdp_x", "cdp_y")}).isel(spread)
        table = np.stack(
            [each.values.ravel() for each in xr.broadcast(*(some[name] for name in (*LINES, "cdp_x", "cdp_y")))], 1
        )
        table = table[np.isfinite(table).all(axis=1) & table[:, 2:].any(axis=1)].astype(float)
        if len(table):
            centre = table.mean(axis=0)
            steps = np.linalg.lstsq(table[:, :2] - centre[:2], table[:, 2:] - centre[2:])[0]
            return centre[2:] - centre[:2] @ steps, steps
    raise FavoflowError(f"the data have no cdp_x and cdp_y to place {purpose}; give it by inline and crossline")


def lines_at(data: xr.DataArray | xr.Dataset, places: np.ndarray, purpose: str) -> np.ndarray:
    """The fractional (inline, crossline) of `places` (..., 2) on the map; on a 2-D line, of the nearest points."""
    origin, steps = grid_geometry(data, purpose)
    middle = np.array([float(each.mean()) for each in line_labels(data)])
    return middle + (places - origin - middle @ steps) @ np.linalg.pinv(steps, rcond=1e-6)


def well_lines(well: xr.Dataset, data: xr.DataArray | xr.Dataset, time: float | None = None) -> np.ndarray:
    """A well's fractional (inline, crossline). One that is placed by its head is followed down to `time`."""
    name, about = well.attrs.get("name", "the well"), well.attrs
    single = {
        dim: float(each.values.item()) for dim, each in zip(LINES, line_labels(data), strict=True) if each.size == 1
    }
    if "x" in about and not set(LINES) <= about.keys():
        place = np.array([about["x"], about["y"]], float)
        if time is not None and "east" in well.coords and "time" in well.coords:
            feet = has_positions(data) and data["cdp_x"].attrs.get("units") == "ft"
            place += np.array([np.interp(time, well["time"], well[key]) for key in ("east", "north")]) / (
                0.3048 if feet else 1
            )
        return lines_at(data, place, name)
    if not set(LINES) <= (single | about).keys():
        raise FavoflowError(f"{name} has no place; read it with inline and crossline, or with x and y")
    return np.array([(single | about)[dim] for dim in LINES], float)
