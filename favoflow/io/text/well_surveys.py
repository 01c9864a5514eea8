"""Checkshot and deviation surveys, from tables or from LAS."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.text.cells import NULLS, Column
from favoflow.io.text.choosing import same_well
from favoflow.io.text.formats import Format, TextFile, open_text
from favoflow.io.text.sheets import LARGEST_TABLE, Guess, Heading, Sheet, read_sheet
from favoflow.io.text.statements import agreed_unit
from favoflow.io.text.units import LENGTH, LONGEST_TIME, TIME, plain_unit, time_factor, unit_factor
from favoflow.io.text.vendors import las, petrel


def _column(aliases: str, units: Mapping[str, float]) -> Column:
    return Column(tuple(aliases.split()), units, required=False)


DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "dega": 1.0, "°": 1.0, "rad": 180 / np.pi}
DEPTH_COLUMNS = {
    "depth": _column("dept md measureddepth depthmd mdkb mdrkb mdrt md/kb md/rkb depthkb depthrkb depthrt", LENGTH),
    "tvdss": _column("tvdmsl tvd/msl tvdsrd sstvd tvdsubsea subseadepth depthss depthtvdss ztvdss tvdlat", LENGTH),
    "tvd": _column("tvdkb tvdrt tvdrkb tvd/kb tvd/rkb verticaldepth trueverticaldepth depthtvd", LENGTH),
}
VERTICAL_COLUMNS = DEPTH_COLUMNS | {"tvdss": Column((*DEPTH_COLUMNS["tvdss"].aliases, "z"), LENGTH, required=False)}
CHECKSHOTS = VERTICAL_COLUMNS | {
    "twt": _column("twtt twoway twowaytime twowaytraveltime twtpicked timetwt twtime twtsrd twtmsl", TIME),
    "owt": _column("owtt oneway onewaytime onewaytraveltime owtpicked timeowt owtime owtsrd owtmsl", TIME),
    "time": _column("t traveltime verticaltime", TIME),
}
DEVIATION = VERTICAL_COLUMNS | {
    "inclination": _column("inc incl dev devi deviation dip hdev drift", DEGREES),
    # The map has grid north, so that azimuth comes first.
    "gridazimuth": _column("azimgn azign azimuthgn azimgrid azimuthgrid", DEGREES),
    "azimuth": _column("azi azim az hazi azimtn azitn azimuthtn azimtrue azimuthtrue trueazimuth", DEGREES),
    "east": _column("dx ew e/w +e/w xoffset eastoffset", LENGTH),
    "north": _column("dy ns n/s +n/s yoffset northoffset", LENGTH),
    "x": _column("easting", LENGTH),
    "y": _column("northing", LENGTH),
}
WAYS = ("twt", "owt", "time")
# For each kind of the logs' depth, the kinds of checkshot depth that can serve, the best first.
DATUMS = {"depth": ("depth", "tvdss", "tvd"), "tvd": ("tvd", "tvdss"), "tvdss": ("tvdss", "tvd")}
STEEPEST = 120.0  # degrees of inclination
DEEPEST = 30_000.0  # m along a well
NEAR_ORIGIN = 1000.0  # in the map's unit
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


class Deviation(NamedTuple):
    """At each measured `depth` (m), what the file has: angles in degrees, `tvd` in m, and `offsets` (2, station)."""

    depth: np.ndarray
    inclination: np.ndarray | None
    azimuth: np.ndarray | None
    tvd: np.ndarray | None
    offsets: np.ndarray | None  # east and north of the wellhead
    offset_factors: tuple[float, ...]  # to m: the file's, or else those that may be meant, the likelier first
    elevation: float | None
    wellhead: tuple[float, float] | None
    source: str


class _Survey:
    """A sheet's columns by name. Where a line has several records, they are joined."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, Column], logs_unit: str) -> None:
        self.sheet = sheet
        self.source = sheet.source
        self.logs_unit = logs_unit
        self.groups: dict[str, list[Heading]] = {}
        for heading in sheet.find(columns):
            group = self.groups.setdefault(heading.name, [])
            if not group or plain_unit(heading.unit) == plain_unit(
                group[0].unit
            ):  # else it is the same in another unit
                group.append(heading)
        self.records = min(map(len, self.groups.values()), default=1)

    def first(self, *names: str) -> str | None:
        return next((name for name in names if name in self.groups), None)

    def values(self, name: str, needed: bool = True) -> np.ndarray:
        group = self.groups[name]
        if needed and len(group) > self.records:
            raise FavoflowError(
                f"{self.source} has two columns for {name}; keep one, or name them all as in "
                f"'{self.source}#columns=MD,-,...'"
            )
        parts = [self.sheet.numbers(each.place, name if needed else None) for each in group[: self.records]]
        values = np.column_stack(parts).ravel()
        return np.where(np.isin(values, NULLS) | (values == self.sheet.stated.null) | np.isinf(values), np.nan, values)

    def depth_factor(self, name: str) -> float:
        """By the heading, the comments, the other depths or the logs, in that order."""
        heading, stated = self.groups[name][0], self.sheet.stated
        place = f"{self.source}: {heading.text}"
        others = [self.groups[other][0].unit for other in DEPTH_COLUMNS if other in self.groups]
        unit = (
            agreed_unit(heading.unit, stated.depth_unit, place) or stated.length_unit or next(filter(None, others), "")
        )
        if not unit:
            taken = f"{self.logs_unit}, as in the logs" if self.logs_unit else "m; with logs they get the logs' unit"
            note(f"{self.source}: the depths have no unit; they were taken for {taken}")
        return unit_factor(unit or self.logs_unit, LENGTH, place)

    def metres(self, name: str, along: np.ndarray | None = None, needed: bool = True) -> np.ndarray:
        return _downward(self.values(name, needed) * self.depth_factor(name), along)


