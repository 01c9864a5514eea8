"""A simulated survey of 100 TB: open it, plan a job, resume that at 99%, and finish it.

Every block of the store is a link to one real block, so it can be listed and read like any other. The blocks that a
job "has written" are such links too, with the receipts that strips on 500 workers would have left.
"""

import multiprocessing
import os
import resource
import shutil
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import favoflow as ff
from benchmarks import timing
from favoflow.flow.write import as_dataset
from favoflow.flow.writing.output import Contents, Output
from favoflow.flow.writing.strips import cut_into_strips
from favoflow.io.inputs import Inputs
from favoflow.io.location import Location
from favoflow.io.stores import layout, receipts

BLOCKS, BLOCK, ANGLES, SAMPLES = 1474, (16, 16), np.arange(1.0, 31), 1500  # blocks along each line
SIDE = BLOCKS * BLOCK[0]


class Stop(Exception):
    pass


def link_blocks(store, rows):
    """Make the first rows of blocks, in each array, links to the first block."""
    for chunks in store.glob("[!_]*/c"):
        first = chunks / "0/0"
        for name in (*(f"0/{column}" for column in range(1, BLOCKS)), *range(1, rows)) if first.exists() else ():
            link = chunks / str(name)
            if not link.is_symlink():
                shutil.rmtree(link) if link.is_dir() else link.unlink(missing_ok=True)
                link.symlink_to(first if "/" in str(name) else first.parent)


def make_store(path):
    layers = ff.layer_model(vp=[2743, 2400], vs=[1394, 1470], density=2050, qp=[np.inf, 20], thickness=1500)
    gather = ff.synthetic_gathers(layers, ANGLES, ff.ricker(30, 0.002), (0, 0.002 * (SAMPLES - 1))).squeeze(drop=True)
    values = da.zeros((SIDE, SIDE, *gather.shape), chunks=(*BLOCK, -1, -1), dtype="f4") + gather.values
    lines = {dim: np.arange(1, SIDE + 1) for dim in ("inline", "crossline")}
    positions = {name: (tuple(lines), da.ones((SIDE, SIDE), chunks=BLOCK)) for name in ("cdp_x", "cdp_y")}
    survey = as_dataset(xr.DataArray(values, {**lines, **gather.coords, **positions}, (*lines, *gather.dims)))
    wanted, store = np.zeros((BLOCKS, BLOCKS), bool), Location.of(path)
    wanted[0, 0] = True
    Output(store, {}, False, "", how_to_finish="").write(Contents(survey, BLOCK, wanted, 1, True), Inputs(), None)
    link_blocks(path, BLOCKS)
    table = layout.block_table(wanted.shape)
    (store / table.key((0, 0))).write(table.encode(np.full(wanted.shape, layout.FILLED, "u1"))[0])
    ff.dispersion(gather, wavelet={"ricker": 30})  # compiling happens once for each installation


def pretend_done(path, share):
    store, count = Location.of(path), round(share * BLOCKS) * BLOCKS
    manifest = layout.read_manifest(store)
    assert manifest["block"] == list(BLOCK)
    rows = np.repeat(receipts.read_receipts(store, manifest["token"])[:1], count)
    rows["block"] = np.arange(count)
    link_blocks(path, count // BLOCKS)
    (store / layout.RECEIPTS).remove()
    for number, span in enumerate(np.concatenate(cut_into_strips(count, 0.2, 500, True))):
        content = receipts.sealed(manifest["token"].encode() + rows[slice(*span)].tobytes())
        (store / layout.RECEIPTS / str(number)).write(content)


def look(folder):
    gathers = ff.open_gathers(folder / "survey.zarr")
    assert gathers.nbytes > 1e14 and np.isfinite(gathers.sel(inline=3205, crossline=3220).values).all()


def look_and_invert(folder):
    result = ff.dispersion(ff.open_gathers(folder / "survey.zarr"), [18, 24, 30, 38, 46], 30, ff.ricker(30, 0.002))
    assert result["p_dispersion"].sel(inline=3205, crossline=3220).values.max() > 4e-4


def run_to_first_block(folder, share):
    counts = []

    def progress(done, total):
        counts.append(done)
        assert abs(counts[0] / total - share) < 0.001
        if len(counts) > 2:
            raise Stop

    with suppress(Stop):
        ff.run("dispersion", folder / "survey.zarr", folder / "result.zarr", progress=progress)


def timed(function, *arguments):
    warnings.simplefilter("ignore")
    ff.run, ff.dispersion  # noqa: B018 (importing is not timed)
    started, used = time.perf_counter(), time.process_time()
    function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{time.perf_counter() - started:.1f}", f"{time.process_time() - used:.1f}", f"{peak:.2f}"


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(timed, function, *arguments).result()


def main(folder):
    in_new_process(make_store, folder / "survey.zarr")
    rows = [
        ("open, and read one gather", *in_new_process(look, folder), "under 2 s"),
        ("open, and `dispersion` of one gather", *in_new_process(look_and_invert, folder), "under 2 s"),
        ("plan, and write the first blocks", *in_new_process(run_to_first_block, folder, 0), "under 60 s and 1 GB"),
    ]
    for name, share in (("resume at 99%, and write the next blocks", 0.99), ("resume at 100%, and finish", 1)):
        in_new_process(pretend_done, folder / "result.zarr", share)
        rows.append((name, *in_new_process(run_to_first_block, folder, share), "under 60 s and 1 GB"))
    timing.print_table(["step", "s", "s of processor", "peak GB", "target"], rows)
    result = ff.open_result(folder / "result.zarr")["p_dispersion"]
    assert np.array_equal(result[-1, -1], result[0, 0]) and abs(result[0, 0]).max() > 0


if __name__ == "__main__":
    os.environ["DASK_NUM_WORKERS"] = "2"  # each thread holds a block
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
