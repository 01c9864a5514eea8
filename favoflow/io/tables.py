"""Tables of numbers as people and spreadsheets save them."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from favoflow.errors import FavoflowError, note, suggest
from favoflow.io.location import Location
from favoflow.io.text import read_text

LARGEST_TABLE = 64 * 2**20  # bytes
MOST_TITLE_LINES = 50
DELIMITERS = ("\t", ";", ",", "|", " ")
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])")  # a spreadsheet's #DIV/0! is a bad value, not a comment
GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"

VELOCITY = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048}
DENSITY = {"kg/m3": 1.0, "g/cm3": 1e3, "g/cc": 1e3}
LENGTH = {"m": 1.0, "km": 1e3, "ft": 0.3048}
TIME = {"s": 1.0, "ms": 1e-3}


SPELLINGS = {"feet": "ft", "foot": "ft", "f": "ft", "sec": "s", "msec": "ms", "cc": "cm3"} | dict.fromkeys(
    ("metre", "meter", "metres", "meters"), "m"
)


def unit_factor(unit: object, known: Mapping[str, float], place: str) -> float:
    """The factor to SI of a unit as people spell it. No unit means SI; one that is not `known` is refused."""
    text = re.sub(r"[\s^*]", "", str(unit or "").lower().replace("³", "3"))
    text = re.sub(r"(s|c?m)-([13])$", r"/\1\2", text).replace("/s1", "/s")
    text = "/".join(SPELLINGS.get(part, part) for part in text.split("/"))
    if text and text not in known:
        raise FavoflowError(f"{place} has the unit '{unit}', which is not known; use {', '.join(known)}")
    return known.get(text, 1.0)


@dataclass(frozen=True)
class Column:
    """A column's other names, and its units with their factors to SI. Text is kept as it is."""

    aliases: tuple[str, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    is_text: bool = False


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])", "", line.strip())
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def read_heading(cell: str, columns: Mapping[str, Column]) -> tuple[str, str] | None:
    """A header cell's column and unit."""
    text = cell.lower().lstrip("# ").replace("³", "3").replace("^", "")
    word, unit = re.fullmatch(r"(?s)(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", text).groups()  # type: ignore[union-attr]
    word = re.sub(r"[\s_-]", "", word)
    return next(((name, unit or "") for name, column in columns.items() if word in (name, *column.aliases)), None)


def _find_header(lines: list[str], columns: Mapping[str, Column], source: str) -> tuple[int, str]:
    required = {name for name, column in columns.items() if column.required}
    best: set[str] = set()
    filled = [(number, line) for number, line in enumerate(lines) if line.strip()]
    for number, line in filled[:MOST_TITLE_LINES]:
        for delimiter in DELIMITERS:
            found = {
                heading[0] for cell in _split(line[:10_000], delimiter) if (heading := read_heading(cell, columns))
            }
            if required <= found:
                return number, delimiter
            best = max(best, found, key=len)
    absent = ", ".join(name for name in columns if name in required - best)
    raise FavoflowError(f"{source} has no header line that names {absent}; add one with {', '.join(columns)}")


def _decimal_mark(cells: list[tuple[int, str]], delimiter: str, source: str) -> str:
    """A number such as 1,250 could be either, so the others must settle it."""
    marks = {}
    for number, cell in cells:
        found = re.findall("[.,]", cell)
        if len(found) > 1 and len(set(found)) == 1:
            marks["," if found[0] == "." else "."] = number, cell
        elif len(found) > 1 or (found and not re.fullmatch(GROUPED % "[.,]", cell)):
            marks[found[-1]] = number, cell
    if len(marks) == 2:
        raise FavoflowError(
            f"{source} has decimal points (line {marks['.'][0]}) and decimal commas (line {marks[','][0]}); "
            "use one kind"
        )
    if not marks:
        for number, cell in cells:
            if "," in cell or ("." in cell and delimiter == ";"):
                raise FavoflowError(
                    f"{source}, line {number}: '{cell}' could have a decimal mark or a thousands separator; "
                    "save the numbers without separators, with decimal points"
                )
    return next(iter(marks), ".")


def _number(cell: str, mark: str, place: str) -> float:
    text = cell.lower().replace("∞", "inf")
    if text in MISSING:
        return np.nan
    whole, _, fraction = text.partition(mark)
    separator = "[ '’%s]" % ("," if mark == "." else ".")
    if re.fullmatch(GROUPED % separator, whole):
        whole = re.sub(separator, "", whole)
    try:
        if "." in whole or "_" in text:
            raise ValueError
        return float(f"{whole}.{fraction}" if mark in text else whole)
    except ValueError:
        raise FavoflowError(f"{place} = '{cell[:40]}' is not a number; mend it or remove the line") from None


def read_table(location: Location, columns: Mapping[str, Column], kind: str) -> dict[str, np.ndarray]:
    """The named columns in SI units, with NaN for empty cells. A header cell may give a unit, as in 'Vp (km/s)'."""
    source, lines = location.name, read_text(location, kind, LARGEST_TABLE).split("\n")
    start, delimiter = _find_header(lines, columns, source)
    header = _split(lines[start], delimiter)
    headings = [read_heading(cell, columns) for cell in header]
    names = [heading[0] for heading in headings if heading]
    for name in {name for name in names if names.count(name) > 1}:
        raise FavoflowError(f"{source} has two columns for {name}; keep one")
    for cell, heading in zip(header, headings, strict=True):
        if cell and heading is None:
            unused = [name for name in columns if name not in names]
            note(f"{source}: the column '{cell}' is not used" + (f"; {suggest(cell, unused)}" if unused else ""))
    needed = max(index for index, heading in enumerate(headings) if heading and columns[heading[0]].required) + 1
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        try:
            cells = _split(line, delimiter)
        except csv.Error:
            raise FavoflowError(f"{source}, line {number} is not a row of a table; mend or remove it") from None
        if not any(cells) or COMMENT.match(line) or cells == header:
            continue
        if any(cells[len(header) :]) or len(cells) < needed - 1:
            raise FavoflowError(
                f"{source}, line {number} has {len(cells)} values under {len(header)} headings; "
                "mend it (decimal commas need semicolons between values)"
            )
        rows.append((number, cells + [""] * (len(header) - len(cells))))
    units = [cell.lower().strip("()[] ").replace("³", "3") for cell in rows[0][1]] if rows else []
    known = {unit for column in columns.values() for unit in column.units}
    if known & set(units) and not any(re.fullmatch(r"[-+]?[\d.,]{2,}", cell) for cell in units):  # a row of units
        headings = [
            heading and (heading[0], heading[1] or unit) for heading, unit in zip(headings, units, strict=False)
        ]
        del rows[0]
    if not rows:
        raise FavoflowError(f"{source} has a header but no rows; add them")
    numeric = [index for index, heading in enumerate(headings) if heading and not columns[heading[0]].is_text]
    digits = [
        (number, cells[index])
        for number, cells in rows
        for index in numeric
        if re.fullmatch(r"[-+\d.,eE' ]+", cells[index])
    ]
    mark = _decimal_mark(digits, delimiter, source)
    table = {}
    for index, (name, unit) in ((index, heading) for index, heading in enumerate(headings) if heading):
        column = columns[name]
        if column.is_text:
            table[name] = np.array([cells[index] for _, cells in rows])
            continue
        values = [_number(cells[index], mark, f"{source}, line {number}: {name}") for number, cells in rows]
        table[name] = np.array(values) * (unit_factor(unit, column.units, f"{source}: {name}") if column.units else 1)
    return table
