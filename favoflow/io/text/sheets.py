"""A table in a text file: where its header is, and which of its rows belong together."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text import cells
from favoflow.io.text.cells import COMMENT, NO_ROW, Column, is_row, label_column, read_heading, split_cells
from favoflow.io.text.choosing import choose, matching
from favoflow.io.text.formats import Format, TextFile
from favoflow.io.text.statements import Stated, read_statements, well_named
from favoflow.io.text.units import plain_unit
from favoflow.io.text.vendors import petrel

LARGEST_TABLE = 64 * 2**20  # bytes
MOST_TITLE_LINES = 200
LONGEST_HEADER = 10_000  # characters
LABELS = {
    "well": label_column("well wellbore borehole uwi commonwell"),
    "run": label_column("run survey curve"),
}
Rows = list[tuple[int, list[str]]]  # each with its line's number
Guess = Callable[[np.ndarray], list[str] | None]  # headings for a table (row, column) that has none


class Heading(NamedTuple):
    """A column that is known by `name`, with its heading as the file has it."""

    name: str
    text: str
    unit: str
    place: int


@dataclass(frozen=True)
class Sheet:
    """Named columns of one well or run. A column is parsed when it is asked for, so that no other can stop a job."""

    source: str
    headings: list[str]
    units: list[str]  # from a row of units, or from a LAS file's curves
    stated: Stated
    well: str
    numbers: Callable[[int, str | None], np.ndarray]  # by place. Text is refused under the name given, or else NaN
    texts: Callable[[int], list[str]] | None = None

    def find(self, columns: Mapping[str, Column]) -> list[Heading]:
        return [
            Heading(found[0], text.strip("# "), found[1] or unit, place)
            for place, (text, unit) in enumerate(zip(self.headings, self.units, strict=True))
            if (found := read_heading(text, columns))
        ]

    def values(self, heading: Heading) -> np.ndarray:
        """With NaN for empty cells and for the null that the file states."""
        values = self.numbers(heading.place, heading.name)
        return np.where(values == self.stated.null, np.nan, values)


def uncommented(lines: list[str]) -> list[str]:
    """Some programs put a # before every line."""
    if all(line.lstrip().startswith("#") for line in lines if line.strip()):
        return [line.lstrip().removeprefix("#").lstrip() for line in lines]
    return lines


