"""Deviation surveys, from tables or from LAS."""

from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.text.sheets import Sheet
from favoflow.io.text.statements import agreed_unit
from favoflow.io.text.units import LENGTH, unit_factor
from favoflow.io.text.vendors import petrel
from favoflow.io.text.well_surveys import (
    VERTICAL_COLUMNS,
    Survey,
    by_depth,
    is_steady,
    open_survey,
    optional_column,
    survey_elevation,
)

DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "dega": 1.0, "°": 1.0, "rad": 180 / np.pi}
DEVIATION = VERTICAL_COLUMNS | {
    "inclination": optional_column("inc incl dev devi deviation dip hdev drift", DEGREES),
    # The map has grid north, so that azimuth comes first.
    "gridazimuth": optional_column("azimgn azign azimuthgn azimgrid azimuthgrid", DEGREES),
    "azimuth": optional_column("azi azim az hazi azimtn azitn azimuthtn azimtrue azimuthtrue trueazimuth", DEGREES),
    "east": optional_column("dx ew e/w +e/w xoffset eastoffset", LENGTH),
    "north": optional_column("dy ns n/s +n/s yoffset northoffset", LENGTH),
    "x": optional_column("easting", LENGTH),
    "y": optional_column("northing", LENGTH),
}
STEEPEST = 120.0  # degrees of inclination
DEEPEST = 30_000.0  # m along a well
NEAR_ORIGIN = 1000.0  # in the map's unit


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


def guess_deviation(table: np.ndarray) -> list[str] | None:
    """Measured depth, then inclination and azimuth or a vertical depth, where the values allow no other order."""
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < 2 or table.shape[1] < 2 or not is_steady(table[:, 0]):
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


def has_path(sheet: Sheet) -> bool:
    names = {heading.name for heading in sheet.find(DEVIATION)}
    return "depth" in names and bool(names & {"inclination", "tvd", "tvdss"})


def _degrees(survey: Survey, name: str) -> np.ndarray:
    return survey.values(name) * unit_factor(survey.groups[name][0].unit, DEGREES, survey.source)


def _from_wellhead(survey: Survey, depth: np.ndarray) -> tuple[dict[str, np.ndarray], tuple[float, float] | None]:
    """East and north of the wellhead as the file has them, and the wellhead if its X and Y begin there."""
    names: list[str] = [name for name in ("east", "north") if name in survey.groups]
    offsets = {name: survey.values(name, False) for name in names}
    if not {"x", "y"} <= survey.groups.keys() or not (depth == 0).any():
        return offsets, None
    x, y = survey.values("x", False), survey.values("y", False)
    head = float(x[depth == 0][0]), float(y[depth == 0][0])
    if not np.isfinite(head).all():
        return offsets, None
    # A path in a local frame begins at or near 0, which is no place on the map.
    return offsets or {"east": x - head[0], "north": y - head[1]}, head if np.hypot(*head) > NEAR_ORIGIN else None


def _offset_factors(survey: Survey) -> tuple[float, ...]:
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
    file, sheet = open_survey(location, "deviation", DEVIATION, has_path, guess_deviation, well)
    survey, source = Survey(sheet, DEVIATION, depth_unit), sheet.source
    if not has_path(sheet):
        raise FavoflowError(
            f"{source} needs a column of measured depths (MD), and one of inclinations (INC) or vertical depths (TVD), "
            f"but has {', '.join(sheet.headings[:12])}; name them, as in '{source}#columns=MD,INC,AZI'"
        )
    depth = survey.metres("depth")
    has_angles = "inclination" in survey.groups
    bearing = survey.first("gridazimuth", "azimuth") if has_angles else None
    columns = dict.fromkeys(("inclination", "azimuth", "tvd", "east", "north"), np.nan * depth)
    elevation = petrel.datum(file.head, survey.depth_factor("depth")) or survey_elevation(survey, depth)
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
    depth, *means = by_depth(depth, [columns[name] for name in needed], [columns[name] for name in extra], source)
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