def _downward(values: np.ndarray, along: np.ndarray | None) -> np.ndarray:
    """Some programs count upward. Above the datum values are negative either way, so the sign alone does not tell.

    They must grow with those `along` them, or without any the largest must be positive.
    """
    known = np.isfinite(values if along is None else values + along)
    if not known.any():
        return values
    own = values[known]
    trend = (
        0.0
        if along is None
        else np.sum(np.sign(own - np.median(own)) * np.sign(along[known] - np.median(along[known])))
    )
    return -values if (trend or own[np.abs(own).argmax()]) < 0 else values


def _by_depth(depths: np.ndarray, needed: list[np.ndarray], extra: list[np.ndarray], source: str) -> list:
    """Sorted, without rows that lack what is `needed`, and with the mean of the rows that share a depth.

    An `extra` column that has gaps becomes None.
    """
    known = np.isfinite(depths + sum(needed))
    distinct, group, counts = np.unique(depths[known], return_inverse=True, return_counts=True)
    if distinct.size == 0:
        raise FavoflowError(f"{source} has no complete row; fill in its columns")
    if partly := np.count_nonzero(np.isfinite([depths, *needed]).any(axis=0) & ~known):
        note(f"{source} has {partly} incomplete row(s), which are left out")
    steps = np.diff(depths[known])
    back = np.flatnonzero(steps * np.sign(np.sign(steps).sum()) < -0.25 * np.ptp(distinct))
    if 0 < len(back) <= steps.size / 3:
        note(
            f"{source} starts again at {depths[known][back[0] + 1]:g} m, and its rows are read as one survey; "
            "if they are of several wells or runs, name those in a column Well"
        )
    if (counts > 1).any():
        note(f"{source} repeats {(counts > 1).sum()} depth(s); their mean is used")
    means = [np.bincount(group, values[known]) / counts for values in (*needed, *extra)]
    return [distinct, *(each if np.isfinite(each).all() else None for each in means)]


def _elevation(survey: _Survey, along: np.ndarray) -> float | None:
    """TVD less TVDSS, if it is the same in every row. Where it is 0, both count from sea level."""
    if not {"tvd", "tvdss"} <= survey.groups.keys():
        return None
    heights = survey.metres("tvd", along, False) - survey.metres("tvdss", along, False)
    heights = heights[np.isfinite(heights)]
    return float(np.median(heights)) if heights.size and np.ptp(heights) < 1 and abs(heights[0]) > 0.1 else None


def _open(
    location: Location,
    kind: str,
    columns: Mapping[str, Column],
    serves: Callable[[Sheet], bool],
    guess: Guess,
    well: str,
) -> tuple[TextFile, Sheet]:
    file = open_text(location, kind, LARGEST_TABLE)
    if file.format is Format.LAS:
        sheets = [section.sheet for section in las.read_sections(file, well)]
        fitting = list(filter(serves, sheets))
        if len(fitting) > 1:
            note(f"{file.source} has {len(fitting)} sections with a {kind} survey; the first is used (else add #TITLE)")
        sheet = (*fitting, *sheets)[0]
    else:
        sheet = read_sheet(file, columns, fewest=2, guess=guess, well=well)
    if well and sheet.well and not file.names and not same_well(well, sheet.well):
        note(f"{file.source} is of the well {sheet.well!r}, but the logs are of {well!r}; check that this is meant")
    return file, sheet


