"""Read Zarr stores, and tell a lost or damaged chunk from dead traces."""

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
    BLOCKS,
    EMPTY,
    FILLED,
    LIVE,
    LOST,
    METADATA,
    check_format,
    has_values,
    read_manifest,
    stored_blocks,
)
from favoflow.io.volume import Field, Occupancy, Region, Volume
from favoflow.labelled.axes import LINES
from favoflow.labelled.blocks import Shape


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
        return FavoflowError(
            f"a chunk of '{self.name}' in {self.location} is {what} at {', '.join(spans)}; "
            "restore the store, or make it again with --overwrite"
        )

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


def _read_recorded(
    place: Place, data: zarr.Array, live: zarr.Array, blocks: np.ndarray, block: Shape, region: Region
) -> np.ndarray:
    # Whole traces, since a live one may well be NaN in the part that was asked for.
    traces, grain = region[: live.ndim], (data.chunks[0], data.chunks[1])
    values = place.read(data.__getitem__, traces, grain)  # type: ignore[arg-type]
    blank = ~has_values(values, live.ndim)
    rows, columns = (np.arange(part.start, part.stop) for part in region[:2])
    blank[blocks[np.ix_(rows // block[0], columns // block[1])] == EMPTY] = False
    if blank.any():
        recorded = place.read(live.__getitem__, traces, block)  # type: ignore[arg-type]
        for state, what in ((FILLED, "missing"), (LOST, "missing, or its record of live traces is,")):
            lost = np.nonzero(blank & (recorded == state))
            if lost[0].size:
                raise place.broken(what, rows[lost[0]], columns[lost[1]])
    return values[(slice(None),) * live.ndim + region[live.ndim :]]


def _recorded_occupancy(location: Location, name: str, block: Shape, blocks: np.ndarray) -> Occupancy:
    """The blocks that were written with data, and any that someone has filled in since."""
    occupied = blocks != EMPTY
    if not occupied.all():
        occupied |= stored_blocks(location.files(), name, (blocks.shape[0], blocks.shape[1]))
    return block, occupied


def _read_plain(place: Place, variable: xr.Variable, dims: tuple[str, ...], grain: Shape, region: Region) -> np.ndarray:
    def action(part: Region) -> np.ndarray:
        return variable.isel(dict(zip(dims, part, strict=True))).load().transpose(*dims).values

    return place.read(action, region, grain)


def _stored_chunks(location: Location, variable: xr.Variable, name: str, grid: Shape) -> Occupancy | None:
    """Which chunks of a plain array exist, if those that do not read as dead traces."""
    array = zarr.open_array(location.zarr_store(), path=name, mode="r")
    if "add_offset" in array.attrs or (array.fill_value and not np.isnan(array.fill_value)):
        return None
    axes = [variable.dims.index(dim) for dim in LINES]
    block = tuple((array.shards or array.chunks)[axis] for axis in axes)
    table = np.zeros([-(-size // step) for size, step in zip(grid, block, strict=True)], bool)
    for key in (location / name).files():
        parts = key.replace(".", "/").removeprefix("c/").split("/")
        if len(parts) == array.ndim and all(part.isdigit() for part in parts):
            index = tuple(int(parts[axis]) for axis in axes)
            if index[0] < table.shape[0] and index[1] < table.shape[1]:
                table[index] = True
    return (block[0], block[1]), table


def is_store(location: Location) -> bool:
    details = location.info()
    return details is not None and details["type"] == "directory"


def open_dataset(location: Location) -> xr.Dataset:
    """A finished Zarr group, with nothing but its axes read."""
    if all((location / name).info() is None for name in (METADATA, ".zgroup")):
        manifest = read_manifest(location)
        if manifest is not None:
            raise FavoflowError(f"{location} is unfinished; to finish it, {manifest['how_to_finish']}")
        if location.info() is None:
            raise FavoflowError(f"there is nothing at {location}; check the path")
        raise FavoflowError(f"{location} is not a Zarr store; give a store, or a SEG-Y or SU file")
    store: Any = location.zarr_store()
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
        if (location / name).info() is None:
            raise FavoflowError(f"{location / name} is missing; restore the store, or make it again with --overwrite")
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
    recorded = [name for name in names if manifest and manifest["shapes"].get(name) == list(dataset[name].shape)]
    if manifest and main in recorded:
        store, block = location.zarr_store(), tuple(manifest["block"])
        table = Place(location, BLOCKS, np.zeros(1), np.zeros(1))
        blocks = table.read(lambda _: zarr.open_array(store, path=BLOCKS, mode="r")[...], (slice(0, 1),) * 2, (1, 1))  # type: ignore[arg-type,return-value]
        occupancy = partial(_recorded_occupancy, location, main, block, blocks)
    else:
        recorded = []
    if not recorded and stored and is_store(location):
        occupancy = partial(
            _stored_chunks, location, dataset[main].variable, (stored_names or {}).get(main, main), grid
        )
    fields = {}
    for name in names:
        variable = dataset[name].variable
        dims = (*LINES, *(str(dim) for dim in variable.dims if dim not in LINES))
        place = Place(location, name, labels["inline"].values, labels["crossline"].values)
        if name in recorded:
            data, live = (
                location.attempt(partial(zarr.open_array, store, path=path, mode="r"))
                for path in (name, f"{LIVE}/{name}")
            )
            read = partial(_read_recorded, place, data, live, blocks, block)
        else:
            read = partial(_read_plain, place, variable, dims, grain)
        fields[name] = Field(read, dims, tuple(variable.sizes[dim] for dim in dims), variable.dtype, variable.attrs)
    return Volume(labels, fields, tuple(name for name in names if name in dataset.coords), occupancy, grain)


def open_store(location: Location) -> xr.Dataset:
    return as_volume(open_dataset(location), location).lazy()


def only_variable(dataset: xr.Dataset, location: Location) -> xr.DataArray:
    if len(dataset) != 1:
        raise FavoflowError(f"{location} holds {len(dataset)} variables where one is needed; write that one alone")
    return next(iter(dataset.values()))
