"""The cells of a table: how they are parted, and the headings and numbers in them."""

import csv
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.io.text.units import plain_unit

DELIMITERS = ("\t", ";", ",", "|", " ")
MISSING = {"", "nan", "undef", "na", "n/a", "#n/a", "null", "none", "-", "--", "undefined"}
COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])")  # a spreadsheet's #DIV/0! is a bad value, not a comment
GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"
NUMBER = re.compile(r"[-+]?(?:\d[\d.,']*(?: \d{3}[\d.,]*)*|[.,]\d+)(?:[eEdD][-+]?\d+)?")
NO_ROW = re.compile(
    r"(?i)[\s,;|\"]*(?:[-=_*+`]{3}[-=_*+`\s,;|]*|(?:eo[dbf]|end|end of \w+)[\s,;\"]*)?"
)  # rules, end marks
NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0, -999.99, -999.2, 9999900.0, 1e30, -1e30)
LONGEST_HEADING = 120  # characters


@dataclass(frozen=True)
class Column:
    """A column's other names, and its units with their factors to SI. Text is kept as it is."""

    aliases: tuple[str, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    is_text: bool = False


def label_column(things: str) -> Column:
    """A column that names or numbers one of these `things`, as 'Well', 'WELL_NAME' and 'Well no.' do."""
    endings = ("", "name", "id", "identifier", "no", "no.", "number", "label")
    return Column(tuple(thing + ending for thing in things.split() for ending in endings), is_text=True)


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:  # a cell of over 128 kB, which is no number either
        return [line]


def row_delimiter(line: str) -> str:
    """What parts the cells of a row of numbers."""
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    for delimiter in (";", "\t", "|"):
        if delimiter in bare:
            return delimiter
    words = bare.split()
    # Between spaces, a number has at most one comma, and it is a decimal comma.
    decimal = all(NUMBER.fullmatch(word) and word.count(",") == 1 and word[-1] != "," for word in words if "," in word)
    return " " if "," not in bare or (decimal and len(words) > 1 and "." not in bare) else ","


def is_row(line: str) -> bool:
    """Whether a line is mostly there for its numbers."""
    cells = [cell for cell in split_cells(line, row_delimiter(line)) if cell]
    numbers = sum(NUMBER.fullmatch(cell) is not None for cell in cells)
    return not COMMENT.match(line) and (numbers > 1 and 3 * numbers >= len(cells) or numbers == len(cells) == 1)


def key_of(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def split_heading(cell: str) -> tuple[str, str]:
    """A heading's words in lower case, and what it has in brackets at its end."""
    text = unicodedata.normalize("NFKC", cell[:LONGEST_HEADING]).lower().strip('#" ').replace("^", "")
    match = re.fullmatch(r"(?s)([^(\[]*)[(\[](.*)[)\]]", text)
    return (match[1].strip(), match[2].strip()) if match else (text, "")


def read_heading(cell: str, columns: Mapping[str, Column]) -> tuple[str, str] | None:
    """A header cell's column and unit."""

    def named(words: str) -> str | None:
        key = key_of(words)
        return next((name for name, column in columns.items() if key == name or key in column.aliases), None)

    words, unit = split_heading(cell)
    if (name := named(words)) is not None:
        # The brackets may hold more than a unit, as in 'Depth (m TVDSS)' and 'Time (OWT)'.
        parts = re.split(r"[\s,]+", re.sub(r"^(m|ft)(?=md|tvd|r?kb|rt|msl|ss)", r"\1 ", unit))
        units = [part for part in parts if plain_unit(part) in columns[name].units]
        rest = "".join(part for part in parts if part not in units)
        if rest and len(units) < 2 and (closer := named(words + rest) or named(rest)):
            return closer, "".join(units)
        return name, unit
    # A unit may also follow without brackets, as in TWT_ms.
    for ending in re.finditer(r"[\s_.,]+", words) if not unit else ():
        name, suffix = named(words[: ending.start()]), words[ending.end() :]
        if name is not None and plain_unit(suffix) in columns[name].units:
            return name, suffix
    return None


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
    text = re.sub(r"(?<=\d)d(?=[-+]\d)", "e", cell.lower().replace("∞", "inf"))  # Fortran writes 1.5D+03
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
