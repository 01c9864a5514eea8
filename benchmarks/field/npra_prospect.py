"""The prospect test on a field line, with nothing planted and with 4 ms.

The line is 31-81 of the National Petroleum Reserve, Alaska (US Geological Survey; public domain), in ../shared/data.
Nothing is known of gas on it. Usage: python -m benchmarks.field.npra_prospect [SEED [PLACES]]
"""

import sys
import warnings

import numpy as np

import favoflow as ff
from benchmarks import timing
from earths import SHARED

TRACES = 60
PLANTED = 0.004


def places(line, seed, count):
    """Outlines of 60 traces, each with a flat horizon from 0.9 to 4 s."""
    random = np.random.default_rng(seed)
    first, last = line.crossline.values[[0, -1]]
    for start, time in zip(random.integers(first + 40, last - 100, count), random.uniform(0.9, 4, count), strict=True):
        yield {"crossline": [int(start), int(start) + TRACES - 1]}, round(time, 3)


def trials(seed=0, count=60):
    """(trial, as found or planted, t* or its error or the probability or the flag)."""
    line = ff.open_gathers(SHARED / "data/npra/31_81_PR.SGY").compute()
    rows = []
    for outline, time in places(line, seed, count):
        both = line, ff.inject_attenuation(line, outline, time, PLANTED)
        found = [ff.assess_prospect(gathers, outline, time) for gathers in both]
        rows.append(
            [[float(each[name]) for name in ("t_star", "t_star_error", "probability", "flagged")] for each in found]
        )
    return np.array(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    found = trials(*map(int, sys.argv[1:]))
    rows = [
        (
            f"{1e3 * planted:g}",
            f"{1e3 * t_star.mean():.2f}",
            f"{1e3 * t_star.std():.2f}",
            f"{1e3 * np.median(error):.2f}",
            f"{np.mean(np.abs(t_star - planted) < 1.645 * error):.0%}",
            f"{np.mean((probability >= 0.9) & (flagged == 0)):.0%}",
            f"{flagged.mean():.0%}",
        )
        for planted, (t_star, error, probability, flagged) in zip((0, PLANTED), found.transpose(1, 2, 0), strict=True)
    ]
    headings = "planted, ms", "mean found", "scatter", "median error", "covered", "said to attenuate", "flagged"
    timing.print_table(headings, rows)
