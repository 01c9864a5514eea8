"""GeoFrame's IESX horizons (3d_ci7m), as OpendTect and Petrel write them too.

    PROFILE name  TYPE 1 4 comment  3d_ci7m.ifdf  unit of x and y  unit of z
    SNAPPING PARAMETERS ...
    x  y  segment  symbol  z  ...        (16, 16, 3, 3 and 9 characters wide)
    EOD

A file may hold any number of these.
"""

import re
from collections.abc import Iterator

from favoflow.errors import FavoflowError, note
from favoflow.io.text.choosing import choose
from favoflow.io.text.formats import TextFile
from favoflow.io.text.units import LENGTH, TIME, plain_unit

MARK = re.compile(r'(?im)^[ \t"]*(PROFILE|SNAPPING|EOD)\b(.*)$')
FIXED = re.compile(r"(?m)^([ \d.+-]{12}[Ee][-+]\d\d)([ \d.+-]{12}[Ee][-+]\d\d)[ \d*]{3}[ \d-]{2}\d( *-?\d+\.\d\d).*$")
FREE = re.compile(r"(?m)^[ \t]*([^\s;]+)[ \t;]+([^\s;]+)[ \t;]+[^\s;]+[ \t;]+[^\s;]+[ \t;]+([^\s;]+).*$")


def _profile(line: str) -> tuple[str, str]:
    """A horizon's name, and the unit of its values."""
    name, _, rest = re.sub(r'[\t,;"]', " ", line[:400]).replace("type", "TYPE").partition("TYPE ")
    units = [plain_unit(word) for word in rest.split()[-2:]]
    return name.strip(), units[1] if len(units) == 2 and units[0] in LENGTH and units[1] in LENGTH | TIME else ""


def _parts(file: TextFile) -> Iterator[tuple[tuple[str, str], int, str]]:
    """The text between the marks, with its profile and the number of its first line."""
    profile, line, ended = ("", ""), 1, True
    for block in file.blocks():
        capitals = block.upper()
        pieces = MARK.split(block) if "PROFILE" in capitals or "EOD" in capitals or "SNAP" in capitals else [block]
        for place in range(0, len(pieces), 3):
            if place and pieces[place - 2].upper() != "SNAPPING":
                ended = pieces[place - 2].upper() == "EOD"
                profile = profile if ended else _profile(pieces[place - 1])
            if not ended and pieces[place].strip():
                yield profile, line, pieces[place]
            line += pieces[place].count("\n")
    if not ended:
        note(f"{file.source} is an IESX horizon that lacks its last EOD line, so it may be cut off")


def _three_columns(text: str) -> str:
    """x, y and z alone. What follows them differs from writer to writer."""
    first = text.lstrip("\n").partition("\n")[0]
    if FIXED.match(first):  # a segment's number of 100 or more touches y
        return "\n".join([f"{line[:16]} {line[16:32]} {line[38:47]}" for line in text.split("\n")])
    commas = "," in first and "." in first or first.count(",") > 4 and " " not in first.strip() and ";" not in first
    return FREE.sub(r"\1 \2 \3", text.replace(",", " ") if commas else text)


def read_picks(file: TextFile, wanted: list[str]) -> tuple[str, str, Iterator[tuple[int, str]]]:
    """One horizon's name and unit, and blocks of its x, y and z with the numbers of their first lines."""
    profiles = list(dict.fromkeys(profile for profile, _, _ in _parts(file)))
    names = list(dict.fromkeys(name for name, _ in profiles))
    if not names:
        raise FavoflowError(f"{file.source} is an IESX horizon with no picks under a PROFILE line; export it again")
    name = choose(names, wanted, file.source, "horizons") if wanted or len(names) > 1 else names[0]
    units = [unit for own, unit in profiles if own == name]
    if len(units) > 1:
        raise FavoflowError(f"{file.source} has {name!r} in more than one unit; export it again in one")
    return name, units[0], ((line, _three_columns(text)) for (own, _), line, text in _parts(file) if own == name)
