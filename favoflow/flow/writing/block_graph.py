"""The tasks of single blocks, taken from a lazy dataset whose whole graph is never listed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull

from favoflow.io.stores.layout import blockwise_names
from favoflow.labelled.blocks import Shape, block_counts, block_region

CULLED_AT_ONCE = 32  # blocks
UNKNOWN_KEY = ("",)  # while a key is still sought, culling drops the layers that nothing needs


class BlockGraph:
    def __init__(self, dataset: xr.Dataset, block: Shape) -> None:
        variables = [dataset.variables[name] for name in blockwise_names(dataset)]
        self.block, self.counts = block, block_counts(variables[0].shape[:2], block)  # type: ignore[arg-type]
        arrays: list[Any] = [
            each.data.rechunk((*block, *each.shape[2:])) if each.chunks else each.values for each in variables
        ]
        self.graph = HighLevelGraph.merge(*(each.__dask_graph__() for each in arrays if dask.is_dask_collection(each)))
        # For each variable its values, or the name of its chunks and their number of further axes.
        self.sources = [each if isinstance(each, np.ndarray) else (each.name, each.ndim - 2) for each in arrays]

    def parts(self, block: int) -> list[Any]:
        """For each variable, the block's values or their key."""
        index = divmod(block, self.counts[1])
        return [
            each[block_region(index, self.block)] if isinstance(each, np.ndarray) else (each[0], *index, *[0] * each[1])
            for each in self.sources
        ]

    def keys(self, block: int) -> list[tuple]:
        return [part for part in self.parts(block) if isinstance(part, tuple)]

    def tasks(self, blocks: Sequence[int]) -> dict[Any, Any]:
        keys = [key for block in blocks for key in self.keys(block)]
        culled = self.graph.cull({*keys, UNKNOWN_KEY})
        return {key: task for layer in culled.layers.values() for key, task in layer.items()}

    def with_tasks(self, blocks: Sequence[int]) -> Iterator[tuple[int, Mapping]]:
        for first in range(0, len(blocks), CULLED_AT_ONCE):
            some = blocks[first : first + CULLED_AT_ONCE]
            tasks = self.tasks(some)
            yield from ((block, cull(tasks, self.keys(block))[0]) for block in some)

    def values(self, block: int, tasks: Mapping) -> list[np.ndarray]:
        """Compute a block in this thread."""
        computed = iter(dask.get(tasks, self.keys(block), callbacks=()))
        return [np.asarray(next(computed)) if isinstance(part, tuple) else part for part in self.parts(block)]

    def shares_work(self) -> bool:
        """Whether neighbouring blocks need the same task, such as a mean over the survey, so each would repeat it."""
        rows, columns = self.counts
        row, column = (rows - 1) // 4 * 2, (columns - 1) // 4 * 2
        trio = {
            i * columns + j
            for i, j in ((row, column), (row + 1, column), (row, column + 1))
            if i < rows and j < columns
        }
        seen: set = set()
        for _, tasks in self.with_tasks(sorted(trio)):
            # An array in the graph is no work, and nor is taking a chunk of it.
            own = {key for key, task in tasks.items() if dask.istask(task)}
            if own & seen:
                return True
            seen |= own
        return False
