"""Petrel's tables (checkshots, and points with attributes), the head of its well paths, and its wavelets."""

import re

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.io.text.numbers import keyword_number, read_numbers
from favoflow.io.text.units import LENGTH, plain_unit

TYPE = re.compile(r"(?i)^(?:float|int|string|bool|double|date\w*)\s*[,;\t]\s*")  # before an attribute's name


def _word(line: str) -> str:
    return line.strip(' \t",;')


def headings(lines: list[str], source: str) -> tuple[list[str], int]:
    """The names between BEGIN HEADER and END HEADER, which have a line each, and the index of the line after them."""
    marks = [re.sub(r"\W", " ", _word(line[:80]).upper()) for line in lines[:5000]]
    if "BEGIN HEADER" not in marks or "END HEADER" not in marks[marks.index("BEGIN HEADER") :]:
        raise FavoflowError(f"{source} is a Petrel table that lacks its END HEADER line; export it again")
    start, end = marks.index("BEGIN HEADER"), marks.index("END HEADER", marks.index("BEGIN HEADER"))
    names = [_word(TYPE.sub("", _word(line))) for line in lines[start + 1 : end]]
    return [name for name in names if name and not name.startswith("#")], end + 1


def _stated(head: str, label: str) -> tuple[float, str] | None:
    match = re.search(rf"(?im)^\W{{0,4}}{label}[^:\n]{{0,80}}:[ \t,;]*([-+]?\d+[.,]?\d*)[ \t,;(]*(\w*)", head[:10_000])
    return (float(match[1].replace(",", ".")), plain_unit(match[2])) if match else None


def wellhead(head: str) -> tuple[float, float] | None:
    """The x and y that a well path states, unless they were left at 0."""
    x, y = _stated(head, "WELL HEAD X"), _stated(head, "WELL HEAD Y")
    return (x[0], y[0]) if x and y and (x[0] or y[0]) else None


def datum(head: str, depth_factor: float) -> float | None:
    """The height (m) above sea level from which a well path counts its depths."""
    found = _stated(head, "WELL (?:DATUM|KB)")
    return found[0] * LENGTH.get(found[1], depth_factor) if found else None


def read_wavelet(text: str, source: str) -> tuple[np.ndarray, np.ndarray]:
    """Lags (s) and amplitudes.

    WAVELET-TFS is the time of the first sample in ms. The column of times counts either from that sample or from 0.
    """
    parts = re.split(r'(?im)^[ \t"]*(EO[HD])[ \t",;]*$', text, maxsplit=2)
    if [mark.upper() for mark in parts[1::2]] != ["EOH", "EOD"]:
        raise FavoflowError(
            f"{source} is a Petrel wavelet that lacks its EOH or EOD line; if it is cut off, copy it again"
        )
    header, body, rest = parts[::2]
    if re.search("(?i)WAVELET-", rest):
        raise FavoflowError(f"{source} holds several Petrel wavelets; export each to a file of its own")
    start, step = (keyword_number(header, key, source) for key in ("WAVELET-TFS", "SAMPLE-RATE"))
    values = read_numbers([body], source, header.count("\n") + 1)
    if values.size % 2 or values.size < 4:
        raise FavoflowError(f"{source} is a Petrel wavelet without two whole columns of samples; export it again")
    times, amplitudes = values.reshape(-1, 2).T
    offsets = step * np.arange(times.size)
    if not step > 0 or not any(np.allclose(times, first + offsets, 0, 0.05 * step) for first in (0, start)):
        raise FavoflowError(
            f"{source}: its times, {times[0]:g} to {times[-1]:g} ms, do not follow from WAVELET-TFS {start:g} and "
            f"SAMPLE-RATE {step:g}; mend one or the other"
        )
    return (start + offsets) / 1e3, amplitudes


def wavelet_text(lags: np.ndarray, amplitudes: np.ndarray, description: list[str]) -> str:
    offsets = 1e3 * (lags - lags[0])
    lines = [
        "WAVELET-NAME  wavelet",
        f"WAVELET-TFS   {1e3 * lags[0]:.8f}",
        f"SAMPLE-RATE   {offsets[-1] / (offsets.size - 1):.8f}",
        *(f"{'' if place else 'WAVELET-DESC':<14}{line}" for place, line in enumerate(description)),
        "EOH",
        *(f"{offset:16.4f} {value:18.9e}" for offset, value in zip(offsets, amplitudes, strict=True)),
        "EOD",
    ]
    return "\n".join(lines) + "\n"
