"""Which columns of a horizon's file hold the place, the value and the name."""

import re
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text import cells
from favoflow.io.text.cells import Column, label_column, read_heading, split_heading
from favoflow.io.text.choosing import choose
from favoflow.io.text.picks.rows import RowShape
from favoflow.io.text.sheets import header_cells
from favoflow.io.text.units import LENGTH, TIME, plain_unit

LARGEST_LINE_NUMBER = 100_000
COLUMNS = {
    "inline": Column(("il", "iline", "inl", "line")),
    "crossline": Column(("xl", "xline", "crl", "trace", "cdp", "cmp")),
    "x": Column(("cdpx", "easting", "xcoord", "utmx"), LENGTH),
    "y": Column(("cdpy", "northing", "ycoord", "utmy"), LENGTH),
    "time": Column(("twt", "twtt", "t", "twowaytime"), TIME | LENGTH),
    "depth": Column(("tvdss", "tvd", "elevation"), LENGTH),
    "z": Column(("value",), TIME | LENGTH),  # time or depth
    "name": label_column("horizon surface event"),
    "column": Column(("col",)),  # of a grid's node
    "row": Column(),
}
# What a heading that is none of those is taken for, if it holds such a word.
WORDS = {
    "depth": r"depth|tvd|elev|subsea",
    "crossline": r"(?:x|cross)[ _-]?line",
    "inline": r"in?[ _-]?line",
    "time": r"time|twt",
    "x": r"(?<![a-z])(?:x|east|easting|utme)(?![a-z])",
    "y": r"(?<![a-z])(?:y|north|northing|utmn)(?![a-z])",
}
PLACES = (("inline", "crossline"), ("x", "y"), ("column", "row"))


class PickColumns(NamedTuple):
    places: dict[str, int]  # by role: those of PLACES that the file has, and "value"
    name_place: int | None
    domain: str  # "time" or "depth", if the value's heading says
    unit: str
    title: str = ""  # the value's heading, if it was chosen among several


def _role(cell: str) -> tuple[str, str, bool]:
    """A heading's role and unit, and whether it is known exactly."""
    if (known := read_heading(cell, COLUMNS)) is not None:
        return *known, True
    words, unit = split_heading(cell)
    ending = re.split(r"[\s_]", words)[-1]
    role = next((role for role, pattern in WORDS.items() if re.search(pattern, f"{words} {unit}")), "")
    units = [word for word in (*re.split(r"[\s,]", unit), ending) if word != "f" and plain_unit(word) in TIME | LENGTH]
    return role, units[0] if units else "", False


def has_place(headings: list[str]) -> bool:
    roles = {_role(cell)[0] for cell in headings}
    return any(set(pair) <= roles for pair in PLACES[:2])


def _aligned(headings: list[str], shape: RowShape) -> list[str] | None:
    """One heading for each cell of a row. The horizon's name may have a column but no heading, or the reverse."""
    while headings and not headings[-1] and len(headings) > shape.filled:
        headings = headings[:-1]
    if shape.filled <= len(headings) <= shape.width:
        return headings
    if len(headings) == shape.filled - 1 and shape.texts[:1] == (0,):
        return ["name", *headings]
    return headings[1:] if len(headings) == shape.filled + 1 and _role(headings[0])[0] in ("", "name") else None


def find_headings(header: list[str], shape: RowShape) -> list[str] | None:
    """From the lines above the picks: a line of headings, or OpendTect's '# 1: "Inline"' lines."""
    numbered = [
        match[1].replace('"', "").strip(" \t,;")
        for line in header
        if (match := re.match(r'[\s"]*#\s*\d+\s*:(.*)', line))
    ]
    lines = [line for line in reversed(header) if not cells.NO_ROW.fullmatch(line[:1000].strip("#! -"))][:50]
    split = [header_cells(line, mark, shape.filled, COLUMNS) for line in lines for mark in cells.DELIMITERS]
    candidates = [each for each in (_aligned(headings, shape) for headings in (numbered, *split)) if each]
    placed = next(filter(has_place, candidates), None)
    # The last line may still say what the values are.
    last = (each for headings in split[: len(cells.DELIMITERS)] if (each := _aligned(headings, shape)))
    return placed or next((each for each in last if any(_role(each[-1])[:2])), None)


