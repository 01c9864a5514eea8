"""The runner beside the release: `dispersion` from store to store, and what a block costs the client and scheduler.

Needs twice the survey's size on disk. Usage: python -m benchmarks.scale.runner [GB]
"""

import sys

from benchmarks import release, timing
from benchmarks.scale.cluster import survey_model


def measure(model):
    """Seconds to read and to run; and seconds of processor for a block: to read, in a worker, and in this process."""
    import shutil
    import sys
    import tempfile
    import time

    import distributed
    import numpy as np
    import psutil
    import xarray as xr

    import favoflow as ff
    from favoflow.flow.cluster import cluster

    def clocks():
        workers = sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children())
        return np.array([time.perf_counter(), workers, time.process_time()])

    def read(source):
        before, amplitude = clocks(), xr.open_zarr(source)["amplitude"]
        shards = xr.open_zarr(source, chunks=dict(zip(amplitude.dims, amplitude.encoding["shards"], strict=True)))
        shards["amplitude"].data.map_blocks(lambda block: block[:1, :1, :1, :1].copy(), chunks=(1, 1, 1, 1)).compute()
        return clocks() - before

    def run(source, **options):
        """The whole call's time, the processor's from the first block to the last, and the number of blocks."""
        shutil.rmtree(f"{folder}/result.zarr", ignore_errors=True)
        moments, started = [], time.perf_counter()
        options["progress"] = lambda done, total: done in (0, total) and moments.append(clocks())
        blocks = ff.run("dispersion", source, f"{folder}/result.zarr", **options).blocks
        return time.perf_counter() - started, *(moments[1] - moments[0])[1:], blocks

    with tempfile.TemporaryDirectory() as folder, cluster(workers=2, memory_limit="1.5GB"):
        survey, tiny = f"{folder}/survey.zarr", f"{folder}/tiny.zarr"
        ff.write(ff.synthetic_survey(model)["amplitude"], survey)
        rounds = [(*read(survey)[:2], *run(survey)) for _ in range(4)][1:]  # the first loads the code
        reading, reading_used, running, worker, _, blocks = np.min(rounds, axis=0)
        # A long job, made short by tiny blocks. Strips, and their reports, hold as many as they would of large ones.
        strips = sys.modules.get("favoflow.flow.writing.strips")
        lines = slice(128 if strips else 32)
        part = ff.open_gathers(survey).isel(inline=lines, crossline=lines, angle=[0, 2, 4], time=slice(190, 254))
        ff.write(part.compute(), tiny)
        if strips:
            strips.STRIP_BLOCKS = 46
            faster = f"import favoflow.io.workers as module; module.REPORT_EVERY *= {0.005 * blocks / worker}"
            distributed.get_client().run(exec, faster, {})
        *_, here, count = run(tiny, block_memory="17kB")
    return reading, running, reading_used / blocks, worker / blocks, here / count


def row(name, found, top, bottom, unit, target):
    scale = 1e3 if unit == "ms" else 1
    cells = (
        f"{scale * each[top]:.3g} / {scale * each[bottom]:.3g} {unit} = {each[top] / each[bottom]:.3g}"
        for each in found.values()
    )
    return name, *cells, target


if __name__ == "__main__":
    results = release.results(measure, survey_model(float(sys.argv[1]) if sys.argv[1:] else 4))
    rows = [
        row("time, `dispersion` over only reading", results, 1, 0, "s", "at most 2.5"),
        row("the same, in the workers' processor time for a block", results, 3, 2, "ms", ""),
        row("a block in a worker, over in the client and the scheduler", results, 3, 4, "ms", "at least 500"),
    ]
    timing.print_table(["measure", *results, "target"], rows)
