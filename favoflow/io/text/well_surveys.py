"""What checkshot and deviation surveys share: columns of depths, their units and signs, and their order."""

from collections.abc import Callable, Mapping

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.text.cells import NULLS, Column
from favoflow.io.text.choosing import same_well
from favoflow.io.text.formats import Format, TextFile, open_text
from favoflow.io.text.sheets import LARGEST_TABLE, Guess, Heading, Sheet, read_sheet
from favoflow.io.text.statements import agreed_unit
from favoflow.io.text.units import LENGTH, plain_unit, unit_factor
from favoflow.io.text.vendors import las


def optional_column(aliases: str, units: Mapping[str, float]) -> Column:
    return Column(tuple(aliases.split()), units, required=False)


DEPTH_COLUMNS = {
    "depth": optional_column(
        "dept md measureddepth depthmd mdkb mdrkb mdrt md/kb md/rkb depthkb depthrkb depthrt", LENGTH
    ),
    "tvdss": optional_column(
        "tvdmsl tvd/msl tvdsrd sstvd tvdsubsea subseadepth depthss depthtvdss ztvdss tvdlat", LENGTH
    ),
    "tvd": optional_column("tvdkb tvdrt tvdrkb tvd/kb tvd/rkb verticaldepth trueverticaldepth depthtvd", LENGTH),
}
VERTICAL_COLUMNS = DEPTH_COLUMNS | {"tvdss": Column((*DEPTH_COLUMNS["tvdss"].aliases, "z"), LENGTH, required=False)}


class Survey:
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
        return downward(self.values(name, needed) * self.depth_factor(name), along)


def downward(values: np.ndarray, along: np.ndarray | None) -> np.ndarray:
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


def by_depth(depths: np.ndarray, needed: list[np.ndarray], extra: list[np.ndarray], source: str) -> list:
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


def survey_elevation(survey: Survey, along: np.ndarray) -> float | None:
    """TVD less TVDSS, if it is the same in every row. Where it is 0, both count from sea level."""
    if not {"tvd", "tvdss"} <= survey.groups.keys():
        return None
    heights = survey.metres("tvd", along, False) - survey.metres("tvdss", along, False)
    heights = heights[np.isfinite(heights)]
    return float(np.median(heights)) if heights.size and np.ptp(heights) < 1 and abs(heights[0]) > 0.1 else None


def open_survey(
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


def is_steady(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.size and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9 and steps.any())