def _trimmed(row: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def header_cells(line: str, delimiter: str, width: int, columns: Mapping[str, Column]) -> list[str]:
    """Between spaces a heading may have several words, as 'Two Way Time' has. The rows are `width` cells wide."""
    line = re.sub(r"^\s*[#!%]+ *", "", line[:LONGEST_HEADER])
    words = split_cells(line, delimiter)
    if delimiter != " " or len(words) == width:
        return words
    wide = re.split(r"\s{2,}|\t", line.strip())
    if len(wide) == width:
        return wide
    joined, place = [], 0
    while place < len(words):
        phrases = (" ".join(words[place : place + count]) for count in (4, 3, 2) if place + count <= len(words))
        joined.append(next((each for each in phrases if read_heading(each, {**columns, **LABELS})), words[place]))
        place += max(1, len(joined[-1].split()) - len(words[place].split()) + 1)
    return joined


def _find_header(lines: list[str], columns: Mapping[str, Column], fewest: int) -> tuple[int, str, list[str]] | set[str]:
    """The header's line, delimiter and cells; or if there is none, the most names that any line has.

    A comment may name columns too, so the header is the last line that is as wide as the rows and mostly known.
    """
    required = {name for name, column in columns.items() if column.required}
    numbered = ((number, line[:LONGEST_HEADER]) for number, line in enumerate(lines) if line.strip())
    filled = list(itertools.islice(numbered, MOST_TITLE_LINES))
    best: set[str] = set()
    candidates: list[tuple[tuple[int, ...], tuple[int, str, list[str]]]] = []
    for place, (number, line) in enumerate(filled):
        if is_row(line) and (any(each[0][0] for each in candidates) or not re.search("[a-df-zA-DF-Z]", line)):
            if candidates:
                break
            continue
        row = next((later for _, later in filled[place + 1 :] if is_row(later)), "")
        for order, delimiter in enumerate(cells.DELIMITERS):
            below = split_cells(row, delimiter)
            header = header_cells(line, delimiter, len(below), columns)
            found = {heading[0] for cell in header if (heading := read_heading(cell, columns))}
            best = max(best, found, key=len)
            if required <= found and len(found) >= max(fewest, 1):
                fits = len(header) == len(below) or _trimmed(header) == _trimmed(below)
                score = fits + (2 * len(found) >= _trimmed(header)), not COMMENT.match(line), number, len(found), -order
                candidates.append((score, (number, delimiter, header)))
    return max(candidates)[1] if candidates else best


def _row_of_units(lines: list[str], start: int, delimiter: str, columns: Mapping[str, Column]) -> tuple[list[str], int]:
    """The units under a header, if it has them, and the line at which the rows begin."""
    known = {unit for column in columns.values() for unit in column.units}
    for number, line in enumerate(lines[start : start + 5], start):
        if not NO_ROW.fullmatch(line[:LONGEST_HEADER]):
            line = line.lstrip().lstrip("#") if COMMENT.match(line) else line
            units = list(map(plain_unit, line.split() if delimiter == " " else split_cells(line, delimiter)))
            has_numbers = any(re.fullmatch(r"[-+]?[\d.,]{2,}", unit) for unit in units)
            are_units = sum(unit in known for unit in units) * 3 >= _trimmed(units)
            return (units, number + 1) if are_units and not has_numbers else ([], start)
    return [], start


def _rows(
    lines: list[str], start: int, delimiter: str, header: list[str], source: str, least: int, well: str
) -> tuple[Rows, list[str]]:
    """The rows, each as wide as the `header`, and the well that the comments give each. `least` cells are needed."""
    rows, wells = [], []
    for number, line in enumerate(lines[start:], start + 1):
        if not line[:1].isdigit():
            named = well_named(line)
            well = named or well
            if (
                named is not None
                or COMMENT.match(line)
                or line.startswith("!")
                or NO_ROW.fullmatch(line[:LONGEST_HEADER])
            ):
                continue
        row = split_cells(line, delimiter)
        if row == header or " ".join(line.split()) == " ".join(header):
            continue
        if delimiter == " " and len(row) > len(header):  # a name with single spaces, in wider columns
            row = min(row, re.split(r"\s{2,}", line.strip()), key=lambda each: len(each) != len(header))
        # Between spaces, a value that is left out would shift the others; half a line of two records does not.
        shifted = delimiter == " " and len(row) < len(header) and header[len(row)] != header[0] and least == 0
        if any(row[len(header) :]) or len(row) < least - 1 or shifted:
            commas = len(row) > len(header) and delimiter == ","
            raise FavoflowError(
                f"{source}, line {number} has {len(row)} values under {len(header)} headings; mend or remove it"
                + " (decimal commas need semicolons between values)" * commas
            )
        rows.append((number, row + [""] * (len(header) - len(row))))
        wells.append(well)
    return rows, wells


def filled_down(labels: list[str]) -> list[str]:
    """A spreadsheet often has a name on its first row alone."""
    filled = labels[:1]
    for label in labels[1:]:
        filled.append(label or filled[-1])
    return filled


def _overlap(labels: list[str], depths: list[str]) -> bool:
    """Whether rows with different labels share depths, so that they cannot be parts of one survey."""
    spans: dict[str, list[float]] = {}
    for label, cell in zip(labels, depths, strict=True):
        if re.fullmatch(r"[-+]?\d+[.,]?\d*", cell):
            spans.setdefault(label, []).append(float(cell.replace(",", ".")))
    ends = sorted((min(each), max(each)) for each in spans.values())
    return any(later[0] < earlier[1] for earlier, later in itertools.pairwise(ends))


def _one_well(
    file: TextFile, header: list[str], rows: Rows, wells: list[str], columns: Mapping[str, Column], well: str
) -> tuple[Rows, str]:
    """The rows of one well and run, and that well's name. `well` is the name that is expected."""
    names = [(read_heading(cell, {**LABELS, **columns}) or ("",))[0] for cell in header]
    if {"inline", "crossline"} & set(names):  # each place keeps its own rows
        return rows, ""
    for place in (place for place, name in enumerate(names) if name == "well"):
        labels = filled_down([row[place] for _, row in rows])
        if not all(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", label) for label in set(labels)):  # else the borehole's size
            wells = labels
            break
    present = list(dict.fromkeys(wells))
    unmatched = [name for name in file.names if not matching([name], present)]
    chosen = present[0]
    if len(present) > 1:
        chosen = choose(present, file.names or [well] * bool(well), file.source, "wells")
        rows = [row for row, own in zip(rows, wells, strict=True) if own == chosen]
    along = next((names.index(name) for name in ("depth", "tvdss", "tvd", "lag") if name in names), None)
    for place in (place for place, name in enumerate(names) if name in ("run", "") and along is not None):
        if names[place] == "" and (not rows[0][1][place] or cells.NUMBER.fullmatch(rows[0][1][place])):
            continue
        labels = filled_down([row[place] for _, row in rows])
        present = list(dict.fromkeys(labels))
        # Any other text that comes in blocks, each with the same depths again, names wells or runs too.
        in_blocks = 2 * len(present) <= len(rows) and len(list(itertools.groupby(labels))) == len(present)
        is_label = names[place] == "run" or (in_blocks and not any(map(cells.NUMBER.fullmatch, present)))
        if is_label and (matching(unmatched, present) or _overlap(labels, [row[along] for _, row in rows])):  # type: ignore[index]
            run = choose(present, unmatched or [well] * bool(matching([well], present)), file.source, "runs")
            unmatched = [name for name in unmatched if not matching([name], [run])]
            rows = [row for row, own in zip(rows, labels, strict=True) if own == run]
    for name in unmatched:
        raise FavoflowError(f"{file.source} has no well or run {name!r}; leave out '#{name}', or check the file")
    return rows, chosen


def _no_header(file: TextFile, columns: Mapping[str, Column], best: set[str], fewest: int) -> FavoflowError:
    absent = ", ".join(name for name, column in columns.items() if column.required and name not in best)
    names = list(columns)[:10]
    return FavoflowError(
        f"{file.source} has no header line that names {absent or 'enough of its columns'}; add one with "
        f"{'some of ' * bool(fewest)}{', '.join(names)}, or give them in order as in '{file.source}#columns="
        f"{names[0]},-,...'"
    )


def _first_row(lines: list[str], first: int, start: int, delimiter: str) -> int:
    """A row with a gap or a slip, just above the first whole one at `start`, is no title."""
    width = len(split_cells(lines[start], delimiter))
    while start > first and not COMMENT.match(lines[start - 1]):
        row = split_cells(lines[start - 1], delimiter)
        if len(row) != width or 2 * sum(cells.NUMBER.fullmatch(cell) is not None for cell in row) < width:
            break
        start -= 1
    return start


def _bare_header(file: TextFile, lines: list[str], start: int, delimiter: str, guess: Guess) -> list[str] | None:
    width = _trimmed(split_cells(lines[start], delimiter))
    above = next((line for line in reversed(lines[:start]) if not NO_ROW.fullmatch(line[:LONGEST_HEADER])), "#")
    # Headings that are not understood still say that the columns may be others.
    if not COMMENT.match(above) and _trimmed(split_cells(above, delimiter)) == width > 1:
        return None
    rows, _ = _rows(lines, start, delimiter, [str(-place) + "?" for place in range(width)], file.source, 0, "")
    numbers = _parser(file.source, rows, delimiter, list(range(width)))
    header = guess(np.column_stack([numbers(place, "a value") for place in range(width)]))
    if header is not None:
        note(
            f"{file.source} does not name its columns; they were taken for {', '.join(header)} "
            f"(else name them as in '{file.source}#columns={','.join(header)}')"
        )
    return header


def _parser(source: str, rows: Rows, delimiter: str, numeric: list[int]) -> Callable[[int, str | None], np.ndarray]:
    digits = [
        (number, row[place]) for number, row in rows for place in numeric if re.fullmatch(r"[-+\d.,eE' ]+", row[place])
    ]
    mark = cells.decimal_mark(digits, delimiter, source)

    def numbers(place: int, name: str | None) -> np.ndarray:
        values = np.full(len(rows), np.nan)
        for index, (number, row) in enumerate(rows):
            try:
                values[index] = cells.read_number(row[place], mark, f"{source}, line {number}: {name}")
            except FavoflowError:
                if name is not None:
                    raise
        return values

    return numbers


def read_sheet(
    file: TextFile, columns: Mapping[str, Column], fewest: int = 0, guess: Guess | None = None, well: str = ""
) -> Sheet:
    """The table whose header names the required `columns` and at least the `fewest`, or that `guess` can name.

    Of several wells, it is the one that the user chose or else the `well`.
    """
    source, lines = file.source, uncommented(file.text().split("\n"))
    header, first = petrel.headings(lines, source) if file.format is Format.PETREL_TABLE else (None, 0)
    header = file.columns or header
    found = _find_header(lines, columns, fewest) if header is None else set()
    if isinstance(found, set):
        later = enumerate(lines[first : first + 5 * MOST_TITLE_LINES], first)
        start = next((number for number, line in later if is_row(line[:LONGEST_HEADER])), None)
        if start is None and header is not None:
            raise FavoflowError(f"{source} has a header but no rows; add them")
        if start is not None:
            delimiter = cells.row_delimiter(lines[start])
            start = _first_row(lines, first, start, delimiter)
            header = header or (_bare_header(file, lines, start, delimiter, guess) if guess else None)
        if header is None or start is None:
            raise _no_header(file, columns, found, fewest)
        above, units = lines[:start], []  # type: ignore[var-annotated]
    else:
        number, delimiter, header = found
        units, start = _row_of_units(lines, number + 1, delimiter, columns)
        above = lines[:number]
        row = next((line for line in lines[start : start + 20] if is_row(line[:LONGEST_HEADER])), "")
        if len(split_cells(row, delimiter)) == 1 and len(split_cells(row, cells.row_delimiter(row))) == len(header):
            delimiter = cells.row_delimiter(row)  # the header was typed in another way than the rows
    stated = read_statements(above)
    names = [(read_heading(cell, columns) or ("",))[0] for cell in header]
    for name in (name for name, column in columns.items() if column.required and name not in names):
        raise FavoflowError(f"{source} needs a column {name}, but has {', '.join(header[:12])}; name one so")
    least = 0 if fewest else max((names.index(name) + 1 for name in columns if columns[name].required), default=1)
    rows, wells = _rows(lines, start, delimiter, header, source, least, stated.well)
    if not rows:
        raise FavoflowError(f"{source} has a header but no rows; add them")
    rows, own_well = _one_well(file, header, rows, wells, columns, well)
    numeric = [place for place, name in enumerate(names) if name and not columns[name].is_text]
    units = (units + [""] * len(header))[: len(header)]
    parser = _parser(source, rows, delimiter, numeric)
    return Sheet(source, header, units, stated, own_well, parser, lambda place: [row[place] for _, row in rows])
