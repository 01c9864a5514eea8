"""Apply a kernel that reads each gather's neighbours, with the same digits for any chunks."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import Task, TaskRef

from favoflow.stages.blockwise.chunkwise import whole_core

# In the encoding of a stage's input: the same data over the whole survey, in small chunks. The runner gives it, so
# that a selection has its true neighbours and a block reads only a rim around itself.
SURROUNDINGS = "favoflow_surroundings"


def neighbour_table(wanted: np.ndarray, labels: np.ndarray, size: int) -> np.ndarray:
    """The positions in `labels` (wanted, size) of the lines around each of `wanted`, in rising order; -1 for none.

    Lines are neighbours by their numbers, so none is found across a gap in them.

    >>> neighbour_table(np.array([12, 14]), np.array([20, 14, 12, 10]), 3).tolist()
    [[3, 2, 1], [2, 1, -1]]
    """
    order = np.argsort(labels)
    rising = labels[order].astype(float)
    step = np.diff(rising).min() if rising.size > 1 else 1.0
    around = wanted[:, None] + step * (np.arange(size) - size // 2)
    nearest = np.minimum(np.searchsorted(rising, around - step / 2), rising.size - 1)
    return np.where(np.abs(rising[nearest] - around) < step / 2, order[nearest], -1)


class _Lines:
    """Along one axis, what a block reads: the `chunks` of the source, and the lines within each."""

    def __init__(self, table: np.ndarray, edges: np.ndarray) -> None:
        needed = np.unique(table[table >= 0])
        owners = np.searchsorted(edges, needed, "right") - 1
        self.chunks = np.unique(owners).tolist()
        self.within = [needed[owners == chunk] - edges[chunk] for chunk in self.chunks]
        self.table = np.where(table >= 0, np.searchsorted(needed, table), -1)


class _OnRegion:
    """The task of one block: join what it needs of the chunks, and call the kernel."""

    def __init__(self, kernel: Callable[..., np.ndarray], rows: _Lines, columns: _Lines) -> None:
        self.kernel = kernel
        self.rows = rows
        self.columns = columns

    def _joined(self, chunks: Sequence[np.ndarray]) -> np.ndarray:
        row_edges, column_edges = (np.cumsum([0, *map(len, each.within)]) for each in (self.rows, self.columns))
        joined = np.empty((row_edges[-1], column_edges[-1], *chunks[0].shape[2:]), chunks[0].dtype)
        pieces = itertools.product(enumerate(self.rows.within), enumerate(self.columns.within))
        for chunk, ((i, rows), (j, columns)) in zip(chunks, pieces, strict=True):
            region = slice(*row_edges[i : i + 2]), slice(*column_edges[j : j + 2])
            whole = (rows.size, columns.size) == chunk.shape[:2]
            joined[region] = chunk if whole else chunk[np.ix_(rows, columns)]
        return joined

    def __call__(self, *chunks: np.ndarray) -> np.ndarray:
        count = len(self.rows.chunks) * len(self.columns.chunks)
        arrays = [self._joined(chunks[first : first + count]) for first in range(0, len(chunks), count)]
        return self.kernel(*arrays, rows=self.rows.table, columns=self.columns.table)


class _NeighbourLayer(Layer):
    """Makes a block's task when it is asked for. `map_overlap` would list all of a survey's, millions of them."""

    def __init__(
        self, name: str, kernel: Callable, sources: Sequence[da.Array], tables: Sequence[np.ndarray], chunks: tuple
    ) -> None:
        super().__init__()
        self.name = name
        self.kernel = kernel
        self.sources = [(source.name, (0,) * (source.ndim - 2)) for source in sources]
        self.tables = tables
        self.source_edges = [np.cumsum((0, *sizes)) for sizes in sources[0].chunks[:2]]
        self.edges = [np.cumsum((0, *sizes)) for sizes in chunks[:2]]
        self.counts = [len(sizes) for sizes in chunks]

    @property
    def has_legacy_tasks(self) -> bool:
        return False

    def is_materialized(self) -> bool:
        return False

    def __len__(self) -> int:
        return self.counts[0] * self.counts[1]

    def __iter__(self) -> Iterator[tuple]:
        return itertools.product([self.name], *map(range, self.counts))

    def __contains__(self, key: object) -> bool:
        return isinstance(key, tuple) and len(key) == 1 + len(self.counts) and key[0] == self.name

    def get_output_keys(self) -> set:
        return set(self)

    def __getitem__(self, key: Any) -> Task:
        if key not in self:
            raise KeyError(key)
        rows, columns = (
            _Lines(table[edges[block] : edges[block + 1]], source_edges)
            for table, edges, source_edges, block in zip(
                self.tables, self.edges, self.source_edges, key[1:3], strict=True
            )
        )
        chunks = [(name, i, j, *rest) for name, rest in self.sources for i in rows.chunks for j in columns.chunks]
        return Task(key, _OnRegion(self.kernel, rows, columns), *map(TaskRef, chunks))

    def cull(self, keys: Iterable[Any], all_hlg_keys: Any) -> tuple[Layer, dict]:
        tasks = {key: self[key] for key in keys if key in self}
        dependencies = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), dependencies


def map_neighbours(
    kernel: Callable[..., np.ndarray], sources: Sequence[Any], tables: Sequence[np.ndarray], like: Any, name: str
) -> Any:
    """Call `kernel(*sources, rows=, columns=)` on the region that each block of the array `like` needs.

    The `sources` are arrays on (inline, crossline, ...), and `tables` the `neighbour_table` of each axis into them.
    The result is float32, with the shape of `like` and its chunks along the lines.
    """
    if not isinstance(like, da.Array):
        return kernel(*map(np.asarray, sources), rows=tables[0], columns=tables[1])
    first = whole_core(da.asarray(sources[0]), 2)
    arrays: list[Any] = [
        first,
        *(da.asarray(each).rechunk((*first.chunks[:2], *each.shape[2:])) for each in sources[1:]),
    ]
    chunks = whole_core(like, 2).chunks
    name = f"{name}-{tokenize(kernel, [array.name for array in arrays], tables, chunks)}"
    graph = HighLevelGraph.from_collections(name, _NeighbourLayer(name, kernel, arrays, tables, chunks), arrays)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), np.float32))
