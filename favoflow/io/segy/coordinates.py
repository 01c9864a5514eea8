"""How the map coordinates in trace headers are encoded, and in what unit."""

import numpy as np

from favoflow.errors import note
from favoflow.io.segy.layout import Layout
from favoflow.io.segy.samples import IBM, IEEE, as_floats

FARTHEST = 1.4e8  # the Earth's circumference in feet
CODES = {"ibm": IBM, "ieee": IEEE}
# By the code in byte 89: the unit's name, and the largest longitude in it.
ANGULAR_UNITS = {2: ("arc-second", 360 * 3600), 3: ("degree", 360), 4: ("DDDMMSS", 360_0000)}


def scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Apply SEG-Y's scalar: a factor if positive, a divisor if negative."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def decoded(values: np.ndarray, encoding: str) -> np.ndarray:
    """Header values that were read as integers, as the "integer", "ibm" or "ieee" numbers that they are."""
    return values if encoding == "integer" else as_floats(values.astype(np.uint32), CODES[encoding])


def choose_encoding(name: str, values: np.ndarray, scalars: np.ndarray) -> str:
    """For x and y (2, trace) as integers. The standard has only those, but some programs write floats."""
    live = values.all(axis=0)
    values, scalars = values[:, live], scalars[live]
    exponents = values.astype(np.uint32) >> 24 & 0x7F
    if not live.any():
        return "integer"
    impossible = np.abs(scaled(values, scalars)).max() > FARTHEST
    if not ((exponents >= 0x41) & (exponents <= 0x4C)).all():
        if impossible:
            note(f"{name} has coordinates beyond any map; check --x-byte and --y-byte, and the scalar in byte 71")
        return "integer"
    as_ibm = np.abs(decoded(values, "ibm")).max() < FARTHEST and (values & 0xF00000).all()
    encoding = "ibm" if as_ibm else "ieee"
    x, y = scaled(decoded(values, encoding), scalars)[:, 0]
    reading = f"{encoding.upper()} floats (x {x:,.1f}, y {y:,.1f})"
    if impossible:
        other = "ieee" if as_ibm else "ibm"
        note(
            f"{name}: as integers the coordinates fit no map, so they are read as {reading}; "
            f"else pass --coordinate-format {other}"
        )
        return encoding
    note(
        f"{name}: the coordinates are read as integers, but look like {reading}; "
        f"for that pass --coordinate-format {encoding}"
    )
    return "integer"


def angular_unit(layout: Layout, headers: np.ndarray, positions: np.ndarray) -> str | None:
    """The unit of `positions`, if byte 89 says that they are longitudes and latitudes."""
    code = int(np.median(layout.field(headers, 89, 2)))
    if code not in ANGULAR_UNITS or not positions.any():
        return None
    unit, largest = ANGULAR_UNITS[code]
    stated = f"{layout.location.name}: byte 89 gives the coordinates in {unit}"
    if np.abs(positions[0]).max() > largest or np.abs(positions[1]).max() > largest / 4:
        note(f"{stated}, but they are too large for that and were taken for lengths")
        return None
    note(f"{stated}, so place wells and horizons by line numbers; if they are lengths, pass --coordinate-unit")
    return unit
