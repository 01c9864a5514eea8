"""Checkshots and other time-depth pairs, from tables or from LAS."""

from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.text.sheets import Sheet
from favoflow.io.text.statements import agreed_unit
from favoflow.io.text.units import LONGEST_TIME, TIME, time_factor
from favoflow.io.text.well_surveys import (
    DEPTH_COLUMNS,
    VERTICAL_COLUMNS,
    Survey,
    by_depth,
    downward,
    is_steady,
    open_survey,
    optional_column,
    survey_elevation,
)

CHECKSHOTS = VERTICAL_COLUMNS | {
    "twt": optional_column("twtt twoway twowaytime twowaytraveltime twtpicked timetwt twtime twtsrd twtmsl", TIME),
    "owt": optional_column("owtt oneway onewaytime onewaytraveltime owtpicked timeowt owtime owtsrd owtmsl", TIME),
    "time": optional_column("t traveltime verticaltime", TIME),
}
WAYS = ("twt", "owt", "time")
# For each kind of the logs' depth, the kinds of checkshot depth that can serve, the best first.
DATUMS = {"depth": ("depth", "tvdss", "tvd"), "tvd": ("tvd", "tvdss"), "tvdss": ("tvdss", "tvd")}
DENSE = 5.0  # m; rows this close may share a time, once it is rounded


class Checkshots(NamedTuple):
    """Depths in m of the kind `datum` (depth, tvd or tvdss), and times in s of the kind `way` (twt, owt or time)."""

    depths: np.ndarray
    times: np.ndarray
    datum: str
    way: str
    vertical: np.ndarray | None  # TVDSS or TVD, where it is given beside the measured depth
    elevation: float | None  # m of the measured depth's zero above sea level, where TVD and TVDSS give it
    source: str


def guess_checkshots(table: np.ndarray) -> list[str] | None:
    """Depth and time, or measured depth, vertical depth and time. The sonic then bears it out, or does not."""
    if table.shape[1] not in (2, 3) or not all(map(is_steady, table.T)):
        return None
    if table.shape[1] == 2:
        in_seconds = np.nanmax(np.abs(table), axis=0) < LONGEST_TIME
        return ["Time", "MD"] if in_seconds[0] and not in_seconds[1] else ["MD", "Time"]
    measured, vertical = np.abs(table[:, :2].T)
    plain = not (measured < vertical).any() and np.nanmax(vertical) - np.nanmin(vertical) > 0.9 * (
        np.nanmax(measured) - np.nanmin(measured)
    )
    return ["MD", "-", "Time"] if plain else None


def has_times(sheet: Sheet) -> bool:
    names = {heading.name for heading in sheet.find(CHECKSHOTS)}
    return bool(names & set(WAYS) and names & DEPTH_COLUMNS.keys())


def checkshots_of(sheet: Sheet, depth_unit: str, logs_datum: str, from_logs: bool = False) -> Checkshots:
    """If the `sheet` is `from_logs`, its other columns are not looked at, and it may have gaps."""
    survey, source = Survey(sheet, CHECKSHOTS, depth_unit), sheet.source
    datum, way = survey.first(*DATUMS[logs_datum]), survey.first(*WAYS)
    if datum is None or way is None:
        kinds = "MD, TVD or TVDSS" if logs_datum == "depth" else "TVD or TVDSS, since the logs are in vertical depth"
        raise FavoflowError(
            f"{source} needs a column of depths ({kinds}) and one of times (TWT or OWT), but has "
            f"{', '.join(sheet.headings[:12])}; name them, as in '{source}#columns=MD,TWT'"
        )
    heading = survey.groups[way][0]
    place = f"{source}: {heading.text}"
    times = survey.values(way)
    times = times * time_factor(agreed_unit(heading.unit, sheet.stated.time_unit, place), times, place)
    if datum == "depth":
        depths = survey.metres(datum)
        times = downward(times, depths)
    else:
        times = downward(times, None)
        depths = survey.metres(datum, times)
    beside = survey.first("tvdss", "tvd") if datum == "depth" and not from_logs else None
    extra = [survey.metres(beside, depths, False) if beside else np.nan * depths]
    elevation = survey_elevation(survey, depths)
    depths, times, vertical = by_depth(np.where(from_logs & np.isnan(times), np.nan, depths), [times], extra, source)
    if beside and vertical is None:
        note(f"{source}: {survey.groups[beside][0].text} has gaps, and is not used")
    distinct = np.append(True, (np.diff(times) != 0) | (np.diff(depths) > DENSE))
    depths, times, vertical = depths[distinct], times[distinct], None if vertical is None else vertical[distinct]
    for at in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise FavoflowError(
            f"{source}: the time does not grow from {depths[at]:g} to {depths[at + 1]:g} m; remove one row"
        )
    return Checkshots(depths, times, datum, way, vertical, elevation, source)


def read_checkshots(location: Location, depth_unit: str, logs_datum: str, well: str = "") -> Checkshots:
    _, sheet = open_survey(location, "checkshot", CHECKSHOTS, has_times, guess_checkshots, well)
    return checkshots_of(sheet, depth_unit, logs_datum)
