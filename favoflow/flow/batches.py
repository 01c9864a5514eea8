"""Compute the blocks of a Dask array a bounded batch at a time, so that no graph grows with the survey."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.blockwise import optimize_blockwise
from dask.callbacks import Callback
from dask.optimization import cull
from dask.system import CPU_COUNT
from dask.utils import ensure_dict

from favoflow.errors import FavoflowError, note

BLOCKS_PER_THREAD = 8  # in a batch
LARGEST_BATCH = 4096


def active_client() -> Any:
    """The dask.distributed Client that a plain `compute()` would use, or None."""
    # Importing distributed takes a while, and if nobody has, there is no client.
    if "distributed" not in sys.modules:
        return None
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if isinstance(client, sys.modules["distributed"].Client) else None


def thread_count() -> int:
    client = active_client()
    if client is None:
        return dask.config.get("num_workers", None) or CPU_COUNT
    return max(1, sum(client.nthreads().values()))


def batch_size() -> int:
    return min(BLOCKS_PER_THREAD * thread_count(), LARGEST_BATCH)


class _WholeBlock:
    """All the tasks of one block as one, so that nothing passes between workers and none reads ahead."""

    def __init__(self, graph: dict, key: tuple) -> None:
        self.graph, self.key = cull(graph, [key])[0], key

    def __dask_tokenize__(self) -> tuple:
        return self.key

    def __call__(self) -> Any:
        return dask.core.get(self.graph, [self.key])[0]


def _batches(array: da.Array, blocks: np.ndarray, independent: bool) -> Iterator[tuple[dict, list]]:
    graph = optimize_blockwise(array.__dask_graph__(), keys=[(array.name, 0, 0)])
    start = 0
    while start < len(blocks):
        # Asked anew each time, since a cluster may grow.
        keys = [(array.name, *index) for index in blocks[start : start + batch_size()].tolist()]
        tasks = ensure_dict(graph.cull(set(keys)))
        yield {key: (_WholeBlock(tasks, key),) for key in keys} if independent else tasks, keys
        start += len(keys)


def _on_cluster(client: Any, batches: Iterator[tuple[dict, list]], advance: Callable[[], None]) -> None:
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        note("the cluster has no workers yet; waiting for them")
    running, pending = as_completed(loop=client.loop), set()
    try:
        for graph, keys in batches:
            futures = client.get(graph, keys, sync=False)
            pending.update(futures)
            running.update(futures)
            del futures
            # The next batch goes out while this one is still at work, so that no worker waits.
            while len(pending) > len(keys) // 2:
                _collect(next(running), pending, advance)
        for future in running:
            _collect(future, pending, advance)
    except KilledWorker:
        raise FavoflowError(
            "several workers died on the same block, most likely for lack of memory; give them more, "
            "or run with a lower --block-memory and --overwrite"
        ) from None
    finally:
        for future in pending:
            future.release()


def _collect(future: Any, pending: set, advance: Callable[[], None]) -> None:
    if future.status == "cancelled":
        raise FavoflowError("the scheduler was lost or cancelled the work; run the same command again to finish")
    if future.status != "finished":
        future.result()
    pending.discard(future)
    future.release()
    advance()


def compute_blocks(array: da.Array, blocks: np.ndarray, advance: Callable[[], None], independent: bool) -> None:
    """Compute `blocks` (block, 2) of a 2-D array for their effects, calling `advance` after each."""
    client, batches = active_client(), _batches(array, blocks, independent)
    if client is not None:
        _on_cluster(client, batches, advance)
        return

    def after_task(key: Any, *_: Any) -> None:
        if isinstance(key, tuple) and key[0] == array.name:
            advance()

    compute = dask.base.get_scheduler(collections=[array])
    for graph, keys in batches:
        with Callback(posttask=after_task):
            compute(graph, keys)
