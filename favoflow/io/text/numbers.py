"""Numbers that follow one another without columns, as in grids and wavelets."""

import io
import itertools
import re
from collections.abc import Iterable

import numpy as np

from favoflow.errors import FavoflowError

REMARK = re.compile(r"(?m)^[ \t]*(?:[!#]|\+(?![\d.])).*$")
SEPARATORS = str.maketrans(',;"\t\n|', "      ")


def has_decimal_commas(text: str) -> bool:
    """Whether the commas in lines of numbers are decimal marks: they part digits, and something else parts values."""
    text = REMARK.sub("", text[:100_000])
    words = re.split(r'[\s;"]+', text)[:-1]
    if "." in text or not any("," in word for word in words):
        return False
    return all(re.fullmatch(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?", word) for word in words if "," in word)


def _parsed(text: str, source: str, line: int) -> np.ndarray:
    try:
        return np.loadtxt(io.StringIO(text.translate(SEPARATORS)), comments=None, ndmin=1)
    except ValueError:
        pass
    values: list[float] = []
    for number, row in enumerate(text.split("\n"), line):
        # In fixed-width columns, a negative value can run into the one before it.
        for word in re.sub(r"(?<=\d)-", " -", row.translate(SEPARATORS)).split():
            try:
                values.append(float(re.sub("[dD]", "e", word.replace("_", "?"))))
            except ValueError:
                raise FavoflowError(
                    f"{source}, line {number}: '{word[:40]}' is not a number; export it again"
                ) from None
    return np.array(values)


def read_numbers(blocks: Iterable[str], source: str, line: int, most: float = np.inf) -> np.ndarray:
    """Every number in `blocks` of text, which begin at the file's `line`. It stops soon after the `most`."""
    blocks = iter(blocks)
    first = next(blocks, "")
    commas = has_decimal_commas(first + "\n")
    parts, count = [np.zeros(0)], 0
    for block in itertools.chain([first], blocks):
        text = REMARK.sub("", block) if "!" in block or "#" in block or "+ " in block else block
        if text.strip(' \t\n,;"|') and count <= most:
            parts.append(_parsed(text.replace(",", ".") if commas else text, source, line))
            count += parts[-1].size
        line += block.count("\n")
    return np.concatenate(parts)


def keyword_number(header: str, key: str, source: str) -> float:
    """The number in a line such as 'SAMPLE-RATE 4'."""
    match = re.search(
        rf'(?im)^[ \t"]*{key}[ \t,;:="]*([-+]?\d*[.,]?\d+\.?(?:e[-+]?\d{{1,2}})?)[ \t,;"]*(?:[a-z#(].*)?$', header
    )
    if match is None or len(match[1]) > 40:
        raise FavoflowError(f"{source} lacks a line with {key} and a number; add it, or export the file again")
    return float(match[1].rstrip(".").replace(",", "."))
