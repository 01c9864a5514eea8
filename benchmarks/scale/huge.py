"""A store of a 10 TB survey in which a few chunks are written: the time to a gather, and to a run's first block."""

import multiprocessing
import resource
import tempfile
import time
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import favoflow as ff
from benchmarks import timing
from favoflow.flow.write import as_dataset, write_blocks
from favoflow.io.location import Location
from favoflow.io.stores.writer import finish_store, start_store

SIDE, ANGLES, SAMPLES, BLOCK = 7456, np.arange(1.0, 31), 1500, (16, 16)
LIVE = [(3, 7), (200, 201), (465, 400)]  # blocks


def make_store(path):
    layers = ff.layer_model(vp=[2743, 2400], vs=[1394, 1470], density=2050, qp=[np.inf, 20], thickness=1500)
    gather = ff.synthetic_gathers(layers, ANGLES, ff.ricker(30, 0.002), (0, 0.002 * (SAMPLES - 1))).squeeze(drop=True)
    values = da.zeros((SIDE, SIDE, *gather.shape), chunks=(*BLOCK, -1, -1), dtype="f4") + gather.values
    lines = {dim: np.arange(1, SIDE + 1) for dim in ("inline", "crossline")}
    positions = {name: (tuple(lines), da.ones((SIDE, SIDE), chunks=BLOCK)) for name in ("cdp_x", "cdp_y")}
    survey = as_dataset(xr.DataArray(values, {**lines, **gather.coords, **positions}, (*lines, *gather.dims)))
    wanted = np.zeros([SIDE // size for size in BLOCK], bool)
    wanted[tuple(np.transpose(LIVE))] = True
    writer, root = start_store(Location.of(path), survey, BLOCK, {"job": None, "how_to_finish": ""})
    write_blocks(survey, writer, wanted, len(LIVE), None)
    finish_store(writer, root, wanted)
    ff.dispersion(gather, wavelet={"ricker": 30})  # compiling happens once for each installation


def main(folder):
    maker = multiprocessing.get_context("spawn").Process(target=make_store, args=[folder / "survey.zarr"])
    maker.start()
    maker.join()
    started = time.perf_counter()
    gathers = ff.open_gathers(folder / "survey.zarr")
    place = {"inline": 3205, "crossline": 3220}
    assert np.isfinite(gathers.sel(place).values).all()
    opened = time.perf_counter()
    result = ff.dispersion(gathers, [18, 24, 30, 38, 46], 30, ff.ricker(30, 0.002))
    assert result["p_dispersion"].sel(place).values.max() > 4e-4
    inverted, moments = time.perf_counter(), []
    ff.run(
        "dispersion",
        folder / "survey.zarr",
        folder / "result.zarr",
        progress=lambda *_: moments.append(time.perf_counter()),
    )
    print(f"{gathers.nbytes / 1e12:.1f} TB, {len(LIVE)} live blocks")
    rows = [
        ("open and read one gather", f"{opened - started:.2f} s", "under 2 s"),
        ("open, and `dispersion` of one gather", f"{inverted - started:.2f} s", "under 2 s"),
        ("a run sends its first batch", f"{moments[0] - inverted:.2f} s", "under 10 s"),
        ("a run has written its first block", f"{moments[1] - inverted:.2f} s", ""),
        (
            "peak memory",
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB",
            "under 1 GB",
        ),
    ]
    timing.print_table(["measure", "figure", "target"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
