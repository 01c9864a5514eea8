"""Wavelets in text: Petrel's, Hampson-Russell's, and tables with or without a header."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text.cells import Column, split_heading
from favoflow.io.text.choosing import choose
from favoflow.io.text.formats import Format, TextFile
from favoflow.io.text.sheets import Heading, Sheet, read_sheet
from favoflow.io.text.statements import agreed_unit
from favoflow.io.text.units import TIME, plain_unit, unit_factor
from favoflow.io.text.vendors import hampson_russell, petrel
from favoflow.labelled.axes import LONGEST_INTERVAL

LARGEST_WAVELET = 16 * 2**20  # bytes
COLUMNS = {
    "lag": Column(("time", "t", "twt"), TIME, required=False),
    "amplitude": Column(("wavelet", "amp", "ampl", "amplitudes", "value"), required=False),
}
ANGLE = re.compile(r"(?:amplitude|angle)[ _](?:at[ _])?(-?\d+\.?\d*)")  # the heading of one angle's wavelet
FACT = re.compile(r"(?im)^[# \t\"]{0,20}wavelet attribute (\w{1,40}): ([\w.%~+-]+)")
INTERVAL = re.compile(
    r"(?im)^[#!% \t\"]{0,20}(?:dt|sampl\w*[ _-]?(?:interval|rate)?)[ \t,;:=]+(\d*[.,]?\d+)[ \t(]*(ms|msec|s|sec)\b"
)


class Samples(NamedTuple):
    lags: np.ndarray  # s
    amplitudes: np.ndarray  # (lag,), or (angle, lag)
    angles: list[float] | None
    facts: dict[str, str | float]  # what favoflow knew of the wavelet when it wrote it
    states_zero: bool  # whether the format says where time zero is


def guess_columns(table: np.ndarray) -> list[str] | None:
    if table.shape[1] == 1:
        return ["amplitude"]
    steps = np.diff(table, axis=0)
    even = [len(steps) > 0 and each[0] > 0 and np.allclose(each, each[0], rtol=0.02) for each in steps.T]
    return {(True, False): ["time", "amplitude"], (False, True): ["amplitude", "time"]}.get(tuple(even))  # type: ignore[arg-type]


def _facts(text: str) -> dict[str, str | float]:
    facts: dict[str, str | float] = {}
    for name, value in FACT.findall(text):
        facts[name.lower()] = value.lower() if value.isalpha() else unquote(value)
        with suppress(ValueError):
            facts[name.lower()] = float(value)
    return facts


def _lags(sheet: Sheet, file: TextFile, count: int, interval: float | None) -> np.ndarray:
    source = sheet.source
    times = next((heading for heading in sheet.find(COLUMNS) if heading.name == "lag"), None)
    if times is None:
        if interval is None and (stated := INTERVAL.search(file.head)):
            interval = float(stated[1].replace(",", ".")) * TIME[plain_unit(stated[2])]
        if not interval:
            raise FavoflowError(f"{source} has amplitudes but no times; give their step, as in '{source}#interval=4ms'")
        return interval * np.arange(count)
    lags = sheet.values(times)
    steps = np.diff(lags)
    if not np.isfinite(lags).all():
        raise FavoflowError(f"{source}: a row has no number for lag; fill it in, or remove the row")
    if count < 2 or not steps.min() > 0 or np.ptp(steps) > 0.05 * steps.mean():
        raise FavoflowError(f"{source}: its times do not rise in even steps; keep one whole wavelet in a file")
    step = steps.mean()
    if interval is not None:
        return lags * interval / step
    unit = agreed_unit(times.unit, sheet.stated.time_unit, f"{source}: {times.text}")
    if not unit and step > LONGEST_INTERVAL:
        unit = "ms"
        counts = f" (if they count samples, write '{source}#interval=4ms')" * bool(step == 1)
        note(f"{source}: {times.text} has no unit; its values were taken for ms{counts}")
    factor = unit_factor(unit, TIME, f"{source}: {times.text}")
    if not 1e-5 <= step * factor <= LONGEST_INTERVAL:
        raise FavoflowError(
            f"{source}: {times.text} has a step of {step:g} {unit or 's'}; mend its unit, "
            f"or write '{source}#interval=4ms'"
        )
    return factor * (lags if np.ptp(steps) < 1e-6 * step else np.linspace(lags[0], lags[-1], count))


def _amplitude_columns(sheet: Sheet, file: TextFile) -> tuple[list[Heading], list[float] | None]:
    known = {heading.place: heading.name for heading in sheet.find(COLUMNS)}
    others = [
        Heading("amplitude", text, "", place)
        for place, text in enumerate(sheet.headings)
        if text not in ("", "-") and known.get(place) != "lag"
    ]
    angles = [ANGLE.fullmatch(split_heading(heading.text)[0]) for heading in others]
    if others and all(angles) and not file.names:
        return others, [float(match[1]) for match in angles if match]
    named = [heading for heading in others if heading.place in known]
    candidates = others if file.names else named or others
    if not candidates:
        raise FavoflowError(f"{sheet.source} has no column of amplitudes; add one, named Amplitude")
    texts = [heading.text for heading in candidates]
    chosen = choose(texts, file.names, sheet.source, "wavelets") if len(texts) > 1 else texts[0]
    return [candidates[texts.index(chosen)]], None


def read_samples(file: TextFile, interval: float | None) -> Samples:
    """The user's `interval` (s) overrides the file's."""
    if file.format in (Format.PETREL_WAVELET, Format.HAMPSON_RUSSELL):
        vendor = petrel if file.format is Format.PETREL_WAVELET else hampson_russell
        lags, amplitudes = vendor.read_wavelet(file.text(), file.source)
        lags = lags * interval / (lags[1] - lags[0]) if interval and lags.size > 1 else lags
        return Samples(lags, amplitudes, None, _facts(file.head), True)
    sheet = read_sheet(replace(file, names=[]), COLUMNS, 1, guess_columns)
    columns, angles = _amplitude_columns(sheet, file)
    amplitudes = np.array([sheet.values(heading) for heading in columns])
    lags = _lags(sheet, file, amplitudes.shape[1], interval)
    facts = _facts(file.head)
    return Samples(lags, amplitudes if angles else amplitudes[0], angles, facts, bool(facts))


def fact_lines(attributes: Mapping[str, object]) -> list[str]:
    """A wavelet's origin and scale, which the inversions need, as comments that `read_samples` takes up again."""
    kept = {
        name: value for name, value in attributes.items() if name not in ("long_name", "units") and np.isscalar(value)
    }
    lines = (
        f"Wavelet attribute {name}: {quote(str(value), '+')}" for name, value in {"scale": "absolute", **kept}.items()
    )
    return list(filter(FACT.fullmatch, lines))
