"""What the title and comment lines of a file state about its numbers."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from favoflow.errors import note
from favoflow.io.text.units import LENGTH, TIME, plain_unit

OWN_MARK = "made by favoflow"
SUBJECTS = {
    word: subject
    for subject, words in {
        "vertical": "z depth depths md tvd tvdss elevation vertical value values time times twt owt lag",
        "map": "x y xy dx dy easting northing coordinate coordinates",
        "other": "crs projection project utm velocity velocities interval rate spacing bin error shift radius",
    }.items()
    for word in words.split()
}
LEADS = {"in", "unit", "units", "is", "are", "(", "[", *SUBJECTS}  # what a short unit such as m must follow
DOMAIN = re.compile(r"domain[\W_]{0,40}(depth|time|twt)|(depth|time)[ _-](?:domain|structure)")
DEPTH_WORD = re.compile(r"(?<![a-z])(?<!water.)(?:depths?|tvd|tvdss|subsea)(?![a-z]|.migr|.conver[st]i)")
TIME_WORD = re.compile(r"(?<![a-z])(?<!creation.)(?:times?|twt)(?![a-z]|\W{0,20}\d+:\d)")
NULL = re.compile(
    r"(?:null|undef(?:ined)?|no.?data|missing)(?:.values?)?[\s:=_>\"]{1,40}(?:is )?([-+]?\d[\d.]*(?:e[-+]?\d+)?)"
)
VELOCITY_UNIT = re.compile(r"(?:veloc\w*|vrms|vint)[^\d\n]{0,40}?\b((?:k?m|ft)/s)(?:ec)?\b")
WELL = re.compile(r"(?i)[#!\s]{0,20}well[ _]?(?:name)?\s{0,40}[:=](.*)")


@dataclass(frozen=True)
class Stated:
    """Each is empty where the file says nothing."""

    depth_unit: str = ""
    time_unit: str = ""
    map_unit: str = ""
    length_unit: str = ""  # of it does not say what
    domain: str = ""  # "time" or "depth"
    null: float | None = None
    well: str = ""
    velocity_unit: str = ""


def well_named(line: str) -> str | None:
    """The name in a line such as '# WELL NAME: A-1'."""
    match = WELL.match(line)
    return match[1].strip(' \t",;') if match else None


def _units(line: str) -> Iterable[tuple[str, str]]:
    """Each unit in a line with the subject that comes before it. That of a number, as in 'KB 25 m', is left out."""
    words = re.findall(r"[a-zµ']+(?:/[a-z]+\d?)?|\d[\d.]*|[(\[]", line)
    subject = "any" if {"unit", "units"} & set(words) else "other"
    for place, word in enumerate(words):
        subject = SUBJECTS.get(word, subject)
        before = [each for each in words[max(0, place - 2) : place] if each not in "(["]
        unit = plain_unit(word)
        follows = len(word) > 1 or (word != "f" and place > 0 and words[place - 1] in {*LEADS, "direction"})
        if unit in LENGTH | TIME and follows and not (before and before[-1][0].isdigit()):
            yield subject, unit


def read_statements(lines: Iterable[str]) -> Stated:
    lines = [line[:400] for line in lines if line.strip()]
    well = next(filter(None, map(well_named, lines)), "")
    lines = [line.lower() for line in lines]
    if any(OWN_MARK in line for line in lines):  # the rest is a recipe, whose words are about other things
        lines = [line for line in lines if re.match(r"[#!] (?:time|depth): .*\]$", line)]
    units: dict[str, str] = {}
    for subject, unit in (pair for line in lines for pair in _units(line) if pair[0] != "other"):
        units.setdefault("time" if unit in TIME and subject != "map" else subject, unit)
    text = "\n".join(lines)
    if explicit := DOMAIN.search(text):
        domain = "depth" if "depth" in explicit.groups() else "time"
    else:
        by_unit = ("vertical" in units, "time" in units)
        signs = by_unit if any(by_unit) else (bool(DEPTH_WORD.search(text)), bool(TIME_WORD.search(text)))
        domain = {(True, False): "depth", (False, True): "time"}.get(signs, "")
    speed = VELOCITY_UNIT.search(text)
    null = None
    with suppress(ValueError):
        null = float(match[1]) if (match := NULL.search(text)) else None
    depth_unit, time_unit, map_unit, length_unit = (units.get(key, "") for key in ("vertical", "time", "map", "any"))
    return Stated(depth_unit, time_unit, map_unit, length_unit, domain, null, well, speed[1] if speed else "")


def agreed_unit(own: str, stated: str, place: str) -> str:
    """A heading's `own` unit, or else the one that the comments have `stated`."""
    if own and stated and plain_unit(own) != stated:
        note(f"{place} is labelled {own}, but the lines above it say {stated}; {own} is used")
    return own or stated
