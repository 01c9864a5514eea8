"""The waveform inversions on gathers as they are recorded.

It scores the sand of the shared point-source gathers, and blocky random wells after NMO. With --angles it scores
smooth noise and gains on single angles instead. Options are the defaults.
"""

import itertools
import sys
import warnings

import numpy as np

import favoflow as ff
from benchmarks import timing
from earths import blocky, point_source

SEEDS = range(200, 204)
WAVELET = ff.ricker(40, 0.002)
warnings.simplefilter("ignore", ff.FavoflowNote)


def noisy_offsets(offsets, seed):
    """With the wavelet's spectrum and a fifth of the RMS around the sand, in each offset's trace."""
    noise = blocky.noisy(offsets, 1, seed, peak=30) - offsets
    return offsets + noise / noise.std() * offsets.sel(time=slice(*point_source.WINDOW)).std() / 5


def sand():
    """dVp/df in the sand, over both laws of NMO and both overburdens."""
    rows, known = [], (point_source.WAVELET, point_source.WINDOW)
    for (geometry, unstretch), attenuating in itertools.product([("angle", True), (None, True), (None, False)], (1, 0)):
        found = []
        for seed, (law, overburden) in enumerate(itertools.product(("smooth", "hyp"), (False, True))):
            offsets = noisy_offsets(point_source.offset_gathers(attenuating, law, overburden), seed)
            gather = point_source.angle_gathers(offsets, law, correct_stretch=unstretch)
            fitted = ff.invert_waveform(gather, point_source.logs(overburden, sand=False), *known, geometry=geometry)
            sets = point_source.logs(overburden), fitted
            found.append(
                [point_source.in_sand(ff.invert_nonlinear(gather, logs, *known, geometry=geometry)) for logs in sets]
            )
        truth = attenuating * point_source.DISPERSION
        cells = [
            f"{values.mean():.2f} ± {errors.mean():.2f} ({np.max(np.abs(values - truth) / errors):.1f})"
            for values, errors in np.transpose(found, (1, 2, 0))
        ]
        rows.append(
            [str(gather.geometry.values) + (', taken for `"angle"`' if geometry else ""), f"{truth:.2f}", *cells]
        )
    timing.print_table(["gathers", "true dVp/df", "logs known (worst, in errors)", "whole chain"], rows)


def three(values):
    return ", ".join(f"{value:.2f}" for value in values)


def wells():
    errors = {}
    for seed in SEEDS:
        well = blocky.well(seed, samples=200)
        gather = blocky.noisy(well.recorded(np.arange(0.0, 36, 7)), 10, seed)
        for stage, geometry in itertools.product((ff.invert_avo, ff.invert_waveform), ("angle", "stretched")):
            found = stage(gather, well.background(), WAVELET, geometry=geometry)
            errors.setdefault(stage, {}).setdefault(geometry, []).append(blocky.errors(found, well.logs()))
    rows = [
        [f"`{stage.__name__}`", *(three(np.mean(each, axis=0)) for each in own.values())]
        for stage, own in errors.items()
    ]
    timing.print_table(["Vp, Vs, density errors (%)", '`geometry="angle"`', '`"stretched"`'], rows)


def angles():
    squares, six = {}, slice(None, None, 8)
    for seed in range(200, 206):
        well = blocky.well(seed, samples=120)
        clean, truth = well.gather(np.arange(41.0)), well.logs()
        for draw in (seed, seed + 100):
            smooth, plain = blocky.noisy(clean, 5, draw, smooth=5), blocky.noisy(clean.isel(angle=six), 5, draw)
            gains = np.random.default_rng(draw).uniform(0.88, 1.12, (6, 1))
            cases = {
                "smooth over 5°, 41 angles": smooth,
                "smooth over 5°, 6 angles": smooth.isel(angle=six),
                "independent, 6 angles": plain,
                "the same, with gains up to 12% out": plain * gains,
            }
            for (case, gather), stage in itertools.product(cases.items(), (ff.invert_waveform, ff.invert_avo)):
                found = stage(gather, well.background(), WAVELET).squeeze()
                both = [
                    [found[name] / truth[name] - 1, found[f"{name}_error"] / truth[name]] for name in blocky.ELASTIC
                ]
                squares.setdefault(case, {}).setdefault(stage, []).append(np.mean(np.square(both), axis=2))
    rows = []
    for case, stages in squares.items():
        rows.append([case])
        for each in stages.values():
            true, stated = 100 * np.sqrt(np.mean(each, axis=0)).T
            rows[-1] += [three(true), three(stated / true)]
    timing.print_table(["noise", "`invert_waveform`", "stated over true", "`invert_avo`", "stated over true"], rows)


if __name__ == "__main__":
    if "--angles" in sys.argv:
        angles()
    else:
        if point_source.FOLDER.exists():
            sand()
        wells()
