"""What jobs ask of an object store, counted by moto."""

import tempfile
import warnings
from pathlib import Path

import fsspec
import numpy as np

import favoflow as ff
from benchmarks import timing
from earths import models
from tests.services import Bucket

LINES, FOLD, SAMPLES = (24, 30), 30, 300


def counted(bucket, job, *arguments, **options):
    bucket.requests.clear()
    return job(*arguments, storage_options=bucket.options, **options), list(bucket.requests)


def puts_row(bucket, folder):
    ff.write(models.survey((16, 32)), folder / "survey.zarr")
    outcome, requests = counted(
        bucket, ff.run, "dispersion", folder / "survey.zarr", "s3://jobs/a", block_memory="300kB"
    )
    result = ff.open_result("s3://jobs/a", storage_options=bucket.options)
    puts = sum(method == "PUT" for method, *_ in requests)
    shards = outcome.blocks * sum(each.ndim > 1 for each in result.variables.values())
    return f"PUTs of a job of {outcome.blocks} blocks, over its blocks times its variables", puts, shards, 1.1


def offset_rows(bucket, folder):
    gathers = models.label(np.random.default_rng(0).random((*LINES, FOLD, SAMPLES), "f4") - 0.5, np.arange(FOLD))
    ff.export(gathers, folder / "cdp.sgy")
    content, files = (folder / "cdp.sgy").read_bytes(), fsspec.filesystem("s3", **bucket.options)
    traces = np.frombuffer(content[3600:], "u1").reshape(-1, FOLD, 240 + 4 * SAMPLES)
    files.pipe_file("jobs/cdp.sgy", content, chunksize=2**30)
    files.pipe_file("jobs/offset.sgy", content[:3600] + traces.swapaxes(0, 1).tobytes(), chunksize=2**30)
    for name, job in (("ingest", ff.ingest), ("run dispersion", lambda *a, **k: ff.run("dispersion", *a, **k))):
        offset, cdp = (
            len(counted(bucket, job, f"s3://jobs/{order}.sgy", folder / f"{name} {order}")[1])
            for order in ("offset", "cdp")
        )
        yield f"requests of `{name}`, SEG-Y by offset over by CDP", offset, cdp, 2


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    server = Bucket()
    fsspec.filesystem("s3", **server.options).mkdir("jobs")
    with tempfile.TemporaryDirectory() as scratch:
        found = [puts_row(server, Path(scratch)), *offset_rows(server, Path(scratch))]
    rows = [(name, f"{a} / {b}", f"{a / b:.2f}", f"at most {target}") for name, a, b, target in found]
    timing.print_table(["measure", "counts", "ratio", "target"], rows)
