"""Take a lazy dataset into a store, one task for each shard."""

import uuid
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.flow.batches import compute_blocks
from favoflow.io.location import Location, PathLike
from favoflow.io.origins import reads_from
from favoflow.io.stores.layout import RECORDS
from favoflow.io.stores.writer import BlockWriter, blockwise_names, existing_manifest, finish_store, start_store
from favoflow.labelled.axes import LINES
from favoflow.labelled.blocks import SHARD, Shape, block_shape
from favoflow.stages.blockwise.chunkwise import only_block

Progress = Callable[[int, int], None]  # blocks done, and blocks in all


def as_dataset(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """A dataset with the lines as the first axes, and with the record of its making on top."""
    if isinstance(data, xr.DataArray):
        own = {name: value for name, value in data.attrs.items() if name.startswith("favoflow_")}
        array = data.copy(deep=False)
        array.attrs = {name: value for name, value in data.attrs.items() if name not in own}
        # xarray names an unnamed array after its Dask graph.
        name = None if data.name == getattr(data.data, "name", None) else data.name
        data = array.to_dataset(name=name or ("wavelet" if "lag" in data.dims else "amplitude")).assign_attrs(own)
    if not isinstance(data, xr.Dataset):
        raise FavoflowError(f"only an xarray DataArray or Dataset can be written, not {type(data).__name__}")
    for name, variable in data.variables.items():
        if not isinstance(name, str) or name in ("", ".", "..", RECORDS, "zarr.json") or "/" in name:
            raise FavoflowError(f"{name!r} cannot name a variable in a store; rename it")
        if variable.size == 0:
            raise FavoflowError(
                f"'{name}' is empty ({dict(variable.sizes)}), so there is nothing to write; check the selection"
            )
    if all(variable.dims[:2] == LINES for variable in map(data.variables.get, blockwise_names(data))):  # type: ignore[union-attr]
        return data
    return data.transpose(*LINES, ...)


def _write_block(writer: BlockWriter, index: Shape, *values: Any) -> np.ndarray:
    return writer(index, *map(only_block, values))


def _block_index(_: np.ndarray, block_id: Shape) -> Shape:
    return block_id


def write_blocks(
    dataset: xr.Dataset,
    writer: BlockWriter,
    missing: np.ndarray,
    total: int,
    progress: Progress | None,
    independent: bool = False,
) -> None:
    """Write the blocks that are True in `missing`. If they are `independent`, each is a single task."""
    done = total - int(missing.sum())

    def advance(count: int = 1) -> None:
        nonlocal done
        done += count
        if progress is not None:
            progress(done, total)

    advance(0)
    if not missing.any():
        return
    arguments: list[Any] = []
    for variable in map(dataset.variables.__getitem__, blockwise_names(dataset)):
        chunks = (*writer.block, *variable.shape[2:])
        array = variable.data.rechunk(chunks) if variable.chunks else da.from_array(variable.values, chunks, name=False)
        arguments += [array, variable.dims]
    name, meta = f"write-{uuid.uuid4().hex}", np.empty((0, 0), bool)
    indices = da.empty(missing.shape, chunks=1, dtype=bool).map_blocks(_block_index, meta=meta)
    written = da.blockwise(
        partial(_write_block, writer), LINES, indices, LINES, *arguments, align_arrays=False, meta=meta, name=name
    )
    compute_blocks(written, np.argwhere(missing), advance, independent)


def write(
    data: xr.DataArray | xr.Dataset,
    store: PathLike | Location,
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> None:
    """Compute gathers, spectra or a result, and write them as a Zarr store.

    The work runs on the active `dask.distributed.Client` if there is one, else on threads. Until it is done the store
    cannot be opened.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        Lazy or in memory.
    store : str or path
        A path or URL.
    overwrite : bool, default False
        Replace a store that favoflow wrote. Nothing else is ever replaced.
    storage_options : mapping, optional
        For fsspec, as in ``{"endpoint_url": "https://s3.example.com"}``.
    progress : callable, optional
        Called with the blocks that are done and the blocks in all.
    """
    dataset, location = as_dataset(data), Location.of(store, storage_options)
    manifest = existing_manifest(location)
    if manifest is not None and reads_from(dataset, location):
        raise FavoflowError(
            f"{location} is or holds the input of these data, which is never overwritten; choose another output"
        )
    if manifest is not None and not overwrite:
        raise FavoflowError(f"{location} already exists; choose another output, or pass overwrite=True")
    variables = [dataset.variables[name] for name in blockwise_names(dataset)]
    block: Shape = (1, 1)
    missing = np.ones((0, 0), bool)
    if variables:
        grid, largest = variables[0].shape[:2], max(variables, key=lambda variable: variable.nbytes)
        grain = largest.data.chunksize[:2] if largest.chunks else (1, 1)
        block = block_shape(grid, sum(variable.nbytes for variable in variables) / np.prod(grid), SHARD, grain)  # type: ignore[arg-type]
        missing = np.ones([-(-size // step) for size, step in zip(grid, block, strict=True)], bool)
    writer, root = start_store(
        location,
        dataset,
        block,
        {"job": None, "how_to_finish": "write it again with overwrite=True"},
        replaced=manifest,
    )
    write_blocks(dataset, writer, missing, missing.size, progress)
    finish_store(writer, root, missing)
