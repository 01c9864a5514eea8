"""What tells apart the traces that fall on one place of the grid."""

import numpy as np

from favoflow.io.segy.headers import Field, HeaderMap, sample_headers
from favoflow.io.segy.layout import TRACE_HEADER, Layout
from favoflow.io.segy.options import TWO_BYTE_FIELDS

MOST_COMPARED = 64  # traces
POSITIONS = (73, 77, 81, 85, 181, 185)
FOUR_BYTE_FIELDS = {*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 238, 4)}


def _telling_field(layout: Layout, twins: np.ndarray) -> tuple[Field, np.ndarray] | None:
    """The field that differs among all `twins` and recurs from gather to gather, with its values in the file."""
    sample = np.concatenate([*sample_headers(layout), twins])
    found = []
    for byte in sorted((TWO_BYTE_FIELDS | FOUR_BYTE_FIELDS).difference(POSITIONS)):
        size = 2 if byte in TWO_BYTE_FIELDS else 4
        if size == 4 and np.ptp(layout.field(sample, byte)) >= 2**16:  # perhaps two fields of 2 bytes
            fields = [(byte, 2), (byte + 2, 2), (byte, 4)]
        else:
            fields = [(byte, size)]
        for field in fields:
            values = np.unique(layout.field(sample, *field))
            if np.unique(layout.field(twins, *field)).size == len(twins) and 2 * values.size <= len(sample):
                # A field that merely counts the traces of a gather says less than one with angles.
                counts = bool(values[0] in (0, 1) and np.ptp(values) == values.size - 1)
                found.append(((values.size, counts), field, values))
    return min(found, key=lambda each: each[0])[1:] if found else None


def duplicates_advice(layout: Layout, header_map: HeaderMap, numbers: np.ndarray) -> str | None:
    """The mend for the traces `numbers`, which share a place, if a header byte tells them apart."""
    spans = [(number, number + 1) for number in numbers[:MOST_COMPARED].tolist()]
    twins = np.concatenate(layout.read(spans))[:, :TRACE_HEADER]
    if (found := _telling_field(layout, twins)) is None:
        return None
    (byte, size), values = found
    word = f"{byte}" if size == (2 if byte in TWO_BYTE_FIELDS else 4) else f"{byte}:{size}"
    told = f"byte {word} ({values[0]} to {values[-1]}) tells them apart"
    keep = f"--keep {word}={layout.field(twins, byte, size).min()}"
    if header_map.fold is None or np.ptp(layout.field(np.concatenate(sample_headers(layout)), *header_map.fold)):
        return f"{told}, as for azimuth sectors: pass {keep} for one of them, or --duplicates mean to stack them"
    largest = np.abs(values).max()
    scale = "" if largest <= 90 else " --angle-scale 0.1" if largest <= 900 else " --angle-scale 0.01"
    angle = f"--angle-byte {word}{scale} if it is the angle, " * bool(largest <= 9000)
    return f"{told}: pass {angle}--offset-byte {word} if it is the offset, or {keep} to read one value alone"
