"""Which call made a lazy result, so that its input can be checked when the result is at last computed.

The record hangs on a layer of the Dask graph, which any selection from the result or arithmetic on it still holds.
"""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr


class Call(NamedTuple):
    stage: Callable
    data: xr.DataArray
    options: dict[str, Any]


_CALLS: dict[int, Call] = {}  # by the id of a layer, for as long as that lives


def remember(result: Any, call: Call) -> None:
    arrays = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
    inherited = getattr(call.data.__dask_graph__(), "layers", {})
    for array in (each.data for each in arrays if getattr(each, "chunks", None)):
        if array.name not in inherited:  # or the record would keep its own layer alive
            layer = array.__dask_graph__().layers[array.name]
            _CALLS[id(layer)] = call
            weakref.finalize(layer, _CALLS.pop, id(layer), None)


def calls_behind(result: xr.DataArray | xr.Dataset) -> list[Call]:
    """Each call of a stage that computing `result` would carry out."""
    layers = getattr(result.__dask_graph__(), "layers", {}).values()
    calls = (_CALLS[id(layer)] for layer in layers if id(layer) in _CALLS)
    return list({id(call): call for call in calls}.values())