def _steady(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.size and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9 and steps.any())


def guess_checkshots(table: np.ndarray) -> list[str] | None:
    """Depth and time, or measured depth, vertical depth and time. The sonic then bears it out, or does not."""
    if table.shape[1] not in (2, 3) or not all(map(_steady, table.T)):
        return None
    if table.shape[1] == 2:
        in_seconds = np.nanmax(np.abs(table), axis=0) < LONGEST_TIME
        return ["Time", "MD"] if in_seconds[0] and not in_seconds[1] else ["MD", "Time"]
    measured, vertical = np.abs(table[:, :2].T)
    plain = not (measured < vertical).any() and np.nanmax(vertical) - np.nanmin(vertical) > 0.9 * (
        np.nanmax(measured) - np.nanmin(measured)
    )
    return ["MD", "-", "Time"] if plain else None


def guess_deviation(table: np.ndarray) -> list[str] | None:
    """Measured depth, then inclination and azimuth or a vertical depth, where the values allow no other order."""
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < 2 or table.shape[1] < 2 or not _steady(table[:, 0]):
        return None
    rest = ["-"] * (table.shape[1] - 3)
    inclines = [column.min() >= 0 and column.max() <= STEEPEST for column in table.T[1:3]]
    if table.shape[1] == 2:
        slopes = np.diff(table[:, 1]) / np.maximum(np.diff(table[:, 0]), 1e-9)
        is_vertical = ((slopes >= 0) & (slopes < 1.01)).all() and abs(table[0, 1] - table[0, 0]) <= 0.01 * table[0, 0]
        return ["MD", "INC"] if inclines[0] else ["MD", "TVD"] if is_vertical else None
    if np.abs(table[:, 1:3]).max() > 360:
        return None
    # A well starts near the vertical, in any direction.
    if inclines[0] and (not inclines[1] or table[0, 1] <= max(table[0, 2], 5)):
        return ["MD", "INC", "AZI", *rest]
    return ["MD", "AZI", "INC", *rest] if inclines[1] and not inclines[0] else None


def has_times(sheet: Sheet) -> bool:
    names = {heading.name for heading in sheet.find(CHECKSHOTS)}
    return bool(names & set(WAYS) and names & DEPTH_COLUMNS.keys())


def has_path(sheet: Sheet) -> bool:
    names = {heading.name for heading in sheet.find(DEVIATION)}
    return "depth" in names and bool(names & {"inclination", "tvd", "tvdss"})


def checkshots_of(sheet: Sheet, depth_unit: str, logs_datum: str, from_logs: bool = False) -> Checkshots:
    """If the `sheet` is `from_logs`, its other columns are not looked at, and it may have gaps."""
    survey, source = _Survey(sheet, CHECKSHOTS, depth_unit), sheet.source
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
        times = _downward(times, depths)
    else:
        times = _downward(times, None)
        depths = survey.metres(datum, times)
    beside = survey.first("tvdss", "tvd") if datum == "depth" and not from_logs else None
    extra = [survey.metres(beside, depths, False) if beside else np.nan * depths]
    elevation = _elevation(survey, depths)
    depths, times, vertical = _by_depth(np.where(from_logs & np.isnan(times), np.nan, depths), [times], extra, source)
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
    _, sheet = _open(location, "checkshot", CHECKSHOTS, has_times, guess_checkshots, well)
    return checkshots_of(sheet, depth_unit, logs_datum)


def _degrees(survey: _Survey, name: str) -> np.ndarray:
    return survey.values(name) * unit_factor(survey.groups[name][0].unit, DEGREES, survey.source)


def _from_wellhead(survey: _Survey, depth: np.ndarray) -> tuple[dict[str, np.ndarray], tuple[float, float] | None]:
    """East and north of the wellhead as the file has them, and the wellhead if its X and Y begin there."""
    offsets = {name: survey.values(name, False) for name in ("east", "north") if name in survey.groups}
    if not {"x", "y"} <= survey.groups.keys() or not (depth == 0).any():
        return offsets, None
    x, y = survey.values("x", False), survey.values("y", False)
    head = float(x[depth == 0][0]), float(y[depth == 0][0])
    if not np.isfinite(head).all():
        return offsets, None
    # A path in a local frame begins at or near 0, which is no place on the map.
    return offsets or {"east": x - head[0], "north": y - head[1]}, head if np.hypot(*head) > NEAR_ORIGIN else None


