"""Horizon picks from text: plain columns, and the exports of OpenWorks, Charisma and OpendTect."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from favoflow.errors import FavoflowError, note, suggest
from favoflow.io.location import Location
from favoflow.io.text import tables
from favoflow.io.text.decoding import read_text
from favoflow.io.text.tables import Column

LARGEST_HORIZON = 2**30  # bytes
LARGEST_LINE_NUMBER = 100_000
NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0, -999.99, 99999.0, 999999.0, 9999999.0)
COLUMNS = {
    "inline": Column(("il", "iline", "inl", "line")),
    "crossline": Column(("xl", "xline", "crl", "trace", "cdp", "cmp")),
    "x": Column(("cdpx", "easting", "xcoord", "utmx"), tables.LENGTH),
    "y": Column(("cdpy", "northing", "ycoord", "utmy"), tables.LENGTH),
    "time": Column(("twt", "z", "t", "value"), tables.TIME | tables.LENGTH),
    "depth": Column(("tvdss", "tvd"), tables.LENGTH),
}
# What a heading that is none of those is taken for, if it holds such a word.
WORDS = {
    "depth": r"depth|tvd|elev",
    "crossline": r"(?:x|cross)[ _-]?line",
    "inline": r"in?[ _-]?line",
    "time": r"time|twt",
}
NUMBER = r"[-+]?[.,]?\d"
BROKEN = re.compile(r"^(?!\s*[@!])\s*[^\s,;]*([,;\t] *[-+]?\d[\d.]*){2,}\s*$")  # a pick that lacks its first value
CHARISMA = re.compile(r"(?i)(?:in|x)line\s*[:-]?")
NAME = re.compile(rf'\s*("[^"]*"|[^\W\d][^\s,;]*)[\s,;]+(?={NUMBER}\S*[\s,;]+{NUMBER}\S*[\s,;]+\S)')


def _delimiter(line: str) -> str:
    if ";" in line or "\t" in line.strip():
        return ";" if ";" in line else "\t"
    return (
        "," if len(line.split()) < 3 or re.match(r'\s*"?[^\s,]+"?,[^\s,]+,', line) or re.search(r",\s", line) else " "
    )


def _rows(lines: list[str], name: str | None, source: str) -> tuple[list[tuple[int, str]], list[str]]:
    """The numbered lines of picks, and the lines of the header."""
    rows: dict[str, list[tuple[int, str]]] = {}
    header, starts = [], re.compile(rf'[\s"]*{NUMBER}[\d.,eE+-]*"?[\s,;]+"?{NUMBER}')
    for number, line in enumerate(lines, 1):
        label, text = "", line
        if not starts.match(line) and not line.lstrip().startswith(("#", "@", "!")):
            text = CHARISMA.sub(" ", line).lstrip(" \t,;")
            if named := NAME.match(text):
                label, text = named[1].strip('"'), text[named.end() :]
        if starts.match(text):
            rows.setdefault(label, []).append((number, text))
        elif (rows and re.match(rf"\s*{NUMBER}", text)) or (BROKEN.search(line) and not re.match(r"\s*#[\s\d]", line)):
            raise FavoflowError(f"{source}, line {number} is not a whole pick; mend or remove it")
        elif not rows:
            header.append(line)
        elif re.match(r"#Horizon_name", line):
            raise FavoflowError(f"{source} holds several horizons; export each to a file of its own")
    if not rows:
        raise FavoflowError(f"{source} holds no picks; give lines of inline, crossline and time, or of x, y and time")
    if name is None and len(rows) > 1:
        raise FavoflowError(
            f"{source} holds the horizons {', '.join(map(repr, list(rows)[:8]))}; choose one with name="
        )
    if name is not None and name not in rows and list(rows) != [""]:
        raise FavoflowError(f"{source} has no horizon '{name}'; {suggest(name, rows)}")
    return rows.get(name) or next(iter(rows.values())), header  # type: ignore[arg-type]


def _cells(rows: list[tuple[int, str]], source: str) -> tuple[np.ndarray, str]:
    """The texts (pick, column), without empty columns at the end, and their delimiter."""
    delimiter = _delimiter(rows[0][1])
    split = [
        tables.split_cells(line, delimiter) if '"' in line else line.split(None if delimiter == " " else delimiter)
        for _, line in rows
    ]
    count = len(split[0])
    for (number, _), cells in zip(rows, split, strict=True):
        if len(cells) != count or count < 3:
            raise FavoflowError(
                f"{source}, line {number} has {len(cells)} values, but a pick has {max(count, 3)}; "
                "mend it (decimal commas need semicolons between values)"
            )
    while count > 3 and not any(cells[count - 1].strip() for cells in split):
        count -= 1
    return np.array(split, object)[:, :count], delimiter


def _numbers(cells: np.ndarray, rows: list[tuple[int, str]], delimiter: str, source: str) -> np.ndarray:
    if delimiter != ";":
        with suppress(ValueError):  # the slower way below reads more, and names the line
            return cells.astype(float)
    texts = [(number, cell.strip()) for (number, _), row in zip(rows, cells, strict=True) for cell in row]
    mark = tables.decimal_mark(texts, delimiter, source)
    values = [tables.read_number(cell, mark, f"{source}, line {number}: a value") for number, cell in texts]
    return np.reshape(values, cells.shape)


def _likely_headings(cells: list[str], source: str) -> list[tuple[str, str] | None] | None:
    """For a line that names a place in its own words, and perhaps the value by the horizon's name."""
    names = []
    for cell in cells:
        heading = tables.read_heading(cell, COLUMNS)
        names.append(heading[0] if heading else next((key for key in WORDS if re.search(WORDS[key], cell.lower())), ""))
    if not ({"inline", "crossline"} <= set(names) or {"x", "y"} <= set(names)):
        return None
    if not {"time", "depth"} & set(names) and names.count("") == 1:
        names[names.index("")] = "time"
    note(f"{source}: the columns {', '.join(cells)} were taken for {', '.join(name or '-' for name in names)}")
    units = [match[1] if (match := re.search(r"[(\[](.*?)[)\]]\s*$", cell)) else "" for cell in cells]
    return [(name, unit) if name else None for name, unit in zip(names, units, strict=True)]


