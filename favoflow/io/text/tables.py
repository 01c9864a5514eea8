"""Tables of numbers as people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note, suggest
from favoflow.io.location import Location
from favoflow.io.text.decoding import read_text

LARGEST_TABLE = 64 * 2**20  # bytes
MOST_TITLE_LINES = 50
DELIMITERS = ("\t", ";", ",", "|", " ")
MISSING = {"", "nan", "undef", "na", "n/a", "#n/a", "null", "none", "-", "--"}
COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])")  # a spreadsheet's #DIV/0! is a bad value, not a comment
GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"

VELOCITY = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048}
DENSITY = {"kg/m3": 1.0, "g/cm3": 1e3, "g/cc": 1e3, "g/c3": 1e3, "k/m3": 1.0, "k/m": 1.0}
LENGTH = {"m": 1.0, "km": 1e3, "ft": 0.3048}
TIME = {"s": 1.0, "ms": 1e-3}


SPELLINGS = {"feet": "ft", "foot": "ft", "f": "ft", "sec": "s", "msec": "ms", "usec": "us", "cc": "cm3", "gm": "g"}
SPELLINGS |= dict.fromkeys(("metre", "meter", "metres", "meters"), "m") | {"seconds": "s", "milliseconds": "ms"}


def plain_unit(unit: object) -> str:
    """A unit as the tables above spell it."""
    text = re.sub(r"[\s^*()\[\]]", "", str(unit or "").lower().translate(str.maketrans("³µμ", "3uu")))
    text = re.sub(r"(s|c?m)-([13])$", r"/\1\2", text).replace("/s1", "/s")
    return "/".join(SPELLINGS.get(part, part) for part in text.split("/"))


def unit_factor(unit: object, known: Mapping[str, float], place: str) -> float:
    """The factor to SI of a unit as people spell it. No unit means SI; one that is not `known` is refused."""
    text = plain_unit(unit)
    if text and text not in known:
        raise FavoflowError(f"{place} has the unit '{unit}', which is not known; use {', '.join(known)}")
    return known.get(text, 1.0)


def time_factor(unit: object, values: np.ndarray, place: str, longest: float = 30.0) -> float:
    """The factor to seconds of times. Without a unit they are milliseconds if they pass `longest`, and that is said."""
    size = np.nanmedian(np.abs(values[values != 0])) if np.isfinite(values[values != 0]).any() else 0
    if not plain_unit(unit):
        unit = "ms" if size > longest else "s"
        note(f"{place} has no unit; its values were taken for {unit}")
    factor = unit_factor(unit, TIME, place)
    if size * factor > longest or 0 < size * factor < 0.02 and factor < 1:
        raise FavoflowError(f"{place} is labelled {unit}, but has values around {size:g}; mend the unit")
    return factor


@dataclass(frozen=True)
class Column:
    """A column's other names, and its units with their factors to SI. Text is kept as it is."""

    aliases: tuple[str, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    is_text: bool = False


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])", "", line.strip())
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def read_heading(cell: str, columns: Mapping[str, Column]) -> tuple[str, str] | None:
    """A header cell's column and unit."""
    text = unicodedata.normalize("NFKC", cell).lower().strip("# ").replace("^", "")
    word, unit = re.fullmatch(r"(?s)(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", text).groups()  # type: ignore[union-attr]
    # A unit may also follow without brackets, as in TWT_ms.
    stem, ending = re.fullmatch(r"(?s)(.*?)(?:[\s_.]+([^\s_.]+))?", word).groups()  # type: ignore[union-attr]
    for part, suffix in ((word, None), (stem, ending)):
        for name, column in columns.items():
            known = re.sub(r"[\s_-]", "", part) in (name, *column.aliases)
            if known and (suffix is None or (not unit and plain_unit(suffix) in column.units)):
                return name, unit or suffix or ""
    return None


