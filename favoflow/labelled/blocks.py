"""How a survey is cut into blocks of whole gathers."""

from collections.abc import Sequence

import numpy as np

Shape = tuple[int, int]  # inlines, crosslines
STORED_CHUNK = 2 * 2**20  # bytes: what one look at a gather has to read
LAZY_CHUNK = 8 * 2**20  # bytes: a Dask chunk in a notebook
SHARD = 64 * 2**20  # bytes: one object in a store


def block_shape(
    grid: Shape, gather_bytes: float, target: float, grain: Shape = (1, 1), limit: float = 2 * SHARD
) -> Shape:
    """The largest near-square block within `target` bytes that doubling `grain` gives.

    Doubling makes the blocks of all sizes nest, so that no task reads a stored chunk for a part of it.
    Only a grain of over `limit` bytes is split.
    """
    block = list(grain)

    def size(inlines: int, crosslines: int) -> float:
        return min(inlines, grid[0]) * min(crosslines, grid[1]) * gather_bytes

    while size(*block) > max(target, limit) and max(block) > 1:
        longer = int(np.argmax(np.minimum(block, grid)))
        block[longer] = -(-min(block[longer], grid[longer]) // 2)
        if max(np.minimum(block, grid)) == 1:
            break
    while growing := [axis for axis in (1, 0) if block[axis] < grid[axis]]:
        larger = block.copy()
        larger[min(growing, key=block.__getitem__)] *= 2
        if size(*larger) > target:
            break
        block = larger
    return block[0], block[1]


def stored_shapes(grid: Shape, block: Shape, gather_bytes: int) -> tuple[Shape, Shape]:
    """The chunk and the shard that store a block: the shard covers it, and the chunks fill the shard."""
    chunk = np.array(block)
    while np.minimum(chunk, grid).prod() * gather_bytes > STORED_CHUNK and chunk.max() > 1:
        longer = int(chunk.argmax())
        chunk[longer] //= next(factor for factor in range(2, chunk[longer] + 1) if chunk[longer] % factor == 0)
    chunk = np.minimum(chunk, grid)
    shard = -(-np.minimum(block, grid) // chunk) * chunk
    return (int(chunk[0]), int(chunk[1])), (int(shard[0]), int(shard[1]))


def block_counts(grid: Shape, block: Shape) -> Shape:
    return -(-grid[0] // block[0]), -(-grid[1] // block[1])


def block_edges(grid: Shape, block: Shape) -> list[np.ndarray]:
    return [np.append(np.arange(0, size, step), size) for size, step in zip(grid, block, strict=True)]


def block_region(index: Sequence[int], block: Shape) -> tuple[slice, ...]:
    return tuple(slice(at * step, (at + 1) * step) for at, step in zip(index, block, strict=True))