def _named_columns(header: list[str], count: int, source: str) -> list[tuple[str, str] | None] | None:
    """From a line of headings, or from OpendTect's '# 1: "Inline"' lines."""
    numbered = [match[1] for line in header if (match := re.match(r"\s*#\s*\d+\s*:\s*(.*)", line))]
    lines = [line.strip().lstrip("#!").strip() for line in reversed(header)]
    candidates = [numbered, *(tables.split_cells(line, mark) for line in lines for mark in tables.DELIMITERS)]
    candidates = [cells[:-1] if cells and not cells[-1] else cells for cells in candidates]
    for cells in candidates:
        headings = [tables.read_heading(cell.replace('"', ""), COLUMNS) for cell in cells]
        if sum(each is not None for each in headings) >= 3 and len(headings) in (count, count + 1):
            # The horizon's name may have a column before them.
            return headings[-count:] if headings[0] is None else headings[:count]
    return next(filter(None, (_likely_headings(cells, source) for cells in candidates if len(cells) == count)), None)


def _guessed_columns(table: np.ndarray, source: str) -> list[str]:
    def are_lines(pair: np.ndarray) -> bool:
        return bool(np.nanmax(np.abs(pair)) < LARGEST_LINE_NUMBER and np.mean(pair == np.rint(pair)) > 0.9)

    lines, places = ["inline", "crossline"], ["x", "y"]
    first, second = are_lines(table[:, :2]), table.shape[1] == 5 and are_lines(table[:, 2:4])
    if table.shape[1] == 3:
        names = [*(lines if first else places), "time"]
    elif table.shape[1] == 5 and (first or second):
        names = [*(lines + places if first else places + lines), "time"]
    else:
        raise FavoflowError(
            f"{source} has {table.shape[1]} columns and no header that names them; "
            "add one, or pass columns= with inline, crossline, x, y, time and a - for each other column"
        )
    note(f"{source} does not name its columns; they were taken for {', '.join(names)}")
    return names


def read_picks(
    location: Location, columns: Sequence[str] | None, unit: str | None, name: str | None
) -> tuple[dict[str, np.ndarray], str]:
    """The columns of the picks that have a value, with `time` in s or `depth` in m, and the horizon's name."""
    source = location.name
    text = unicodedata.normalize("NFKC", read_text(location, "horizon", LARGEST_HORIZON))
    rows, header = _rows(text.split("\n"), name, source)
    (cells, delimiter), about = _cells(rows, source), "\n".join(header)
    headings = None if columns else _named_columns(header, cells.shape[1], source)
    if headings is None:
        names = columns or _guessed_columns(_numbers(cells, rows, delimiter, source), source)
        headings = [tables.read_heading(each, COLUMNS) for each in names]
    if len(headings) != cells.shape[1]:
        raise FavoflowError(f"columns has {len(headings)} names, but {source} has {cells.shape[1]}; give one for each")
    table = _numbers(cells[:, [each is not None for each in headings]], rows, delimiter, source)
    used = list(zip(filter(None, headings), table.T, strict=True))
    found = {key: (stated, column) for (key, stated), column in reversed(used)}
    kind = next((each for each in ("time", "depth") if each in found), None)
    if kind is None or not ({"inline", "crossline"} <= found.keys() or {"x", "y"} <= found.keys()):
        raise FavoflowError(f"{source} needs the columns inline and crossline, or x and y, and time; name them")
    stated, values = found.pop(kind)
    picks = {each: column for each, (_, column) in found.items() if each != "depth"}
    known = np.isfinite(values + sum(picks.values())) & ~np.isin(values, NULLS) & (np.abs(values) < 1e9)
    if not values[known].any():
        raise FavoflowError(f"{source} holds nothing but nulls; export it again with its picks")
    if (values[known] == 0).any():
        note(f"{source} has {(values[known] == 0).sum()} pick(s) at 0, which were taken for gaps")
    known &= values != 0
    if np.median(values[known]) < 0:
        note(f"{source} has negative values, which were taken to count upward")
        values = -values
    if (values[known] < 0).any():
        wrong = np.flatnonzero(known & (values < 0))[0]
        raise FavoflowError(f"{source}, line {rows[wrong][0]} has another sign than the rest; write a null as -999.25")
    legend = re.search(rf"(?m)^# {kind}: .*\[(\w+)\]$", about)  # as favoflow exports a map
    stated = tables.plain_unit(unit or stated or (legend[1] if legend else ""))
    if stated in tables.LENGTH or (stated not in tables.TIME and (kind == "depth" or "DEPTH_STRUCTURE" in about)):
        if not stated:
            stated = "ft" if re.search(r"(?i)unit.*\bfeet", about) else "m"
            note(f"{source} says that it holds depths, taken for {stated}; if they are times, pass unit='ms'")
        kind, factor = "depth", tables.unit_factor(stated, tables.LENGTH, source)
    else:
        kind, factor = "time", tables.time_factor(stated, values[known], f"{source}: the time")
    title = re.search(r"#Horizon_name_*->\s*(.*)", about)
    picks[kind] = values * factor
    return {each: column[known] for each, column in picks.items()}, name or (title[1] if title else source)
