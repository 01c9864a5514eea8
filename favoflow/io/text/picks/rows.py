"""Rows of picks, parsed a block at a time: in compiled code where a block is regular, and else line by line."""

import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text import cells
from favoflow.io.text.cells import NO_ROW, NUMBER

MOST_HEADER_LINES = 5000
SMALL_BLOCK = 2**16  # characters that are read line by line, if need be
MOST_COLUMNS = 500
LONGEST_LINE = 2000  # characters that are looked at
NEW_HORIZON = re.compile(r"(?i)#\s?horizon(?:[ _]?name)?_*\s*(?:->|:|=)(.*)")
STARTS = re.compile(r'[\s"]*[-+]?[.,]?\d[\d.,eE+-]{0,40}"?[\s,;|]+"?[-+]?[.,]?\d')
BROKEN = re.compile(r"(?!\s*[@!]|\s*#[\s\d])\s*[^\s,;]*([,;\t] *[-+]?\d[\d.]*){2,}\s*$")  # it lacks its first value
CHARISMA = re.compile(r"(?i)[ \t,;\"]{0,40}\b(?:in|x)line[ \t,;\"]{0,40}[:-]?[ \t,;\"]*")


def _is_remark(line: str) -> bool:
    return bool(cells.COMMENT.match(line)) or line.lstrip().startswith(("@", "!", '"#'))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return cells.split_cells(line, delimiter)
    return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]


