"""Write a store block by block, so that a run can stop at any moment and be finished later."""

import json
import uuid
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from favoflow.errors import FavoflowError
from favoflow.io.location import PARTIAL, Location
from favoflow.io.stores.layout import (
    BLOCKS,
    EMPTY,
    FILLED,
    LIVE,
    METADATA,
    RECORDS,
    SCRATCH,
    fill_value,
    has_values,
    read_manifest,
    stored_blocks,
    trace_axes,
)
from favoflow.labelled.axes import LINES
from favoflow.labelled.blocks import Shape, block_counts, block_region, stored_shapes
from favoflow.labelled.provenance import FORMAT, provenance, to_json

# The checksum is what reveals damage. Gathers compress where they are muted or were once integers; computed floats
# shrink too little to repay the time.
CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())


def blockwise_names(dataset: xr.Dataset) -> list[str]:
    """The variables that are written block by block. The rest is small and is written at the start."""
    return [
        str(name)
        for name, variable in dataset.variables.items()
        if set(LINES) <= set(variable.dims) and variable.dtype.kind in "biufc"
    ]


def existing_manifest(location: Location) -> dict[str, Any] | None:
    """The manifest of the favoflow store at an output, or None if the place is free. Anything else is refused."""
    manifest = read_manifest(location)
    details = location.info() if manifest is None else None
    if details is None:
        return manifest
    if details["type"] != "directory" or _has_other_files(location):
        raise FavoflowError(
            f"{location} exists and is not a favoflow store, so it is never overwritten; choose another output"
        )
    return None


def _has_other_files(location: Location) -> bool:
    entries = location.attempt(lambda: location.fs.ls(location.path, detail=False))
    names = {entry.rstrip("/").removeprefix(location.path).strip("/") for entry in entries}
    return bool(names - {"", RECORDS}) or any(not name.endswith(PARTIAL) for name in location.files())


def _remove_store(location: Location, manifest: dict[str, Any]) -> None:
    """Remove what favoflow wrote, and no file that someone put beside it. Stopping halfway leaves it unfinished."""
    (location / METADATA).remove()
    # Without a job, no command takes what is left for its own.
    _write_manifest(location, manifest | {"job": None, "token": "", "how_to_finish": "run it again with --overwrite"})
    for name in manifest["arrays"]:
        if name not in ("", ".", "..") and "/" not in name:
            (location / name).remove()
    for name in (LIVE, BLOCKS, SCRATCH, f"{RECORDS}/{METADATA}"):
        (location / name).remove()


def _write_manifest(location: Location, manifest: dict[str, Any]) -> None:
    (location / RECORDS / METADATA).write(
        json.dumps({"zarr_format": 3, "node_type": "group", "attributes": manifest}).encode()
    )


def _lay_out(dataset: xr.Dataset, names: list[str], block: Shape) -> dict[str, bytes]:
    """Every file of the store but the blocks' chunks."""
    files: dict[str, Any] = {}
    store = zarr.storage.MemoryStore(files)
    small = dataset.drop_vars(names).drop_encoding().compute()
    small.attrs = json.loads(to_json(dataset.attrs | provenance(dataset)))
    positions = sorted(name for name in names if name in dataset.coords)
    with warnings.catch_warnings(action="ignore"):  # that consolidated metadata is not in the Zarr 3 specification
        checked = {
            name: {"compressors": CODECS, "chunks": each.shape} for name, each in small.variables.items() if each.size
        }
        small.to_zarr(store, zarr_format=3, consolidated=False, encoding=checked)
        for name in names:
            variable = dataset.variables[name]
            rest = variable.shape[2:]
            chunk, shard = stored_shapes(variable.shape[:2], block, int(np.prod(rest)) * variable.dtype.itemsize)  # type: ignore[arg-type]
            attributes = json.loads(to_json(variable.attrs))
            linked = [key for key in positions if set(dataset[key].dims) <= set(variable.dims)]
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
        zarr.consolidate_metadata(store)
        for name in names:
            variable = dataset.variables[name]
            shape = variable.shape[: trace_axes(tuple(map(str, variable.dims)))]
            chunks = (*np.minimum(block, shape[:2]).tolist(), *shape[2:])
            zarr.create_array(store, name=f"{LIVE}/{name}", shape=shape, chunks=chunks, dtype="u1", compressors=CODECS)
        if names:
            counts = block_counts(dataset.variables[names[0]].shape[:2], block)  # type: ignore[arg-type]
            zarr.create_array(store, name=BLOCKS, shape=counts, chunks=counts, dtype="u1", compressors=CODECS)
    return {key: value.to_bytes() for key, value in files.items() if key != f"{RECORDS}/{METADATA}"}


