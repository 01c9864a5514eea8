"""The curves of a LAS file, as the file has them."""

import io
import logging
import re

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.io.text.tables import Found, split_cells

# lasio logs what it cannot parse, and what matters of that is said here.
logging.getLogger("lasio").addHandler(logging.NullHandler())


def is_las(text: str) -> bool:
    return re.search(r"(?im)^\s*~\s*(c|log_def)", text) is not None


def _sections(text: str) -> dict[str, tuple[int, str]]:
    """The first section of each kind, by its LAS 2 letter, with the number of its first line."""
    sections: dict[str, tuple[int, str]] = {}
    for match in re.finditer(r"(?ms)^[ \t]*~[ \t]*(\w*)[^\n]*\n?(.*?)(?=^[ \t]*~|\Z)", text):
        title = match[1].upper()
        letter = {"LOG_DEFINITION": "C", "LOG_DATA": "A", "LOG_PARAMETER": "P"}.get(title, title[:1])
        if "_" not in title or title.startswith(("LOG_", "CURVE", "WELL", "VERS", "ASCII")):
            sections.setdefault(letter, (text.count("\n", 0, match.start(2)) + 1, match[2]))
    return sections


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:  # text such as ERR marks a gap
        return np.nan


def _cells(line: str, curves: int, delimiter: str) -> list[str]:
    if ";" in line or delimiter == "COMMA" or (line.count(",") == curves - 1 and len(line.split()) < curves):
        return split_cells(line, ";" if ";" in line else ",")
    if delimiter == "TAB":
        return line.split("\t")
    # In fixed-width columns, a null can run into the value before it.
    return re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d)-(?=\d+\.)", " -", line))


def read_las(text: str, source: str) -> tuple[list[Found], dict[str, tuple[str, str]]]:
    """The curves, with NaN for nulls, and the header's values with their units by mnemonic."""
    import lasio  # slow to import, and few commands need it

    sections = _sections(text)
    header = "".join(f"~{letter}\n{sections[letter][1]}\n" for letter in "VWCP" if letter in sections)
    header = re.sub(r"(?im)^(\s*VERS\s*\.\s*)3[.,]0", r"\g<1>2.0", header)
    try:
        # lasio's own reader of rows would shift the columns where a value is left out.
        las = lasio.read(io.StringIO(header), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # it has no common base for its errors
        raise FavoflowError(f"{source} has a LAS header that cannot be read ({str(error)[:60]}); mend it") from None
    items = {item.mnemonic: (str(item.value), item.unit) for item in (*las.params, *las.version, *las.well)}
    first, body = sections.get("A", (0, ""))
    count, wrapped = len(las.curves), items.get("WRAP", ("NO",))[0].upper().startswith("Y")
    values: list[float] = []
    for number, line in enumerate(body.split("\n"), first):
        if line.strip(" \t;,") and not line.lstrip().startswith("#"):
            cells = _cells(line, count, items.get("DLM", ("",))[0].upper())
            if len(cells) != count and not wrapped:
                raise FavoflowError(f"{source}, line {number} has {len(cells)} values for {count} curves; mend it")
            values += map(_value, cells)
    if not values or not count:
        raise FavoflowError(f"{source} has a header but no data; export it again with its ~A section")
    if len(values) % count:
        raise FavoflowError(f"{source} has {len(values)} values, which do not fill its {count} curves; is it cut off?")
    table = np.reshape(values, (-1, count))
    table[table == _value(items.get("NULL", ("",))[0])] = np.nan
    curves = [
        Found(curve.original_mnemonic.lower(), curve.original_mnemonic, curve.unit.rstrip(":"), column)
        for curve, column in zip(las.curves, table.T, strict=True)
    ]
    return curves, items
