"""Velocity functions from a table."""

import numpy as np
import scipy.ndimage
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.text import tables
from favoflow.io.text.cells import NULLS
from favoflow.io.text.picks.columns import COLUMNS as PICKS
from favoflow.io.text.tables import Column, Found
from favoflow.labelled.axes import LINES

MOST_VALUES = 50_000_000  # in the grid of a table's functions
STEP = 1e-6  # s; a time that is given twice is a step, and its second row is put this much later
KINDS = {"vrms": "rms", "vint": "interval", "velocity": None}
COLUMNS = {
    "time": Column(("twt", "t", "t0", "twtt", "twowaytime", "twtpicked"), tables.TIME, False),
    "depth": Column(("z", "md", "tvd", "tvdss"), tables.LENGTH, False),
    "vrms": Column(("rms", "rmsvelocity", "vnmo", "vstack", "vstk", "stackingvelocity"), tables.VELOCITY, False),
    "vint": Column(("interval", "intervalvelocity", "vinterval"), tables.VELOCITY, False),
    "velocity": Column(("v", "vel", "vp"), tables.VELOCITY, False),
    **{dim: Column(PICKS[dim].aliases, required=False) for dim in LINES},
}


def _function(times: np.ndarray, velocities: np.ndarray, source: str) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(times, kind="stable")
    times = times[order] + STEP * np.append(False, np.diff(times[order]) == 0)
    if (np.diff(times) <= 0).any():
        raise FavoflowError(f"{source} has a time three times over; for several functions, add inline and crossline")
    return times, velocities[order]


def _columns(location: Location) -> tuple[dict[str, Found], str]:
    """The columns by name, and the name of the velocity that is used."""
    columns, others = tables.read_columns(location, COLUMNS, "velocity", fewest=2)
    found, names = {each.name: each for each in columns}, [each.name for each in columns]
    if "time" not in found:
        cause = "is in depth; convert it to two-way time" if "depth" in found else "has no column of times; name it TWT"
        raise FavoflowError(f"{location.name} {cause}")
    for name in (name for name in found if names.count(name) > 1):
        raise FavoflowError(f"{location.name} has two columns for {name}; keep one")
    kinds = [name for name in KINDS if name in found]
    if not kinds:
        raise FavoflowError(f"{location.name} has no column of velocities; name it Vrms or Vint")
    for heading in (*others, *(found[name].heading for name in (*kinds[1:], "depth") if name in found)):
        note(f"{location.name}: the column '{heading}' is not used")
    return found, kinds[0]


def _filled_down(column: Found, source: str) -> np.ndarray:
    """A spreadsheet often names a function's place on its first row alone."""
    known = np.isfinite(column.values)
    if not known.all():
        note(f"{source}: an empty {column.heading} was taken to repeat the one above")
    return column.values[np.maximum.accumulate(np.where(known, np.arange(known.size), 0))]


def read_velocities(location: Location) -> xr.DataArray:
    """One function on `time` (s), or several on the lines too. The attributes `kind` and `units` are the file's.

    A node of the grid that has no function takes the nearest one.
    """
    source = location.name
    found, name = _columns(location)
    dims = [dim for dim in LINES if dim in found]
    time, velocity = found["time"].values, found[name].values
    lines = [_filled_down(found[dim], source) for dim in dims]
    known = np.isfinite(time + velocity + sum(lines)) & ~np.isin(velocity, NULLS)
    if not known.any():
        raise FavoflowError(f"{source} has no row with both a time and a velocity; fill them in")
    if not known.all():
        note(f"{source} has {(~known).sum()} incomplete row(s), which are left out")
    time = time[known] * tables.time_factor(found["time"].unit, time[known], f"{source}: {found['time'].heading}")
    attributes = {"long_name": source, "units": found[name].unit} | ({"kind": KINDS[name]} if KINDS[name] else {})
    attributes |= {"unread_kind": "interval"} if name == "vrms" and "vint" in found else {}
    if not dims:
        if (np.diff(time) < 0).any() and (np.diff(time) > 0).any():
            raise FavoflowError(
                f"{source} seems to hold several functions; add the columns inline and crossline, or sort it by time"
            )
        time, values = _function(time, velocity[known], source)
        return xr.DataArray(values, {"time": time}, "time", "velocity", attributes)
    labels, indices = zip(*(np.unique(line[known], return_inverse=True) for line in lines), strict=True)
    shape = tuple(each.size for each in labels)
    places = np.asarray(np.ravel_multi_index(indices, shape))
    groups = np.split(np.argsort(places, kind="stable"), np.flatnonzero(np.diff(np.sort(places))) + 1)
    functions = [_function(time[rows], velocity[known][rows], source) for rows in groups]
    times = np.unique(np.concatenate([own for own, _ in functions]))
    if times.size * np.prod(shape) > MOST_VALUES:
        raise FavoflowError(f"{source} needs a grid of over {MOST_VALUES:,} values, the limit; give it as a volume")
    numbers = np.full(shape, -1)
    numbers.flat[[places[rows[0]] for rows in groups]] = np.arange(len(groups))
    nearest = scipy.ndimage.distance_transform_edt(numbers < 0, return_distances=False, return_indices=True)
    values = np.array([np.interp(times, *function) for function in functions])[numbers[tuple(nearest)]]
    return xr.DataArray(
        values, dict(zip(dims, labels, strict=True)) | {"time": times}, (*dims, "time"), "velocity", attributes
    )
