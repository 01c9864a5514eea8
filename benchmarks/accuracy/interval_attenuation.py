"""1/Q over 1 s of real layering with Q = 100, in recorded gathers. An argument sets the earths for each well."""

import sys
import warnings
from functools import partial

import numpy as np

import favoflow as ff
from benchmarks.accuracy.ties import heading, rms, row
from earths import layering

measure = partial(ff.interval_attenuation, upper=layering.UPPER, lower=layering.LOWER, geometry="stretched")


def cases(name, seed):
    logs, other = layering.rocks(name, seed), layering.rocks(name, seed + 1000)
    clean, well = layering.gather(logs), layering.well(logs)
    noisy = layering.with_noise(clean, 5, seed=seed)
    nearby = layering.HOST * (logs / layering.HOST) ** 0.9 * (other / layering.HOST) ** np.sqrt(1 - 0.9**2)
    yield "no well", noisy, None
    yield "at the well", noisy, well
    yield "at the well, no noise", clean, well
    yield "at the well, S/N 2", layering.with_noise(clean, 2, seed=seed), well
    yield "at the well, noise smooth over 5°", layering.with_noise(clean, 5, 6, seed, smoothing=5.0), well
    yield "at the well, one stack", layering.with_noise(clean.isel(angle=[2]), 5, 6, seed), well
    yield "beds correlate 0.9 with the well's", noisy, layering.well(nearby)


def table(count, names=("Heimdal", "Boreas-1")):
    found = {}
    for name in names:
        for seed in range(count):
            for case, gathers, well in cases(name, seed):
                result = measure(gathers, well=well).isel(inline=0, crossline=0)
                found.setdefault(case, {}).setdefault(name, []).append((result.inverse_qp, result.inverse_qp_error))
    heading("1000/Q, truly 10", *(f"{name}: mean, RMS error, stated, within the 90% interval" for name in names))
    for case, by_name in found.items():
        cells = []
        for values, errors in (1e3 * np.array(each, float).T for each in by_name.values()):
            inside = np.mean(np.abs(values - 10) < 1.645 * errors)
            cells.append(f"{values.mean():.1f}, {rms(values - 10):.1f}, {rms(errors):.1f}, {inside:.0%}")
        row(case, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    table(int(sys.argv[1]) if sys.argv[1:] else 50)
