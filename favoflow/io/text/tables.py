"""Tables of numbers as people and spreadsheets save them: all that a reader of a plain table needs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note, suggest
from favoflow.io.location import Location
from favoflow.io.text.cells import DELIMITERS, Column, decimal_mark, read_heading, read_number, split_cells
from favoflow.io.text.formats import open_text
from favoflow.io.text.sheets import LARGEST_TABLE, read_sheet
from favoflow.io.text.statements import agreed_unit
from favoflow.io.text.units import DENSITY, LENGTH, TIME, VELOCITY, plain_unit, time_factor, unit_factor

__all__ = [
    "DELIMITERS",
    "DENSITY",
    "LARGEST_TABLE",
    "LENGTH",
    "TIME",
    "VELOCITY",
    "Column",
    "Found",
    "decimal_mark",
    "plain_unit",
    "read_columns",
    "read_heading",
    "read_number",
    "read_table",
    "split_cells",
    "time_factor",
    "unit_factor",
]


class Found(NamedTuple):
    """A column as the file has it."""

    name: str
    heading: str
    unit: str
    values: np.ndarray


def read_columns(
    location: Location, columns: Mapping[str, Column], kind: str, fewest: int = 0
) -> tuple[list[Found], list[str]]:
    """Every column that is one of `columns`, of which the header must name the `fewest`, and the other headings."""
    sheet = read_sheet(open_text(location, kind, LARGEST_TABLE), columns, fewest)
    headings, found = sheet.find(columns), []
    for heading in headings:
        column = columns[heading.name]
        values = np.array(sheet.texts(heading.place)) if column.is_text and sheet.texts else sheet.values(heading)
        vertical = column.units == LENGTH and heading.name not in ("x", "y")
        stated = sheet.stated.time_unit if column.units == TIME else sheet.stated.depth_unit if vertical else ""
        stated = sheet.stated.velocity_unit if column.units == VELOCITY else stated
        unit = agreed_unit(heading.unit, stated, f"{sheet.source}: {heading.text}")
        found.append(Found(heading.name, heading.text, unit, values))
    used = {heading.place for heading in headings}
    return found, [cell for place, cell in enumerate(sheet.headings) if cell and place not in used]


def read_table(location: Location, columns: Mapping[str, Column], kind: str) -> dict[str, np.ndarray]:
    """The named columns in SI units, with NaN for empty cells. A header cell may give a unit, as in 'Vp (km/s)'."""
    source, (found, others), table = location.name, read_columns(location, columns, kind), {}
    for name, _, unit, values in found:
        if name in table:
            raise FavoflowError(f"{source} has two columns for {name}; keep one")
        units = columns[name].units
        table[name] = values * unit_factor(unit, units, f"{source}: {name}") if units else values
    unused = [name for name in columns if name not in table]
    for cell in others:
        note(f"{source}: the column '{cell}' is not used" + (f"; {suggest(cell, unused)}" if unused else ""))
    return table
