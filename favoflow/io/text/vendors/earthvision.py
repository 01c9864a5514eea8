"""EarthVision's scattered data, and its grids, which list their nodes in the same way."""

import re

from favoflow.io.text.units import LENGTH, TIME, plain_unit

FIELD = re.compile(r"(?i)\W{0,4}Field:(.*)")


def headings(header: list[str]) -> list[str]:
    """From lines such as '# Field: 3 z milliseconds', or in the fixed format '# Field: z 25 36 milliseconds'."""
    fields = {}
    for match in filter(None, map(FIELD.match, header)):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s,;"]+', match[1][:200])]
        numbers = [int(word) for word in words if word.isdecimal()]
        names = [word for word in words if not word.isdecimal()]
        if numbers and names:
            units = [word for word in names[1:] if plain_unit(word) in LENGTH | TIME]
            fields[numbers[0]] = f"{names[0]} ({units[0]})" if units else names[0]
    return [fields[number] for number in sorted(fields)]


def declared_nodes(header: list[str]) -> int | None:
    match = re.search(r"(?i)Grid_size:\W{0,9}(\d{1,12})\W{0,3}x\W{0,3}(\d{1,12})", "\n".join(header))
    return int(match[1]) * int(match[2]) if match else None