@dataclass(frozen=True, repr=False)
class BlockWriter:
    """What a task needs to write its own shards."""

    location: Location
    token: str
    block: Shape
    data: list[zarr.Array]
    live: list[zarr.Array]

    def __dask_tokenize__(self) -> str:
        return self.token

    def own_manifest(self) -> dict[str, Any]:
        # A worker can outlive its client, and must not write into the store of a later run.
        manifest = read_manifest(self.location)
        if manifest is None or manifest["token"] != self.token:
            raise FavoflowError(
                f"{self.location} is not the store that this run began; run one job at a time on it, "
                "and check that the workers see the same storage as this process"
            )
        return manifest

    def __call__(self, index: Shape, *values: np.ndarray) -> np.ndarray:
        region = block_region(index, self.block)

        records = [has_values(block, array.ndim) for array, block in zip(self.live, values, strict=True)]

        def write() -> None:
            for array, block, live in zip(self.data, values, records, strict=True):
                # Zarr's own search for chunks that it can leave out is slow, and needless if every trace is live.
                array.with_config({"write_empty_chunks": bool(live.all())})[region] = block
            # Records come last: a block that has them all is done.
            for array, live in zip(self.live, records, strict=True):
                array[region] = np.where(live, np.uint8(FILLED), np.uint8(EMPTY))

        self.own_manifest()
        self.location.attempt(write, "write")
        return np.ones((1, 1), bool)


def _open(location: Location, path: str) -> zarr.Array:
    return location.attempt(lambda: zarr.open_array(location.zarr_store(read_only=False), path=path, mode="r+"))


def _counts(manifest: dict[str, Any]) -> Shape:
    inlines, crosslines, *_ = next(iter(manifest["shapes"].values()), [0, 0])
    return block_counts((inlines, crosslines), manifest["block"])


def start_store(
    location: Location,
    dataset: xr.Dataset,
    block: Shape,
    about: dict[str, Any],
    resumed: dict[str, Any] | None = None,
    replaced: dict[str, Any] | None = None,
) -> tuple[BlockWriter, bytes]:
    """Lay out a store, or take up the one whose manifest is `resumed`. Also returns what `finish_store` needs.

    The store whose manifest is `replaced` is removed only once the new one is known to be writable.
    """
    names = blockwise_names(dataset)
    try:
        files = _lay_out(dataset, names, block)
    except (TypeError, NotImplementedError) as error:
        cause = " ".join(str(error).split())[:100]
        raise FavoflowError(f"Zarr cannot hold these data ({cause}); give their axes plain numbers or text") from None
    root = files.pop(METADATA)
    if replaced is not None:
        _remove_store(location, replaced)
    manifest = resumed or {
        "favoflow_format": FORMAT,
        "block": list(block),
        "arrays": list(map(str, dataset.variables)),
        "shapes": {name: list(dataset.variables[name].shape) for name in names},
        "small_chunks": sorted(key for key in files if not key.endswith(METADATA)),
        "token": uuid.uuid4().hex,
        **about,
    }
    (location / METADATA).remove()
    _write_manifest(location, manifest)
    for key, content in files.items():
        (location / key).write(content)
    data, live = ([_open(location, prefix + name) for name in names] for prefix in ("", f"{LIVE}/"))
    return BlockWriter(location, manifest["token"], block, data, live), root


def written_blocks(location: Location, manifest: dict[str, Any]) -> tuple[np.ndarray, bool]:
    """Which blocks of a store are written and still there, and whether the store is finished and lacks nothing."""
    files, counts = location.files(), _counts(manifest)
    done = np.ones(counts, bool)
    for name in manifest["shapes"]:
        done &= stored_blocks(files, f"{LIVE}/{name}", counts)
        without_chunk = np.argwhere(done & ~stored_blocks(files, name, counts))
        live = _open(location, f"{LIVE}/{name}") if len(without_chunk) else None
        for index in without_chunk:
            read = partial(zarr.Array.get_basic_selection, live, block_region(index, manifest["block"]))  # type: ignore[arg-type]
            done[tuple(index)] = np.all(location.attempt(read) == EMPTY)
    needed = [METADATA, *manifest["small_chunks"], *(f"{name}/{METADATA}" for name in manifest["arrays"])]
    finished = all(key in files for key in needed)
    if finished and done.size:
        finished = bool(np.all(done | (location.attempt(_open(location, BLOCKS).get_basic_selection) == EMPTY)))
    return done, finished


def finish_store(writer: BlockWriter, root: bytes, wanted: np.ndarray) -> None:
    """Check that every wanted block is there, and only then make the store a Zarr group."""
    location, manifest = writer.location, writer.own_manifest()
    files, counts = location.files(), _counts(manifest)
    for key in files:
        if key.endswith(PARTIAL) and key.partition("/")[0] in (RECORDS, *manifest["arrays"]):
            (location / key).remove()
    (location / SCRATCH).remove()
    if manifest["shapes"]:
        recorded = np.all([stored_blocks(files, f"{LIVE}/{name}", counts) for name in manifest["shapes"]], axis=0)
        if (wanted & ~recorded).any():
            raise FavoflowError(
                f"{(wanted & ~recorded).sum()} block(s) did not reach {location}; "
                "check that the workers see the same storage as this process, and run the same command again"
            )
        filled = np.any([stored_blocks(files, name, counts) for name in manifest["shapes"]], axis=0)
        blocks = _open(location, BLOCKS)
        location.attempt(lambda: blocks.set_basic_selection(..., np.where(filled, FILLED, EMPTY)), "write")
    (location / METADATA).write(root)
