"""Where things are: between line numbers and map coordinates."""

from contextlib import suppress

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.labelled.axes import LINES
from favoflow.labelled.shapes import path_dim

PROBES = 12  # lines along each axis, whose coordinates fix the grid
FAR = 100.0  # in the map's unit, from a 2-D line


def has_positions(data: xr.DataArray | xr.Dataset) -> bool:
    return {"cdp_x", "cdp_y", *LINES} <= set(data.coords)


def line_labels(data: xr.DataArray | xr.Dataset) -> list[xr.DataArray]:
    """`inline` and `crossline`, each an axis, a single number, or the numbers along an arbitrary line."""
    for dim in (dim for dim in LINES if dim not in data.coords):
        raise FavoflowError(f"the data have no '{dim}' labels by which to place a horizon or a well; add them")
    return [data[dim].reset_coords(drop=True) for dim in LINES]


def grid_geometry(data: xr.DataArray | xr.Dataset, purpose: str) -> tuple[np.ndarray, np.ndarray]:
    """The origin and the steps (2, 2) for which (x, y) = origin + (inline, crossline) @ steps.

    A step along an axis with a single line is 0. This reads the coordinates of a few gathers.
    """
    if has_positions(data):
        path = path_dim(data)
        counts = dict.fromkeys(LINES, PROBES) if path is None else {path: PROBES**2}
        probes = {
            dim: np.unique(np.linspace(0, data.sizes[dim] - 1, count).astype(int))
            for dim, count in counts.items()
            if dim in data.dims
        }
        sizes = {dim: own.size for dim, own in probes.items()}
        columns = [data[name].variable.isel(probes, missing_dims="ignore") for name in (*LINES, "cdp_x", "cdp_y")]
        table = np.stack([column.set_dims(sizes).values.ravel() for column in columns], axis=1)
        table = table[np.isfinite(table).all(axis=1) & table[:, 2:].any(axis=1)].astype(float)
        if len(table):
            centre = table.mean(axis=0)
            steps = np.linalg.lstsq(table[:, :2] - centre[:2], table[:, 2:] - centre[2:])[0]
            return centre[2:] - centre[:2] @ steps, steps
    raise FavoflowError(f"the data have no cdp_x and cdp_y to place {purpose}; give it by inline and crossline")


def with_all_positions(data: xr.DataArray) -> xr.DataArray:
    """The data with `cdp_x` and `cdp_y` in the holes of a 3-D grid too, where the live gathers fix them."""
    with suppress(FavoflowError):
        origin, steps = grid_geometry(data, "the holes")
        if np.linalg.matrix_rank(steps, rtol=1e-6) == 2:
            inline, crossline = (each.variable.to_base_variable() for each in line_labels(data))
            for index, name in enumerate(("cdp_x", "cdp_y")):
                fitted = origin[index] + inline * steps[0, index] + crossline * steps[1, index]
                data = data.assign_coords({name: data[name].variable.fillna(fitted)})
    return data


def lines_at(data: xr.DataArray | xr.Dataset, place: np.ndarray, purpose: str) -> np.ndarray:
    """The fractional (inline, crossline) of a `place` on the map; on a 2-D line, of the nearest point."""
    origin, steps = grid_geometry(data, purpose)
    middle = np.array([float(each.mean()) for each in line_labels(data)])
    lines = middle + (place - origin - middle @ steps) @ np.linalg.pinv(steps, rcond=1e-6)
    if (aside := np.linalg.norm(origin + lines @ steps - place)) > FAR:
        note(f"{purpose} is {aside:.0f} map units off the data's one line, and was moved to the nearest point on it")
    return lines


def well_position(well: xr.Dataset, data: xr.DataArray | xr.Dataset, time: float | None) -> np.ndarray | None:
    """The (x, y) at `time`, or else halfway down its logs, of a well that is placed by its head."""
    about = well.attrs
    if "x" not in about or set(LINES) <= about.keys():
        return None
    if "east" not in well.coords:
        return np.array([about["x"], about["y"]], float)
    along = well["time"].values if "time" in well.coords else well["depth"].values
    at = along[[0, -1]].mean() if time is None or "time" not in well.coords else time
    unit = data["cdp_x"].attrs.get("units") if has_positions(data) else "m"
    if unit not in ("m", "ft"):
        note("the survey's coordinates have no unit and were taken for m; else read it with --coordinate-unit ft")
    aside = np.array([np.interp(at, along, well[key]) for key in ("east", "north")])
    return np.array([about["x"], about["y"]]) + aside / (0.3048 if unit == "ft" else 1)


def well_lines(well: xr.Dataset, data: xr.DataArray | xr.Dataset, time: float | None = None) -> np.ndarray:
    """A well's fractional (inline, crossline); see `well_position`."""
    name = well.attrs.get("name", "the well")
    about = well.attrs
    single = {
        dim: float(each.values.item()) for dim, each in zip(LINES, line_labels(data), strict=True) if each.size == 1
    }
    # A survey file may have given the well a place, which a lone gather does not need.
    is_lone = len(single) == 2 and not (has_positions(data) and (data["cdp_x"].chunks or data["cdp_x"].any()))
    if not is_lone and (place := well_position(well, data, time)) is not None:
        return lines_at(data, place, name)
    if not set(LINES) <= (single | about).keys():
        raise FavoflowError(f"{name} has no place; read it with inline and crossline, or with x and y")
    return np.array([(single | about)[dim] for dim in LINES], float)
