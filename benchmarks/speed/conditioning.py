"""Each conditioning stage on one core: its time over that of `dispersion`, and its memory as the survey grows."""

import tracemalloc

import dask.array as da
import numpy as np
import xarray as xr

import favoflow as ff
from benchmarks import timing
from earths import models, moveout

STAGES = {
    "band_pass": lambda gathers: ff.band_pass(gathers, (4, 8, 60, 80)),
    "supergathers": lambda gathers: ff.supergathers(gathers, 3),
    "trim_statics": ff.trim_statics,
    "balance_angles": ff.balance_angles,
}


def survey(angles, shape):
    bent = moveout.gathers(moveout.reflections(1, 0, dense=True), lambda _: 0.01, angles)
    return models.with_noise(bent, 5, shape)


def peak_memory(stage, block, blocks):
    """The most MB in use while a survey of `blocks` x `blocks` is computed a block at a time, as `run` does."""
    lines = {dim: np.arange(blocks * block.sizes[dim]) for dim in ("inline", "crossline")}
    chunks = [(size,) * count for size, count in zip(block.shape, (blocks, blocks, 1, 1), strict=True)]
    values = da.map_blocks(lambda: block.values.copy(), chunks=chunks, meta=block.values[:0, :0])
    result = stage(xr.DataArray(values, lines | {dim: block[dim] for dim in ("angle", "time")})).data
    tracemalloc.start()
    for index in np.linspace(0, blocks - 1, 4).astype(int):
        result.blocks[index, index].compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f}"


if __name__ == "__main__":
    timing.use_one_core()
    wavelet, columns = ff.ricker(30, 0.002), []
    for gathers in (survey(moveout.ANGLES, (20, 32)), survey(np.arange(41.0), (12, 16))):
        jobs = {name: lambda stage=stage, data=gathers: stage(data) for name, stage in STAGES.items()}
        times = timing.best_times(jobs | {"dispersion": lambda data=gathers: ff.dispersion(data, wavelet=wavelet)})
        columns.append([f"{times[name] / times['dispersion']:.2f}" for name in STAGES])
    block = survey(moveout.ANGLES, (8, 16))
    columns += [[peak_memory(stage, block, blocks) for stage in STAGES.values()] for blocks in (4, 100)]
    headings = ["stage", "over dispersion, 6 angles", "41 angles", "MB, 16 blocks", "10,000 blocks", "target"]
    timing.print_table(headings, [[*row, 3] for row in zip(STAGES, *columns, strict=True)])
