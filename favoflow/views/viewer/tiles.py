"""Read the part of a variable that is on the screen, a chunk at a time, and keep the stacks of the latest."""

import itertools
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask
import numpy as np
import xarray as xr

from favoflow.io.volume import Volume
from favoflow.labelled.axes import FOLDS, LINES
from favoflow.stages.blockwise.chunkwise import map_gathers

MOST_TILES = 1024  # for one picture; each costs a request, however small it is
Span = tuple[float, float]
Part = tuple[slice, slice]  # of the inlines and the crosslines, by position


@dataclass(frozen=True, eq=False)
class Layer:
    """A variable that can be shown: on inline and crossline, then any angle or offset, then any time."""

    name: str
    data: xr.DataArray
    result: xr.Dataset  # which holds it
    cost: float  # of one gather, in bytes read or their worth in computing
    volume: Volume | None = None  # which knows where there are data
    error: "Layer | None" = None

    @property
    def fold(self) -> str | None:
        return next((dim for dim in FOLDS if dim in self.data.dims), None)

    @cached_property
    def edges(self) -> list[np.ndarray]:
        """Of its tiles, which are its chunks. What is in memory is cut for the limit's sake."""
        if self.data.chunks is None:
            return [np.append(np.arange(0, size, 32), size) for size in self.data.shape[:2]]
        return [np.cumsum((0, *chunks)) for chunks in self.data.chunks[:2]]

    def position(self, dim: str, label: float) -> int | None:
        found = np.flatnonzero(np.abs(self.data[dim].values - label) < 1e-3)
        return int(found[0]) if found.size else None

    def part(self, spans: Mapping[str, Span], centre: Mapping[str, float], limit: float) -> tuple[Part | None, bool]:
        """The tiles that meet `spans`, or those of them around `centre` that `limit` affords, and whether it is all."""
        ranges = []
        middles = []
        for dim, edges in zip(LINES, self.edges, strict=True):
            labels = self.data[dim].values
            inside = np.flatnonzero((labels >= min(spans[dim]) - 1e-3) & (labels <= max(spans[dim]) + 1e-3))
            if inside.size == 0:
                return None, True
            nearest = inside[np.abs(labels[inside] - centre[dim]).argmin()]
            first, last, middle = np.searchsorted(edges, [inside[0], inside[-1], nearest], "right") - 1
            ranges.append((first, last + 1))
            middles.append(middle)
        sizes = np.array([np.diff(edges).max() for edges in self.edges])
        most = np.clip(limit // (self.cost * sizes.prod()), 1, MOST_TILES)
        wanted = np.diff(ranges).ravel()
        counts = np.minimum(wanted, most).astype(int)
        while counts.prod() > most:
            counts[np.argmax(np.where(counts > 1, counts * sizes, 0))] -= 1
        part = []
        for (first, stop), middle, count, edges in zip(ranges, middles, counts, self.edges, strict=True):
            start = np.clip(middle - count // 2, first, stop - count)
            part.append(slice(int(edges[start]), int(edges[start + count])))
        return (part[0], part[1]), bool((counts == wanted).all())


def _stack(gathers: np.ndarray) -> np.ndarray:
    """The mean of the live traces, without a copy where all are live."""
    mean = gathers.mean(axis=-2, dtype=np.float32)
    if np.isnan(mean).any():
        live = np.isfinite(gathers)
        with np.errstate(invalid="ignore"):
            mean = (gathers.sum(axis=-2, where=live) / live.sum(axis=-2)).astype(np.float32)
    return mean


def _traces(layer: Layer, part: Part, fold: float | None) -> xr.DataArray:
    data = layer.data.reset_coords(drop=True)[part]
    if layer.fold is None:
        return data
    if fold is not None and (index := layer.position(layer.fold, fold)) is not None:
        return data.isel({layer.fold: index}, drop=True)
    if "time" not in data.dims:
        return data.mean(layer.fold)
    return map_gathers(_stack, data, (layer.fold, "time"), {"time": data.sizes["time"]}, "stack")[0]


def _within(tile: tuple, part: Part) -> tuple[slice, ...]:
    """Where a tile, given by its first and last edge along each line, lies in a part."""
    return tuple(slice(start - own.start, stop - own.start) for (start, stop), own in zip(tile, part, strict=True))


def _fetch(layer: Layer, fold: float | None, rows: list, columns: list, tiles: dict) -> dict[tuple, np.ndarray]:
    """The `tiles` that are None, read in as few rectangles as they make: slicing a large survey takes time too."""

    def runs(row: tuple) -> list[list]:
        groups = itertools.groupby(columns, lambda column: tiles[row, column] is None)
        return [list(run) for missing, run in groups if missing]

    blocks = []
    for alike, group in itertools.groupby(rows, runs):
        own = list(group)
        blocks += [(own, run) for run in alike]
    parts = [(slice(own[0][0], own[-1][1]), slice(run[0][0], run[-1][1])) for own, run in blocks]
    arrays = dask.compute(*(_traces(layer, part, fold).data for part in parts))
    return {
        place: np.array(values[_within(place, part)], np.float32)
        for block, part, values in zip(blocks, parts, arrays, strict=True)
        for place in itertools.product(*block)
    }


class Tiles:
    """Keeps up to `room` bytes."""

    def __init__(self, room: float) -> None:
        self._room = room
        self._kept: OrderedDict[tuple, np.ndarray] = OrderedDict()
        self._size = 0

    def read(self, layer: Layer, part: Part, fold: float | None = None) -> xr.DataArray:
        """A `part` of whole tiles, on inline, crossline and any time: one angle or offset, or else their mean."""
        fold = None if layer.fold is None else fold
        starts = [
            edges[(edges >= own.start) & (edges <= own.stop)] for edges, own in zip(layer.edges, part, strict=True)
        ]
        rows, columns = (list(itertools.pairwise(each.tolist())) for each in starts)
        tiles: dict[tuple, Any] = {
            place: self._kept.get((layer, fold, place)) for place in itertools.product(rows, columns)
        }
        tiles |= _fetch(layer, fold, rows, columns, tiles)
        shape = [own.stop - own.start for own in part] + (
            [layer.data.sizes["time"]] if "time" in layer.data.dims else []
        )
        values = np.empty(shape, np.float32)
        for place, tile in tiles.items():
            values[_within(place, part)] = tile
            self._keep((layer, fold, place), tile)
        data = layer.data
        coords = {dim: data[dim].variable[own] for dim, own in zip(LINES, part, strict=True)}
        coords |= {"time": data["time"].variable} if "time" in data.dims else {}
        return xr.DataArray(values, coords, tuple(coords), data.name, data.attrs)

    def _keep(self, key: tuple, tile: np.ndarray) -> None:
        self._size += 0 if key in self._kept else tile.nbytes
        self._kept[key] = tile
        self._kept.move_to_end(key)
        while self._size > self._room:
            self._size -= self._kept.popitem(last=False)[1].nbytes