def guessed_headings(table: np.ndarray, shape: RowShape, source: str) -> list[str]:
    """For rows without a header. `table` has the first rows' numbers, without their words."""

    def are_lines(pair: np.ndarray) -> bool:
        pair = pair[np.isfinite(pair)]
        return bool(pair.size and np.abs(pair).max() < LARGEST_LINE_NUMBER and np.mean(pair == np.rint(pair)) > 0.9)

    lines, places = ["inline", "crossline"], ["x", "y"]
    count = table.shape[1]
    if count == 3:
        names = [*(lines if are_lines(table[:, :2]) else places), "z"]
    elif count == 5 and are_lines(table[:, :2]):
        names = [*lines, *places, "z"]
    elif count == 5 and are_lines(table[:, 2:4]):
        names = [*places, *lines, "z"]
    elif count == 5 and are_lines(table[:, 3:]):
        names = [*places, "z", "-", "-"]
    else:
        raise FavoflowError(
            f"{source} has {count} columns and no header that names them; add one, or name them with columns= or as "
            f"in '{source}#columns=inline,crossline,-,time', with a - for each that is not used"
        )
    taken = ", ".join(names).replace("z", "the value")
    note(f"{source} does not name its columns; they were taken for {taken} (else give columns=)")
    remaining = iter(names)
    return ["name" if place in shape.texts else next(remaining) for place in range(shape.filled)]


def pick_columns(headings: list[str], shape: RowShape, wanted: list[str], source: str) -> PickColumns:
    if (aligned := _aligned(headings, shape)) is None:
        raise FavoflowError(
            f"{source} has {shape.filled} columns, but {len(headings)} names for them; give one for each"
        )
    roles = list(map(_role, aligned))
    numeric = [place for place in range(len(roles)) if place not in shape.texts]
    places: dict[str, int] = {}
    for pair in PLACES:
        found = [[place for place in numeric if roles[place][0] == role] for role in pair]
        if all(found):
            places |= {role: max(own, key=lambda at: roles[at][2]) for role, own in zip(pair, found, strict=True)}
    free = [at for at in numeric if at not in places.values() and aligned[at].strip() not in ("", "-")]
    ranks = [
        ("time", True),
        ("depth", True),
        ("time", False),
        ("z", True),
        ("depth", False),
        ("", False),
        ("name", True),
    ]
    ranked = [[place for place in free if roles[place][::2] == rank] for rank in ranks]
    values = next(filter(None, ranked), [])
    if not values or not places.keys() & {"inline", "x"}:
        raise FavoflowError(
            f"{source} needs the columns inline and crossline, or x and y, and time, but has "
            f"{', '.join(aligned[:12])}; name them with columns= or as in '{source}#columns=x,y,time'"
        )
    named = [place for place, (role, *_) in enumerate(roles) if role == "name" and place not in values]
    named += [0] if shape.texts[:1] == (0,) and roles[0][0] == "" and aligned[0] != "-" else []
    title = ""
    if len(values) > 1 or (wanted and not named and len(free) > 1):  # a column for each horizon
        titles = [aligned[place] for place in (free if wanted else values)]
        title = choose(titles, wanted, source, "horizons")
        values = [aligned.index(title)]
    places["value"] = values[0]
    role, unit, _ = roles[values[0]]
    if not all(roles[place][2] for place in places.values()):
        taken = {place: roles[place][0] or "the value" for place in sorted(places.values())}
        note(
            f"{source}: the columns {', '.join(aligned[at] for at in taken)} were taken for {', '.join(taken.values())}"
        )
    return PickColumns(places, named[0] if named else None, role if role in ("time", "depth") else "", unit, title)
