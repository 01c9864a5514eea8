"""Which blocks a job has written. A receipt follows its blocks to the disk, and is sealed with the job's token."""

import uuid
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from favoflow.io.location import Location
from favoflow.io.stores.layout import RECEIPTS
from favoflow.io.stores.shards import Damaged, sealed, unsealed
from favoflow.io.threads import each_at_once

ROW = np.dtype([("block", "<u4"), ("checksum", "<u4"), ("size", "<u8")])


class Row(NamedTuple):
    block: int  # its number, counted along the crosslines first
    checksum: int  # of the checksums of all its chunks
    size: int  # the bytes of all its files. An empty block has none


def as_rows(rows: Iterable[Row]) -> np.ndarray:
    return np.array(list(rows), ROW)


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    """One row for each block, in their order; a later part wins."""
    rows = np.concatenate([np.empty(0, ROW), *parts])[::-1]
    return rows[np.unique(rows["block"], return_index=True)[1]]


def write_receipt(location: Location, token: str, rows: np.ndarray, name: str | None = None) -> str:
    """Returns its name, under which it may be written again with more rows."""
    name = name or uuid.uuid4().hex
    (location / RECEIPTS / name).write(sealed(token.encode() + rows.tobytes()))
    location.sync([f"{RECEIPTS}/{name}"])
    return name


def _receipt_names(location: Location) -> list[str]:
    """The oldest first."""
    return [name for name, _ in sorted((location / RECEIPTS).walk(), key=lambda entry: entry[1].touched)]


def read_receipts(location: Location, token: str) -> np.ndarray:
    """The rows of this job. A receipt that is damaged, or another job's, counts for nothing."""

    def rows_of(name: str) -> np.ndarray:
        try:
            content = unsealed((location / RECEIPTS / name).read() or b"")
        except Damaged:
            return np.empty(0, ROW)
        return (
            content[len(token) :].view(ROW) if content[: len(token)].tobytes() == token.encode() else np.empty(0, ROW)
        )

    return joined(each_at_once(rows_of, _receipt_names(location), not location.is_local))


def replace_receipts(location: Location, token: str, rows: np.ndarray) -> None:
    """Leave one receipt, with these rows."""
    older = _receipt_names(location)
    write_receipt(location, token, rows)
    (location / RECEIPTS).remove_files(older)
