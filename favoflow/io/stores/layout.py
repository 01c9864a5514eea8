"""The layout of a favoflow store, which its reader and its writer share.

Beside the plain Zarr arrays lies a group that xarray does not show. It is written first, and the root's
`zarr.json` last, so a store that is not finished is no Zarr group at all.
"""

import json
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from favoflow.errors import FavoflowError
from favoflow.io.location import MANIFEST, RECORDS, Location
from favoflow.io.stores.shards import Shards, fill_value
from favoflow.labelled.axes import LINES
from favoflow.labelled.blocks import Shape, block_counts, stored_shapes
from favoflow.labelled.provenance import FORMAT, provenance, to_json

METADATA = "zarr.json"
BLOCKS = f"{RECORDS}/blocks"  # an entry for each block, written at the end
RECEIPTS = f"{RECORDS}/receipts"  # what each strip of blocks has written
CLAIMS = f"{RECORDS}/claims"  # a file for each attempt to write the store
NEXT = f"{RECORDS}/next"  # the store that is to replace this one, until it is whole
SCRATCH = f"{RECORDS}/scratch"  # what a resumed run can reuse; removed at the end
LIVE = f"{RECORDS}/live"  # format 1 had no receipts, but an array for each variable with an entry for each trace
LOST, EMPTY, FILLED = 0, 1, 2  # the entries of BLOCKS and LIVE; Zarr reads a lost chunk as 0
# The checksum is what reveals damage. Gathers compress where they are muted or were once integers; computed floats
# shrink too little to repay the time.
CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
Manifest = dict[str, Any]


def blockwise_names(dataset: xr.Dataset) -> list[str]:
    """The variables that are written block by block. The rest is small and is written at the start."""
    return [
        str(name)
        for name, variable in dataset.variables.items()
        if set(LINES) <= set(variable.dims) and variable.dtype.kind in "biufc"
    ]


def _create_blockwise(store: Any, dataset: xr.Dataset, name: str, block: Shape, positions: list[str]) -> None:
    variable = dataset.variables[name]
    rest = variable.shape[2:]
    chunk, shard = stored_shapes(variable.shape[:2], block, int(np.prod(rest)) * variable.dtype.itemsize)  # type: ignore[arg-type]
    attributes = json.loads(to_json(variable.attrs))
    linked = [key for key in sorted(positions) if set(dataset[key].dims) <= set(variable.dims)]
    if linked and name not in positions:
        attributes["coordinates"] = " ".join(linked)
    zarr.create_array(
        store,
        name=name,
        shape=variable.shape,
        dtype=variable.dtype,
        chunks=(*chunk, *rest),
        shards=(*shard, *rest) if shard != chunk else None,
        compressors=CODECS if name == "amplitude" or not rest else CODECS[1:],
        fill_value=fill_value(variable.dtype),
        dimension_names=[str(dim) for dim in variable.dims],
        attributes=attributes,
    )


def lay_out(dataset: xr.Dataset, block: Shape) -> dict[str, bytes]:
    """Every file of the store but the blocks' chunks and the manifest."""
    files: dict[str, Any] = {}
    store, names = zarr.storage.MemoryStore(files), blockwise_names(dataset)
    small = dataset.drop_vars(names).drop_encoding().compute()
    small.attrs = json.loads(to_json(dataset.attrs | provenance(dataset)))
    checked = {
        name: {"compressors": CODECS, "chunks": each.shape} for name, each in small.variables.items() if each.size
    }
    try:
        with warnings.catch_warnings(action="ignore"):  # that consolidated metadata is not in the Zarr 3 specification
            small.to_zarr(store, zarr_format=3, consolidated=False, encoding=checked)
            for name in names:
                _create_blockwise(store, dataset, name, block, [key for key in names if key in dataset.coords])
            zarr.consolidate_metadata(store)
    except (TypeError, NotImplementedError) as error:
        cause = " ".join(str(error).split())[:100]
        raise FavoflowError(f"Zarr cannot hold these data ({cause}); give their axes plain numbers or text") from None
    if names:
        counts = block_counts(dataset.variables[names[0]].shape[:2], block)  # type: ignore[arg-type]
        zarr.create_array(store, name=BLOCKS, shape=counts, chunks=counts, dtype="u1", compressors=CODECS)
    return {key: value.to_bytes() for key, value in files.items() if key != MANIFEST}


def manifest_counts(manifest: Manifest) -> Shape:
    """The number of blocks along each line."""
    inlines, crosslines, *_ = next(iter(manifest["shapes"].values()), [0, 0])
    return block_counts((inlines, crosslines), manifest["block"])


def block_table(counts: Shape) -> Shards:
    return Shards(BLOCKS, counts, np.dtype("u1"), counts, counts, indexed=False, compressed=True)


def read_block_table(location: Location, manifest: Manifest) -> np.ndarray:
    """EMPTY or FILLED for each block; all LOST if the table is not there."""
    counts = manifest_counts(manifest)
    table = np.full(counts, LOST, "u1")
    if table.size:
        block_table(counts).read_into(table, location, (0, 0), (slice(0, counts[0]), slice(0, counts[1])))
    return table


def stored_blocks(keys: Iterable[str], path: str, counts: Shape) -> np.ndarray:
    """For which blocks the array at `path` has a file."""
    table = np.zeros(counts, bool)
    for key in keys:
        if key.startswith(f"{path}/c/"):
            index = key.removeprefix(f"{path}/c/").split("/")
            if all(part.isdigit() for part in index) and int(index[0]) < counts[0] and int(index[1]) < counts[1]:
                table[int(index[0]), int(index[1])] = True
    return table


def check_format(found: object, location: Location) -> None:
    if found not in range(1, FORMAT + 1):
        raise FavoflowError(
            f"{location} has favoflow_format {found}, but this version reads up to {FORMAT}; upgrade favoflow"
        )


def manifest_file(manifest: Manifest) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": manifest}).encode()


def read_manifest(location: Location) -> Manifest | None:
    """What a favoflow store holds and the job that writes it; None for any other place."""
    content = (location / MANIFEST).read()
    if content is None:
        return None
    try:
        manifest = json.loads(content)["attributes"]
        found = manifest["favoflow_format"]
    except (ValueError, KeyError, TypeError):
        raise FavoflowError(f"{location / MANIFEST} is damaged; restore the store, or remove it by hand") from None
    check_format(found, location)
    return manifest


def existing_manifest(location: Location) -> Manifest | None:
    """The manifest of the favoflow store at an output, or None if the place is free. Anything else is refused."""
    manifest = read_manifest(location)
    details = location.info() if manifest is None else None
    if details is None or (details["type"] == "directory" and location.names() <= {RECORDS}):
        return manifest
    manifest = read_manifest(location) if details["type"] == "directory" else None  # a job may have just begun
    if manifest is None:
        raise FavoflowError(
            f"{location} exists and is not a favoflow store, so it is never overwritten; choose another output"
        )
    return manifest