def _offset_factors(survey: _Survey) -> tuple[float, ...]:
    """Petrel gives DX and DY in the map's unit, which need not be that of the depths."""
    stated = survey.sheet.stated
    unit = (
        agreed_unit(
            survey.groups[survey.first("east", "x") or "depth"][0].unit, stated.map_unit, f"{survey.source}: DX"
        )
        or stated.length_unit
    )
    if unit:
        return (unit_factor(unit, LENGTH, f"{survey.source}: DX"),)
    return tuple(dict.fromkeys((survey.depth_factor("depth"), LENGTH["m"], LENGTH["ft"])))


def read_deviation(location: Location, depth_unit: str, well: str = "") -> Deviation:
    file, sheet = _open(location, "deviation", DEVIATION, has_path, guess_deviation, well)
    survey, source = _Survey(sheet, DEVIATION, depth_unit), sheet.source
    if not has_path(sheet):
        raise FavoflowError(
            f"{source} needs a column of measured depths (MD), and one of inclinations (INC) or vertical depths (TVD), "
            f"but has {', '.join(sheet.headings[:12])}; name them, as in '{source}#columns=MD,INC,AZI'"
        )
    depth = survey.metres("depth")
    has_angles = "inclination" in survey.groups
    bearing = survey.first("gridazimuth", "azimuth") if has_angles else None
    columns = dict.fromkeys(("inclination", "azimuth", "tvd", "east", "north"), np.nan * depth)
    elevation = petrel.datum(file.head, survey.depth_factor("depth")) or _elevation(survey, depth)
    if has_angles:
        columns["inclination"] = _degrees(survey, "inclination")
    if bearing:  # a vertical station has no direction, and it is often left blank
        columns["azimuth"] = _degrees(survey, bearing)
        columns["azimuth"][np.isnan(columns["azimuth"]) & (columns["inclination"] == 0)] = 0
    if "tvd" in survey.groups:
        columns["tvd"] = survey.metres("tvd", depth, not has_angles)
    elif "tvdss" in survey.groups and (not has_angles or elevation is not None or (depth == 0).any()):
        subsea = survey.metres("tvdss", depth, not has_angles)
        heights = (depth - subsea)[np.argsort(depth)]  # as if the well were vertical above its first station
        elevation = next(iter(heights[np.isfinite(heights)].tolist()), None) if elevation is None else elevation
        columns["tvd"] = subsea + (elevation or 0)
    aside, wellhead = _from_wellhead(survey, depth)
    columns |= aside
    needed = ["inclination", *["azimuth"] * bool(bearing)] if has_angles else ["tvd"]
    extra = [name for name in columns if name not in needed]
    depth, *means = _by_depth(depth, [columns[name] for name in needed], [columns[name] for name in extra], source)
    inclination, azimuth, tvd, east, north = map(dict(zip(needed + extra, means, strict=True)).get, columns)
    for name, values in (("tvd", tvd), ("east", east), ("north", north)):
        if values is None and name in survey.groups:
            note(f"{source}: {survey.groups[name][0].text} has gaps or text, and is not used")
    if depth[-1] > DEEPEST:
        raise FavoflowError(f"{source} reaches a measured depth of {depth[-1]:g} m; check its columns and their units")
    if inclination is not None and np.abs(inclination).max() > STEEPEST:
        raise FavoflowError(f"{source} has an inclination of {np.abs(inclination).max():g} degrees; check its columns")
    offsets = None if east is None or north is None else np.stack([east, north])
    if offsets is None and azimuth is None:
        known = {heading.place for heading in sheet.find(DEVIATION)}
        others = [cell for place, cell in enumerate(sheet.headings) if place not in known and cell not in ("", "-")]
        unused = f" ('{others[0]}' is not a known name for it)" if others and has_angles else ""
        lack = "azimuth" if has_angles else "whole DX and DY"
        note(f"{source} has no {lack}{unused}, so it gives vertical depths but no place for the well")
    factors = _offset_factors(survey) if offsets is not None else ()
    wellhead = (petrel.wellhead(file.head) if sheet.well == sheet.stated.well else None) or wellhead
    return Deviation(depth, inclination, azimuth, tvd, offsets, factors, elevation, wellhead, source)