def _is_value(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None or cell.lower().lstrip("+-") in cells.MISSING | {"inf", "infinity"}


def _width(line: str) -> int:
    return len(_split(line, cells.row_delimiter(line)))


def _numbers_in(line: str) -> int:
    """With the words that stand for a gap, unless there is nothing else."""
    row = [cell for cell in _split(line, cells.row_delimiter(line)) if cell.strip("-")]
    return sum(map(_is_value, row)) if any(map(NUMBER.fullmatch, row)) else 0


def without_charisma_words(block: str) -> str:
    """'INLINE : 1302 XLINE : 2024 x y z' as five numbers."""
    quick = block.replace("INLINE :", " ").replace("XLINE :", " ")
    if not re.search('[;,\t"]|LINE|line', quick):
        return quick
    lines = block.split("\n")
    delimiter = cells.row_delimiter(CHARISMA.sub(" ", max(lines[:50], key=len)[:LONGEST_LINE]))
    return "\n".join(line if _is_remark(line) else CHARISMA.sub(delimiter, line).lstrip(delimiter) for line in lines)


def first_pick(lines: list[str], source: str) -> int:
    """The index of the first row. A title may hold numbers too, but the line under it then has another shape."""
    filled = [(index, line[:LONGEST_LINE]) for index, line in enumerate(lines) if line.strip(" \t,;")]
    for (index, line), (_, below) in itertools.pairwise([*filled, (0, "")]):
        count = 0 if _is_remark(line) else _numbers_in(line)
        is_last = _is_remark(below) or NO_ROW.fullmatch(below)
        if count >= 2 and STARTS.match(line):
            if count > 2 or is_last or _width(line) == _width(below) or not re.search("[a-zA-Z]{2}", line):
                return index
        elif BROKEN.match(line) and STARTS.match(below):
            raise FavoflowError(f"{source}, line {index + 1} is not a whole pick; mend or remove it")
        elif count >= 2:  # it begins with a name
            named_too = _numbers_in(below) >= 2 and not STARTS.match(below)
            if (count > 2 and (is_last or named_too)) or (named_too and _width(line) == _width(below) > 3):
                return index
    raise FavoflowError(f"{source} holds no picks; give lines of inline, crossline and time, or of x, y and time")


@dataclass(frozen=True)
class RowShape:
    """What the first row shows of them all."""

    delimiter: str
    width: int  # cells, with any empty ones at the end
    texts: tuple[int, ...]  # the places of the cells that hold words
    filled: int  # cells up to the last that is not empty

    @classmethod
    def of(cls, line: str) -> "RowShape":
        delimiter = cells.row_delimiter(line)
        row = _split(line, delimiter)
        if delimiter == " ":  # a name of several words
            words = next((place for place, cell in enumerate(row) if NUMBER.fullmatch(cell)), 0)
            row = row[max(0, words - 1) :]
        texts = [at for at, cell in enumerate(row) if not _is_value(cell)]
        filled = max((place + 1 for place, cell in enumerate(row) if cell), default=0)
        return cls(delimiter, len(row), tuple(texts), max(filled, min(3, len(row))))


class RowReader:
    """Reads the numbers at `places` of each row, and the name at `name_place` or in the comments above it."""

    def __init__(self, source: str, shape: RowShape, places: list[int], name_place: int | None, name: str) -> None:
        self.source = source
        self.shape = shape
        self.places = places
        self.name_place = name_place
        self.name = name
        self.mark = ""  # the decimal mark, once a number has shown it
        self.skipped: list[int] = []  # lines of words among the picks

    def _regular(self, block: str) -> tuple[np.ndarray, np.ndarray | None]:
        """A ValueError means that the block needs more care."""
        commas = "," in block and self.shape.delimiter != ","
        # Until the decimal mark is known, 1,250 could have a thousands separator, and so could 1.250 between ;
        unsure = not self.mark and (commas or (self.shape.delimiter == ";" and "." in block))
        if unsure or "#" in block or (self.mark == "," and "." in block) or block.isspace() or not block:
            raise ValueError
        kinds = [
            (str(place), "f8" if place in self.places else "O" if place == self.name_place else "U1")
            for place in range(self.shape.width)
        ]
        text = block.replace(",", ".") if self.mark == "," and commas else block
        delimiter = None if self.shape.delimiter == " " else self.shape.delimiter
        rows = np.loadtxt(io.StringIO(text), kinds, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        names = None if self.name_place is None else rows[str(self.name_place)]
        return np.column_stack([rows[str(place)] for place in self.places]), names

    def _cells(self, line: str, number: int) -> list[str] | None:
        shape = self.shape
        row = _split(line, shape.delimiter)
        if shape.delimiter == " " and len(row) > shape.width and shape.texts:
            start, extra = shape.texts[0], len(row) - shape.width
            row[start : start + extra + 1] = [" ".join(row[start : start + extra + 1])]
        if not any(NUMBER.fullmatch(cell) for cell in row[: shape.width]):
            self.skipped.append(number)
            return None
        if (
            len(row) < max(self.places) + 1
            or (shape.delimiter == " " and len(row) < shape.width)
            or any(row[shape.width :])
        ):
            commas = len(row) > shape.width and shape.delimiter == ","
            raise FavoflowError(
                f"{self.source}, line {number} has {len(row)} values, but a pick has {shape.filled}; mend or remove it"
                + " (decimal commas need semicolons between values)" * commas
            )
        return row + [""] * (shape.width - len(row))

    def _carefully(self, block: str, first: int) -> tuple[np.ndarray, np.ndarray]:
        rows, names = [], []
        for number, line in enumerate(block.split("\n"), first):
            if _is_remark(line) or NO_ROW.fullmatch(line[:LONGEST_LINE]):
                self.name = match[1].strip(' \t",;') if (match := NEW_HORIZON.match(line)) else self.name
            elif (row := self._cells(line, number)) is not None:
                rows.append((number, [row[place] for place in self.places]))
                names.append(self.name if self.name_place is None else row[self.name_place])
        if not self.mark:
            marked = [(number, cell) for number, row in rows for cell in row if "," in cell or "." in cell]
            self.mark = cells.decimal_mark(marked, self.shape.delimiter, self.source) if marked else ""
        values = [
            cells.read_number(cell, self.mark or ".", f"{self.source}, line {number}: a value")
            for number, row in rows
            for cell in row
        ]
        return np.reshape(values, (len(rows), len(self.places))), np.array(names, object)

    def _pieces(self, block: str, first: int) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """A block that is not regular is halved, so that one odd line does not slow all the others."""
        with suppress(ValueError):
            yield self._regular(block)
            return
        middle = block.find("\n", len(block) // 2) + 1
        if len(block) > SMALL_BLOCK and 0 < middle < len(block):
            yield from self._pieces(block[:middle], first)
            yield from self._pieces(block[middle:], first + block.count("\n", 0, middle))
        else:
            yield self._carefully(block, first)

    def read(self, blocks: Iterable[tuple[int, str]]) -> dict[str, list[np.ndarray]]:
        """For each horizon's name, its rows (pick, place) in pieces. `blocks` come with their first lines' numbers."""
        horizons: dict[str, list[np.ndarray]] = {}
        last = self.name
        for first, block in blocks:
            for values, names in self._pieces(
                block if block.isascii() else unicodedata.normalize("NFKC", block), first
            ):
                if names is None or names.size == 0:
                    runs = [(self.name, values)] if len(values) else []
                else:
                    starts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
                    runs = list(zip(names[starts], np.split(values, starts[1:]), strict=True))
                for name, rows in runs:
                    last = name.strip() or last  # a spreadsheet may have a name on its first row alone
                    horizons.setdefault(last, []).append(rows)
        if self.skipped:
            note(f"{self.source}: {len(self.skipped):,} line(s) of words are left out, from line {self.skipped[0]}")
        return horizons
