"""Where a kernel on plain arrays meets xarray and Dask."""

import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

LARGEST_CHUNK = 256 * 2**20  # bytes, after a rechunk


def whole_core(array: da.Array, leading: int) -> da.Array:
    if all(count == 1 for count in array.numblocks[leading:]):
        return array
    size = np.prod(array.chunksize[:leading]) * np.prod(array.shape[leading:]) * array.itemsize
    outer = ("auto",) * leading if size > LARGEST_CHUNK else array.chunks[:leading]
    return array.rechunk((*outer, *(-1,) * (array.ndim - leading)))


def leading_dims(data: xr.DataArray, core: Sequence[str]) -> list[Hashable]:
    """The dims that tell gathers apart, the lines first."""
    others = (dim for dim in data.dims if dim not in core)
    return sorted(others, key=lambda dim: {"inline": 0, "crossline": 1}.get(str(dim), 2))


def only_block(nested: Any) -> np.ndarray:
    """Dask wraps a block in a list for each axis that the output lacks. Its own way to unwrap one makes a copy."""
    return only_block(nested[0]) if isinstance(nested, list) else nested


def broadcastable(each: xr.DataArray, leading: Sequence[Hashable]) -> tuple[Any, list[Hashable]]:
    """An input's values with an axis for each of `leading`, and the dims of its own that follow them."""
    own = [dim for dim in each.dims if dim not in leading]
    values = each.variable.transpose(*(dim for dim in leading if dim in each.dims), *own).data
    return values[(*(slice(None) if dim in each.dims else None for dim in leading), ...)], own


def on_chunks(values: Any, chunks: Sequence[tuple[int, ...]]) -> da.Array:
    """A `broadcastable` input on the gathers' chunks; an axis of length 1 is shared by all of them."""
    own = [chunk if size > 1 else (1,) for chunk, size in zip(chunks, values.shape, strict=False)]
    wanted = (*own, *((size,) for size in values.shape[len(chunks) :]))
    return values.rechunk(wanted) if isinstance(values, da.Array) else da.from_array(values, wanted)


class _OnBlock:
    """A kernel as a Dask task. Its token is worked out once, not for each task of a batch."""

    def __init__(self, kernel: Callable[..., Any]) -> None:
        self.kernel = kernel
        self.token = tokenize(kernel)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, *nested: Any) -> Any:
        return self.kernel(*map(only_block, nested))


def map_gathers(
    kernel: Callable[..., Any],
    data: xr.DataArray,
    core: Sequence[str],
    output: Mapping[str, int],
    name: str,
    count: int = 1,
    dtype: Any = np.float32,
    relabel: Sequence[str] = (),
    inputs: Sequence[xr.DataArray] = (),
) -> list[xr.DataArray]:
    """Apply a kernel from (..., *core) to (..., *output), one task to a chunk; it returns a tuple if `count` > 1.

    The axes in `relabel` keep their names but not their lengths or labels. The kernel also gets each of
    `inputs`, which are on the data's labels, with leading axes that broadcast against the data's.
    `xarray.apply_ufunc` would list every chunk up front, which takes minutes on a large survey.
    """
    leading = leading_dims(data, core)
    array = data.variable.transpose(*leading, *core).data
    dims = (*leading, *output)
    others = [broadcastable(each, leading) for each in inputs]
    if any(isinstance(each, da.Array) for each in (array, *(values for values, _ in others))):
        meta = np.empty((0,) * len(dims), dtype)
        added = {dim: size for dim, size in output.items() if dim not in core or dim in relabel}
        indices = (*leading, *(f"old {dim}" if dim in relabel else dim for dim in core))
        array = whole_core(da.asarray(array), len(leading))
        arguments = [array, indices]
        for number, (values, own) in enumerate(others):
            arguments += [
                on_chunks(values, array.chunks[: len(leading)]),
                (*leading, *(f"{number} {dim}" for dim in own)),
            ]
        blocks = da.blockwise(
            _OnBlock(kernel), dims, *arguments, new_axes=added, align_arrays=False, meta=meta, token=name
        )
        results = [
            da.blockwise(operator.getitem, dims, blocks, dims, index, None, meta=meta) if count > 1 else blocks
            for index in range(count)
        ]
    else:
        values = kernel(np.asarray(array), *(values for values, _ in others))
        results = list(values) if count > 1 else [values]
    coords = {
        key: value.variable.transpose(*dims, missing_dims="ignore")
        for key, value in data.coords.items()
        if set(value.dims) <= set(dims) - set(relabel)
    }
    first = xr.DataArray(results[0], coords, dims)
    return [first, *(first.copy(deep=False, data=result) for result in results[1:])]
