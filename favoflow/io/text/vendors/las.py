"""LAS 1.2, 2.0 and 3.0: each section of data with the curves that its definition gives it."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.io.text.cells import split_cells
from favoflow.io.text.choosing import choose, matching
from favoflow.io.text.formats import TextFile
from favoflow.io.text.sheets import Sheet
from favoflow.io.text.statements import Stated

# lasio logs what it cannot parse, and what matters of that is said here.
logging.getLogger("lasio").addHandler(logging.NullHandler())

MOST_SECTIONS = 2000
LONGEST_HEADER = 2**20  # characters in a section that holds no data
NO_LOGS = ("CORE", "DRILLING", "TEST", "TOPS", "PERFORATION")  # LAS 3's other data, whose curves may have logs' names
Header = dict[str, tuple[str, str]]  # values and units by mnemonic


class Section(NamedTuple):
    title: str
    sheet: Sheet
    descriptions: list[str]  # of the curves
    header: Header  # of its well


def _parts(text: str, source: str) -> Iterator[tuple[str, str, int, str]]:
    """Each section's title and the title of its definition, in capitals, the number of its first line, and its text."""
    marks = list(re.finditer(r"(?m)^[ \t]*~[ \t]*([\w\[\]]*)(.*)\n?", text))
    if len(marks) > MOST_SECTIONS:
        raise FavoflowError(f"{source} has over {MOST_SECTIONS:,} LAS sections, the limit; export one well")
    line, place = 1, 0
    for mark, end in zip(marks, [*(later.start() for later in marks[1:]), len(text)], strict=False):
        line, place = line + text.count("\n", place, mark.end()), mark.end()
        yield mark[1].upper(), mark[2].partition("|")[2].strip(" \t,;").upper(), line, text[mark.end() : end]


def _letter(title: str) -> str:
    """A section's letter in LAS 2."""
    for word, letter in (("_DEF", "C"), ("_DATA", "A"), ("_PARAM", "P")):
        if word in title and not title.startswith(("WELL_", "CURVE_", "PARAMETER_", "OTHER_")):
            return letter
    # Programs add sections of their own, such as ~Comments and ~Annotations.
    return "O" if re.match("C[^U]|A(?!S|_|DEP)[A-Z]|W[^E]", title) else title[:1]


def _parsed(version: str, letter: str, body: str, source: str) -> Any:
    import lasio  # slow to import, and few commands need it

    version = re.sub(r"(?im)^([ \t]*VERS[ \t]*\.[ \t]*)3[.,]?\d*", r"\g<1>2.0", version[:LONGEST_HEADER].upper())
    lines = [line[:1000] for line in body[:LONGEST_HEADER].split("\n")]
    try:
        # lasio's own reader of rows would shift the columns where a value is left out.
        text = f"~V\n{version}\n~{letter}\n" + "\n".join(lines) + "\n"
        return lasio.read(io.StringIO(text), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # it has no common base for its errors
        raise FavoflowError(f"{source} has a LAS header that cannot be read ({str(error)[:60]}); mend it") from None


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:  # text such as ERR marks a gap
        return np.nan


def _cells(line: str, curves: int, delimiter: str) -> list[str]:
    if ";" in line or delimiter == "COMMA" or (line.count(",") == curves - 1 and len(line.split()) < curves):
        return split_cells(line, ";" if ";" in line else ",")
    if delimiter == "TAB" and "\t" in line:
        return line.split("\t")
    # In fixed-width columns, a null can run into the value before it.
    return re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d)-(?=\d+\.)", " -", line))


def _table(body: str, first: int, count: int, header: Header, source: str) -> np.ndarray:
    """The rows of a section of `count` curves."""
    wrapped = header.get("WRAP", ("NO",))[0].upper().startswith("Y")
    if re.search(r"(?m)^[ \t]*[-+.\d]", body):
        with suppress(ValueError):  # the slower way below reads more, and names the line
            if (table := np.loadtxt(io.StringIO(body), ndmin=2)).shape[1] == count:
                return table
    values: list[float] = []
    for number, line in enumerate(body.split("\n"), first):
        if line.strip(" \t;,") and not line.lstrip().startswith("#"):
            cells = _cells(line, count, header.get("DLM", ("",))[0].upper())
            if len(cells) != count and not wrapped:
                raise FavoflowError(f"{source}, line {number} has {len(cells)} values for {count} curves; mend it")
            values += map(_value, cells)
    if len(values) % count:
        raise FavoflowError(f"{source} has {len(values)} values, which do not fill its {count} curves; is it cut off?")
    return np.reshape(values, (-1, count))


def _section(title: str, curves: Any, body: str, first: int, header: Header, source: str) -> Section:
    table = cache(lambda: _table(body, first, len(curves), header, source))
    stated = Stated(null=_value(header.get("NULL", ("",))[0]))
    names = [curve.original_mnemonic for curve in curves]
    units = [curve.unit.rstrip(":") for curve in curves]
    sheet = Sheet(source, names, units, stated, header.get("WELL", ("",))[0], lambda place, _: table()[:, place])
    return Section(title, sheet, [curve.descr for curve in curves], header)


def read_sections(file: TextFile, well: str = "") -> list[Section]:
    """The sections with logs or surveys. Of several wells, those of the user's choice or else of the `well`."""
    source, version, definition = file.source, "", None
    header: Header = {}
    definitions: dict[str, Any] = {}
    found: list[tuple[str, Any, str, int, Header]] = []
    for title, defined_by, first, body in _parts(file.text(), source):
        letter = _letter(title)
        if title.startswith(NO_LOGS) and letter != "W":
            continue
        if letter == "V":
            version = body
        elif letter in ("W", "P"):
            las = _parsed(version, letter, body, source)
            items = {
                item.mnemonic: (str(item.value), item.unit) for item in (las.well if letter == "W" else las.params)
            }
            # Parameters may follow the data, and a second ~Well begins another well.
            header = {} if letter == "W" and found else header
            header.update(items if letter == "W" else items | header)
        elif letter == "C":
            las = _parsed(version, letter, body, source)
            definition = definitions[title] = las.curves
            header.update({item.mnemonic: (str(item.value), item.unit) for item in las.version})
        elif letter == "A":
            curves = definitions.get(defined_by) or definitions.get(title.replace("_DATA", "_DEFINITION")) or definition
            if curves and re.search(r"(?m)^[ \t]*[^#\s,;]", body):
                found.append((title, curves, body, first, header))
    if not found:
        raise FavoflowError(f"{source} has a header but no data; export it again with its ~C and ~A sections")
    sections = [_section(*each, source) for each in found]
    wells = list(dict.fromkeys(section.sheet.well for section in sections))
    titles = [section.title for section in sections]
    if len(wells) > 1:
        chosen = choose(wells, file.names or [well] * bool(well), source, "wells")
        sections = [section for section in sections if section.sheet.well == chosen]
    for name in (name for name in file.names if not matching([name], wells)):
        title = choose(list(dict.fromkeys(titles)), [name], source, "sections")
        sections = [section for section in sections if section.title == title] or sections
    return sections
