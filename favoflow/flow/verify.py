"""Read every checksum of a store."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.flow.writing.output import Progress, inspect_blocks
from favoflow.io.catalog import resolve
from favoflow.io.location import Location, PathLike
from favoflow.io.stores.checking import Inspector, opening_error
from favoflow.io.stores.claims import claimed, last_claim
from favoflow.io.stores.layout import EMPTY, METADATA, Manifest, read_block_table, read_manifest
from favoflow.io.stores.reader import open_dataset
from favoflow.io.stores.receipts import Row, read_receipts, replace_receipts
from favoflow.io.workers import check_cluster
from favoflow.labelled.axes import LINES
from favoflow.labelled.blocks import block_region
from favoflow.views.summary import format_size

MOST_SHOWN = 20  # damaged blocks


def _problems(found: list[Row | str], blocks: np.ndarray, rows: np.ndarray | None) -> dict[int, str]:
    """`rows` are the receipts', in the order of their blocks; format 1 has none."""
    problems = {}
    for block, row in zip(blocks.tolist(), found, strict=True):
        if isinstance(row, str):
            problems[block] = row
        elif rows is not None:
            at = min(int(np.searchsorted(rows["block"], np.uint32(block))), rows.size - 1)
            if at < 0 or rows["block"][at] != block:
                problems[block] = "the receipt is missing or damaged"
            elif rows[at].tolist() != tuple(row):
                problems[block] = "the files are whole, but are not those that the job wrote"
    return problems


def _reopen(location: Location, manifest: Manifest, claims: int, inspector: Inspector, blocks: list[int]) -> None:
    with claimed(location, claims):
        rows = read_receipts(location, manifest["token"])
        if manifest["favoflow_format"] > 1:
            location.remove_files([METADATA])
            replace_receipts(location, manifest["token"], rows[~np.isin(rows["block"], blocks)])
        else:  # it has no receipts, so the damaged files themselves go
            places = [divmod(block, inspector.counts[1]) for block in blocks]
            location.remove_files(array.key(place) for array in inspector.arrays for place in places)


def verify(
    store: PathLike,
    reopen: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Iterator[str]:
    """The lines of `favoflow verify`. After those on any damaged blocks, it raises."""
    location = resolve(store, storage_options)
    manifest = read_manifest(location)
    if manifest is None or (location / METADATA).stamp() is None:
        open_dataset(location)  # says what else is there, or how to finish it
        raise FavoflowError(f"{location} is not favoflow's, and has no records to check; give a store that it wrote")
    error, inspector, claims = opening_error(location, manifest), Inspector.of(location, manifest), last_claim(location)
    if error is not None or inspector is None:
        raise FavoflowError(
            f"{error or f'the metadata of an array in {location} are not as they were written'}; "
            "restore the store, or run the command that made it again, and verify it once more"
        )
    check_cluster()
    blocks = np.flatnonzero(read_block_table(location, manifest) != EMPTY)
    found = inspect_blocks(inspector, blocks, lambda done: progress and progress(done, blocks.size))
    problems = _problems(found, blocks, None if inspector.has_live else read_receipts(location, manifest["token"]))
    if not problems:
        size = format_size(sum(row.size for row in found if isinstance(row, Row)))
        yield f"{location} is whole: every checksum holds, in its axes and in {blocks.size:,} block(s) of {size} in all"
        return
    labels = open_dataset(location)
    for block, problem in list(problems.items())[:MOST_SHOWN]:
        region = block_region(divmod(block, inspector.counts[1]), inspector.block)
        lines = [labels[dim].values[part] for dim, part in zip(LINES, region, strict=True)]
        yield (
            ", ".join(f"{dim} {own[0]:g} to {own[-1]:g}" for dim, own in zip(LINES, lines, strict=True))
            + f": {problem}"
        )
    if reopen:
        _reopen(location, manifest, claims, inspector, list(problems))
    mend = "they are marked as not done; now" if reopen else "restore the store, or pass --reopen and then"
    raise FavoflowError(
        f"{len(problems):,} of the {blocks.size:,} blocks of {location} are damaged; {mend} {manifest['how_to_finish']}"
    )