def _find_header(lines: list[str], columns: Mapping[str, Column], source: str, fewest: int) -> tuple[int, str]:
    required = {name for name, column in columns.items() if column.required}
    best: set[str] = set()
    filled = [(number, line) for number, line in enumerate(lines) if line.strip()]
    for number, line in filled[:MOST_TITLE_LINES]:
        for delimiter in DELIMITERS:
            found = {
                heading[0] for cell in split_cells(line[:10_000], delimiter) if (heading := read_heading(cell, columns))
            }
            if required <= found and len(found) >= fewest:
                return number, delimiter
            best = max(best, found, key=len)
    absent = ", ".join(name for name in columns if name in required - best) or "enough of its columns"
    names = ", ".join(list(columns)[:10])
    raise FavoflowError(
        f"{source} has no header line that names {absent}; add one with {'some of ' * bool(fewest)}{names}"
    )


def decimal_mark(cells: list[tuple[int, str]], delimiter: str, source: str) -> str:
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


def read_number(cell: str, mark: str, place: str) -> float:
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


class Found(NamedTuple):
    """A column as the file has it."""

    name: str
    heading: str
    unit: str
    values: np.ndarray


def _uncommented(lines: list[str]) -> list[str]:
    """Some programs put a # before every line."""
    if all(line.lstrip().startswith("#") for line in lines if line.strip()):
        return [re.sub(r"^\s*#\s*", "", line) for line in lines]
    return [re.sub(r"^\s*# +(?=[A-Za-z\"])(?=[^\d]*(?:[/m]3[^\d]*)*$)", "#", line) for line in lines]


def read_columns(
    location: Location, columns: Mapping[str, Column], kind: str, fewest: int = 0
) -> tuple[list[Found], list[str]]:
    """Every column that is one of `columns`, of which the header must name the `fewest`, and the other headings."""
    source, lines = location.name, _uncommented(read_text(location, kind, LARGEST_TABLE).split("\n"))
    start, delimiter = _find_header(lines, columns, source, fewest)
    header = split_cells(lines[start], delimiter)
    headings = [read_heading(cell, columns) for cell in header]
    names = [heading and heading[0] for heading in headings]
    needed = max((names.index(name) + 1 for name, column in columns.items() if column.required), default=0)
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        try:
            cells = split_cells(line, delimiter)
        except csv.Error:
            raise FavoflowError(f"{source}, line {number} is not a row of a table; mend or remove it") from None
        if not any(cells) or COMMENT.match(line) or cells == header:
            continue
        # Between spaces, a value that is left out would shift the others; half a line of two records does not.
        shifted = delimiter == " " and len(cells) < len(header) and names[len(cells)] != names[0] and fewest > 0
        if any(cells[len(header) :]) or len(cells) < needed - 1 or shifted:
            raise FavoflowError(
                f"{source}, line {number} has {len(cells)} values under {len(header)} headings; "
                "mend it (decimal commas need semicolons between values)"
            )
        rows.append((number, cells + [""] * (len(header) - len(cells))))
    units = [plain_unit(cell) for cell in rows[0][1]] if rows else []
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
    mark = decimal_mark(digits, delimiter, source)
    found = []
    for index, (name, unit) in ((index, heading) for index, heading in enumerate(headings) if heading):
        values = [
            cells[index]
            if columns[name].is_text
            else read_number(cells[index], mark, f"{source}, line {number}: {name}")
            for number, cells in rows
        ]
        found.append(Found(name, header[index].strip("# "), unit, np.array(values)))
    return found, [cell for cell, heading in zip(header, headings, strict=True) if cell and heading is None]


def read_table(location: Location, columns: Mapping[str, Column], kind: str) -> dict[str, np.ndarray]:
    """The named columns in SI units, with NaN for empty cells. A header cell may give a unit, as in 'Vp (km/s)'."""
    source, (found, others), table = location.name, read_columns(location, columns, kind), {}
    for name, _, unit, values in found:
        if name in table:
            raise FavoflowError(f"{source} has two columns for {name}; keep one")
        units = columns[name].units
        table[name] = values * unit_factor(unit, units, f"{source}: {name}") if units else values
    unused = [name for name in columns if name not in table]
    for cell in others:
        note(f"{source}: the column '{cell}' is not used" + (f"; {suggest(cell, unused)}" if unused else ""))
    return table
