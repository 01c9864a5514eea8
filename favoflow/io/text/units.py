"""Units as people and programs spell them."""

import re
from collections.abc import Mapping

import numpy as np

from favoflow.errors import FavoflowError, note

VELOCITY = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048}
DENSITY = {"kg/m3": 1.0, "g/cm3": 1e3, "g/cc": 1e3, "g/c3": 1e3, "k/m3": 1.0, "k/m": 1.0}
LENGTH = {"m": 1.0, "km": 1e3, "ft": 0.3048}
TIME = {"s": 1.0, "ms": 1e-3}
LONGEST_TIME = 30.0  # s; no reflection that matters here comes later
SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "m": "metre meter metres meters mtr",
        "ft": "f feet foot ftus usft",
        "s": "sec secs second seconds",
        "ms": "msec msecs millisec millisecond milliseconds",
        "us": "usec microsec microsecond microseconds",
        "us/ft": "uspf usf",
        "us/m": "uspm usm",
        "m/s": "mps",
        "ft/s": "fps",
        "cm3": "cc",
        "g": "gm gr",
        "g/cm3": "gcc",
        "v/v": "v/v_decimal vol/vol cfcf decp decimal frac fraction dec m3/m3 ft3/ft3 unitless",
        "%": "percent pct pu p.u. p.u v/v_percent",
    }.items()
    for spelling in spellings.split()
}


def plain_unit(unit: object) -> str:
    """A unit as the tables here spell it."""
    text = re.sub(r"[\s^*()\[\]]", "", str(unit or "")[:80].lower().translate(str.maketrans("³µμ", "3uu")))
    text = re.sub(r"(s|c?m)-([13])$", r"/\1\2", text).replace("/s1", "/s").strip("-")
    return SPELLINGS.get(text) or "/".join(SPELLINGS.get(part, part) for part in text.split("/"))


def unit_factor(unit: object, known: Mapping[str, float], place: str) -> float:
    """The factor to SI of a unit as people spell it. No unit means SI; one that is not `known` is refused."""
    text = plain_unit(unit)
    if text and text not in known:
        raise FavoflowError(f"{place} has the unit '{unit}', which is not known; use {', '.join(known)}")
    return known.get(text, 1.0)


def time_factor(unit: object, values: np.ndarray, place: str, longest: float = LONGEST_TIME) -> float:
    """The factor to seconds of times. Without a unit they are milliseconds if they pass `longest`, and that is said."""
    size = np.nanmedian(np.abs(values[values != 0])) if np.isfinite(values[values != 0]).any() else 0
    if not plain_unit(unit):
        unit = "ms" if size > longest else "s"
        note(f"{place} has no unit; its values were taken for {unit}")
    factor = unit_factor(unit, TIME, place)
    if size * factor > longest or 0 < size * factor < 0.02 and factor < 1:
        raise FavoflowError(f"{place} is labelled {unit}, but has values around {size:g}; mend the unit")
    return factor
