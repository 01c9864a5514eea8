"""Read Zarr stores, and tell a lost or damaged chunk from dead traces."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import zarr

from favoflow.errors import FavoflowError
from favoflow.io.credentials import redact
from favoflow.io.location import Location
from favoflow.io.stores.layout import (
    EMPTY,
    FILLED,
    LIVE,
    METADATA,
    Manifest,
    check_format,
    read_block_table,
    read_manifest,
    stored_blocks,
)
from favoflow.io.stores.shards import Damaged, Shards, fill_value, overlap
from favoflow.io.stores.zarr_view import ZarrView
from favoflow.io.threads import each_at_once
from favoflow.io.volume import Field, Occupancy, Region, Volume
from favoflow.labelled.axes import LINES
from favoflow.labelled.blocks import Shape

MEND = "restore the store, or if favoflow made it, run favoflow verify --reopen on it and then the command that did"


@dataclass(frozen=True, repr=False)
class Place:
    """One variable of a store, for reading it and for saying where it is broken."""

    location: Location
    name: str
    inlines: np.ndarray
    crosslines: np.ndarray

    def broken(self, what: str, inlines: np.ndarray | slice, crosslines: np.ndarray | slice) -> FavoflowError:
        spans = [
            f"{dim} {labels.min():g}" + (f" to {labels.max():g}" if labels.min() < labels.max() else "")
            for dim, labels in zip(LINES, (self.inlines[inlines], self.crosslines[crosslines]), strict=True)
        ]
        return FavoflowError(f"a chunk of '{self.name}' in {self.location} is {what} at {', '.join(spans)}; {MEND}")

    def read(self, action: Callable[[Region], np.ndarray], region: Region, grain: Shape) -> np.ndarray:
        try:
            return self.location.attempt(lambda: action(region))
        except (FavoflowError, MemoryError):
            raise
        except Exception as error:  # each codec has exceptions of its own
            cause = redact(" ".join(str(error).split()))[:60] or type(error).__name__
        for axis, step in enumerate(grain):
            start, stop = region[axis].start, region[axis].stop
            middle = (start // step + (stop - 1) // step + 1) // 2 * step
            if start < middle < stop:  # narrow it down to one chunk
                for half in (slice(start, middle), slice(middle, stop)):
                    self.read(action, (*region[:axis], half, *region[axis + 1 :]), grain)
        raise self.broken(f"damaged ({cause})", region[0], region[1])


@dataclass(frozen=True, repr=False)
class _Recorded:
    """A variable as favoflow wrote it, whose records tell a lost file from dead traces."""

    place: Place
    array: Shards
    block: Shape
    table: np.ndarray  # of blocks
    live: zarr.Array | None  # of format 1

    def __call__(self, region: Region) -> np.ndarray:
        return self.place.read(self._read, region, self.array.chunk)

    def _read(self, region: Region) -> np.ndarray:
        array, store = self.array, self.place.location
        output = np.empty([part.stop - part.start for part in region], array.dtype.newbyteorder("="))

        def fill(index: Shape) -> None:
            within, target = overlap(index, array.block, region)
            if not array.read_into(output[target], store, index, within + region[2:]):
                lines = [
                    slice(part.start + own.start, part.start + own.stop)
                    for part, own in zip(region, target, strict=False)
                ]
                self._check_dead(index, *lines)
                output[target] = fill_value(output.dtype)

        spans = (
            range(part.start // step, (part.stop - 1) // step + 1)
            for part, step in zip(region, array.block, strict=False)
        )
        each_at_once(fill, itertools.product(*spans), not store.is_local)
        return output

    def _check_dead(self, index: Shape, inlines: slice, crosslines: slice) -> None:
        state = self.table[index]
        if state != EMPTY and self.live is not None:
            recorded = np.asarray(self.live[inlines, crosslines])
            state = FILLED if (recorded == FILLED).any() else recorded.min()
        if state != EMPTY:
            raise self.place.broken("missing" if state == FILLED else "missing, or its record is,", inlines, crosslines)


def _recorded_occupancy(location: Location, name: str, block: Shape, blocks: np.ndarray) -> Occupancy:
    """The blocks that were written with data, and in a store that can be listed, any that were filled in since."""
    occupied = blocks != EMPTY
    if not occupied.all():
        keys = (f"{name}/{key}" for key in (location / name).files() or ())
        occupied |= stored_blocks(keys, name, (blocks.shape[0], blocks.shape[1]))
    return block, occupied


def _array_metadata(location: Location, name: str) -> Location | None:
    files = (location / name / key for key in (METADATA, ".zarray"))
    return next((file for file in files if file.stamp() is not None), None)


def _read_plain(
    place: Place, variable: xr.Variable, dims: tuple[str, ...], grain: Shape, landmark: Location | None, region: Region
) -> np.ndarray:
    """`landmark` is a file of the array. Zarr would read an array that is out of sight as one of dead traces."""

    def action(part: Region) -> np.ndarray:
        return variable.isel(dict(zip(dims, part, strict=True))).load().transpose(*dims).values

    values = place.read(action, region, grain)
    if landmark is not None and landmark.stamp() is None:
        raise FavoflowError(
            f"{landmark} was there when the store was opened, but cannot be seen now; "
            "check that it is still there, and that every worker sees the same storage"
        )
    return values


def stored_chunks(location: Location, variable: xr.Variable, name: str, grid: Shape) -> Occupancy | None:
    """Which chunks of a plain array exist, if it can be listed and those that do not exist read as dead traces."""
    array = zarr.open_array(ZarrView(location), path=name, mode="r")
    if "add_offset" in array.attrs or (array.fill_value and not np.isnan(array.fill_value)):
        return None
    if not set(LINES) <= set(variable.dims) or variable.ndim != array.ndim:
        return None
    axes = [variable.dims.index(dim) for dim in LINES]
    block = tuple((array.shards or array.chunks)[axis] for axis in axes)
    table, listed = np.zeros([-(-size // step) for size, step in zip(grid, block, strict=True)], bool), False
    for key, _ in (location / name).walk():
        listed |= key in (METADATA, ".zarray")
        parts = key.replace(".", "/").removeprefix("c/").split("/")
        if len(parts) == array.ndim and all(part.isdigit() for part in parts):
            index = tuple(int(parts[axis]) for axis in axes)
            if index[0] < table.shape[0] and index[1] < table.shape[1]:
                table[index] = True
    return ((block[0], block[1]), table) if listed else None


def _block_table(location: Location, manifest: Manifest) -> np.ndarray:
    try:
        return read_block_table(location, manifest)
    except Damaged as error:
        raise FavoflowError(
            f"the block table of {location} is damaged ({error}); run the command that made it again, which mends it"
        ) from None


def is_store(location: Location) -> bool:
    details = location.info()
    return details is not None and details["type"] == "directory"


def open_dataset(location: Location) -> xr.Dataset:
    """A finished Zarr group, with nothing but its axes read."""
    if all((location / name).stamp() is None for name in (METADATA, ".zgroup")):
        manifest = read_manifest(location)
        if manifest is not None:
            raise FavoflowError(f"{location} is unfinished; to finish it, {manifest['how_to_finish']}")
        if location.info() is None:
            raise FavoflowError(f"there is nothing at {location}; check the path")
        raise FavoflowError(f"{location} is not a Zarr store; give a store, or a SEG-Y or SU file")
    store: Any = ZarrView(location)
    try:
        with warnings.catch_warnings(action="ignore"):  # on how other writers laid out their stores
            return location.attempt(lambda: xr.open_dataset(store, engine="zarr", cache=False, decode_timedelta=False))
    except FavoflowError:
        raise
    except Exception as error:  # as in Place.read
        cause = redact(" ".join(str(error).split()))[:120]
        raise FavoflowError(f"the metadata or axes of {location} cannot be read ({cause}); restore the store") from None


def as_volume(dataset: xr.Dataset, location: Location, stored_names: dict[str, str] | None = None) -> Volume:
    """Wrap a dataset from `open_dataset`, whose variables may have been renamed from `stored_names`."""
    if "favoflow_format" in dataset.attrs:
        check_format(dataset.attrs["favoflow_format"], location)
    manifest = read_manifest(location) if is_store(location) else None
    names = [str(name) for name, variable in dataset.variables.items() if set(LINES) <= set(variable.dims)]
    labels = location.attempt(dataset.drop_vars(names).load).drop_encoding()
    for name in manifest["small_chunks"] if manifest else ():
        if (location / name).stamp() is None:
            raise FavoflowError(f"{location / name} is missing; {MEND}")
    if not names:
        return Volume(labels, {}, (), None)
    if any(dim not in labels.indexes or not labels.indexes[dim].is_unique for dim in LINES):
        raise FavoflowError(f"{location} needs distinct 'inline' and 'crossline' numbers; add them as coordinates")
    grid = labels.sizes["inline"], labels.sizes["crossline"]
    main = max(names, key=lambda name: dataset[name].size)
    chunks = dataset[main].encoding.get("chunks") or dataset[main].encoding.get("chunksizes") or ()
    stored = dict(zip(dataset[main].dims, chunks, strict=False)) if len(chunks) == dataset[main].ndim else {}
    grain = stored.get("inline", 1), stored.get("crossline", 1)
    occupancy: Callable[[], Occupancy | None] | None = None
    # Records describe the store as favoflow wrote it, not one that was appended to since.
    recorded = {
        name: array
        for name in names
        if manifest and manifest["shapes"].get(name) == list(dataset[name].shape)
        if (array := Shards.of(name, (location / name / METADATA).read())) and array.shape == dataset[name].shape
        if np.array_equal(np.minimum(array.block, grid), np.minimum(manifest["block"], grid))
    }
    in_store, stored_names = is_store(location), stored_names or {}
    if manifest and recorded:
        block, blocks = (manifest["block"][0], manifest["block"][1]), _block_table(location, manifest)
    if main in recorded:
        occupancy = partial(_recorded_occupancy, location, main, block, blocks)
    elif stored and in_store:
        occupancy = partial(stored_chunks, location, dataset[main].variable, stored_names.get(main, main), grid)
    fields = {}
    for name in names:
        variable = dataset[name].variable
        dims = (*LINES, *(str(dim) for dim in variable.dims if dim not in LINES))
        place = Place(location, name, labels["inline"].values, labels["crossline"].values)
        read: Callable[[Region], np.ndarray]
        if manifest and name in recorded:
            live = _live_traces(location, name) if manifest["favoflow_format"] == 1 else None
            read = _Recorded(place, recorded[name], block, blocks, live)
        else:
            landmark = _array_metadata(location, stored_names.get(name, name)) if in_store else None
            if manifest and name in manifest["shapes"] and landmark is None:
                raise FavoflowError(f"{location / name / METADATA} is missing; {MEND}")
            read = partial(_read_plain, place, variable, dims, grain, landmark)
        fields[name] = Field(read, dims, tuple(variable.sizes[dim] for dim in dims), variable.dtype, variable.attrs)
    positions = tuple(name for name in names if name in dataset.coords)
    return Volume(labels, fields, positions, occupancy, grain, identity=location.version())


def _live_traces(location: Location, name: str) -> zarr.Array | None:
    try:
        return zarr.open_array(ZarrView(location), path=f"{LIVE}/{name}", mode="r")
    except FileNotFoundError:
        return None


def open_store(location: Location) -> xr.Dataset:
    return as_volume(open_dataset(location), location).lazy()


def only_variable(dataset: xr.Dataset, location: Location) -> xr.DataArray:
    if len(dataset) != 1:
        raise FavoflowError(f"{location} holds {len(dataset)} variables where one is needed; write that one alone")
    return next(iter(dataset.values()))
