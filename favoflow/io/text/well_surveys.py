"""Checkshot and deviation surveys."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.text import tables
from favoflow.io.text.logs import DEPTHS, NULLS, VERTICAL
from favoflow.io.text.tables import Column, Found

DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0, "rad": 180 / np.pi}
CHECKSHOTS = {
    "depth": Column(DEPTHS, tables.LENGTH, required=False),
    "tvdss": Column((*VERTICAL["tvdss"], "z"), tables.LENGTH, required=False),
    "tvd": Column(VERTICAL["tvd"], tables.LENGTH, required=False),
    "twt": Column(("twtt", "twoway", "twowaytime"), tables.TIME, required=False),
    "owt": Column(("owtt", "oneway", "onewaytime"), tables.TIME, required=False),
    "time": Column(("t", "traveltime"), tables.TIME, required=False),
}
DEVIATION = {
    "depth": Column(DEPTHS, tables.LENGTH),
    "inclination": Column(("inc", "incl", "dev", "devi", "deviation", "dip"), DEGREES, required=False),
    "azimuth": Column(("azi", "azim", "az", "hazi"), DEGREES, required=False),
    "tvd": Column(VERTICAL["tvd"], tables.LENGTH, required=False),
    "east": Column(("dx", "ew", "e/w", "xoffset"), tables.LENGTH, required=False),
    "north": Column(("dy", "ns", "n/s", "yoffset"), tables.LENGTH, required=False),
}
# For each kind of the logs' depth, the kinds of checkshot depth that can serve, the best first.
DATUMS = {"depth": ("depth", "tvdss", "tvd"), "tvd": ("tvd", "tvdss"), "tvdss": ("tvdss", "tvd")}


class Checkshots(NamedTuple):
    """Depths in m of the kind `datum` (depth, tvd or tvdss), and times in s of the kind `way` (twt, owt or time)."""

    depths: np.ndarray
    times: np.ndarray
    datum: str
    way: str
    vertical: np.ndarray | None  # TVDSS, where it is given beside the measured depth


def _records(location: Location, columns: Mapping[str, Column], kind: str) -> tuple[dict[str, Found], list[str]]:
    """The columns by name. Where a line has several records, they are joined."""
    found, others = tables.read_columns(location, columns, kind, fewest=2)
    groups = {each.name: [other for other in found if other.name == each.name] for each in found}
    if len({len(group) for group in groups.values()}) > 1:
        raise FavoflowError(
            f"{location.name} has two columns for {max(groups, key=lambda name: len(groups[name]))}; keep one"
        )
    joined = {name: np.concatenate([each.values for each in group]) for name, group in groups.items()}
    return {
        name: groups[name][0]._replace(values=np.where(np.isin(values, NULLS), np.nan, values))
        for name, values in joined.items()
    }, others


def _metres(column: Found, default: str, source: str) -> np.ndarray:
    if not column.unit:
        note(f"{source}: {column.heading} has no unit; it was taken for {default}, as in the logs")
    values = column.values * tables.unit_factor(column.unit or default, tables.LENGTH, f"{source}: {column.heading}")
    # Some programs count depth and time upward.
    return -values if np.nanmedian(values) < 0 else values


def _by_depth(depths: np.ndarray, others: list[np.ndarray], source: str) -> list[np.ndarray]:
    """Sorted, without incomplete rows, and with the mean of the rows that share a depth."""
    known = np.isfinite(depths + sum(others))
    distinct, group, counts = np.unique(depths[known], return_inverse=True, return_counts=True)
    if 0 < (partly := np.isfinite([depths, *others]).any(axis=0) & ~known).sum() < known.size:
        note(f"{source} has {partly.sum()} incomplete row(s), which are left out")
    if distinct.size == 0:
        raise FavoflowError(f"{source} has no complete row; fill in its columns")
    if (counts > 1).any():
        note(f"{source} repeats {(counts > 1).sum()} depth(s); their mean is used")
    return [distinct, *(np.bincount(group, values[known]) / counts for values in others)]


def read_checkshots(location: Location, depth_unit: str, logs_datum: str) -> Checkshots:
    source, (found, _) = location.name, _records(location, CHECKSHOTS, "checkshot")
    datum, way = (
        next((name for name in names if name in found), None) for names in (DATUMS[logs_datum], ("twt", "owt", "time"))
    )
    if datum is None or way is None:
        kinds = "MD, TVD or TVDSS" if logs_datum == "depth" else "TVD or TVDSS, since the logs are in vertical depth"
        raise FavoflowError(f"{source} needs a column of depths ({kinds}) and one of times (TWT or OWT); name them")
    times = np.abs(found[way].values)
    columns = [times * tables.time_factor(found[way].unit, times, f"{source}: {found[way].heading}")]
    if datum == "depth" and "tvdss" in found:
        columns.append(_metres(found["tvdss"], found["depth"].unit or depth_unit, source))
    depths, times, *vertical = _by_depth(_metres(found[datum], depth_unit, source), columns, source)
    for at in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise FavoflowError(
            f"{source}: the time does not grow from {depths[at]:g} to {depths[at + 1]:g} m; remove one row"
        )
    return Checkshots(depths, times, datum, way, vertical[0] if vertical else None)


def read_deviation(location: Location, depth_unit: str) -> dict[str, np.ndarray]:
    """`depth`, and `inclination` with any `azimuth` (degrees), or else `tvd` with any `east` and `north` (m)."""
    source, (found, others) = location.name, _records(location, DEVIATION, "deviation")
    if "inclination" in found:
        names: list[str] = [name for name in ("inclination", "azimuth") if name in found]
        columns = [found[name].values * tables.unit_factor(found[name].unit, DEGREES, source) for name in names]
        if "azimuth" not in found:
            unused = f" ('{others[0]}' is not a known name for it)" if others else ""
            note(f"{source} has no azimuth{unused}, so it gives vertical depths but no place for the well")
        if np.nanmax(np.abs(columns[0])) > 120:
            raise FavoflowError(f"{source} has an inclination of {np.nanmax(columns[0]):g} degrees; check its columns")
    elif "tvd" in found:
        names, columns = ["tvd"], [_metres(found["tvd"], depth_unit, source)]
        for name in ("east", "north") if {"east", "north"} <= found.keys() else ():
            unit = found[name].unit or found["depth"].unit or depth_unit
            names.append(name)
            columns.append(found[name].values * tables.unit_factor(unit, tables.LENGTH, f"{source}: {name}"))
        if len(names) == 1:
            note(f"{source} has no DX and DY, so it gives vertical depths but no place for the well")
    else:
        raise FavoflowError(f"{source} needs a column of inclinations (INC) or of vertical depths (TVD); name it")
    rows = _by_depth(_metres(found["depth"], depth_unit, source), columns, source)
    return dict(zip(("depth", *names), rows, strict=True))
