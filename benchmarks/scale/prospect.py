"""The prospect test on an outline of 100,000 gathers, in a store of 600,000: its time, and its peak memory.

Needs 2 GB of disk. Usage: python -m benchmarks.scale.prospect [FOLDER]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import favoflow as ff
from benchmarks import timing
from earths import bedded

LINES, RADIUS, PLANTED = 780, 179, 0.002
TURNS = np.linspace(0, 2 * np.pi, 60, endpoint=False)
OUTLINE = (LINES / 2 + RADIUS * np.column_stack([np.cos(TURNS), np.sin(TURNS)])).tolist()


def make(store):
    warnings.simplefilter("ignore", ff.FavoflowNote)
    gathers = bedded.lazy_survey(LINES, angles=(8, 20, 32), reach=40)
    ff.write(ff.inject_attenuation(gathers, OUTLINE, bedded.TOP, PLANTED), store)


def assess(store):
    warnings.simplefilter("ignore", ff.FavoflowNote)
    started = time.perf_counter()
    found = ff.assess_prospect(ff.open_gathers(store), OUTLINE, bedded.TOP).compute()
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    t_star = f"{1e3 * float(found.t_star):.2f} ± {1e3 * float(found.t_star_error):.2f}"
    return f"{np.pi * RADIUS**2:,.0f}", int(found.gathers), f"{seconds:.0f}", f"{peak:.2f}", t_star


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as folder:
        # Each in a fresh process, so that the peak is that of the test alone.
        for step in (make, assess):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                row = pool.apply(step, [Path(folder) / "survey.zarr"])
    timing.print_table(("gathers inside", "of them read", "seconds", "peak memory, GB", "t* found for 2 ms"), [row])
