"""Accuracy of the waveform inversions on blocky random wells, with gathers from the tests' independent solver.

With --dispersion it scores `invert_nonlinear` instead, and with --deep both in a window under other beds. Options are
the defaults, which were tuned on other seeds.
"""

import sys

import numpy as np

import favoflow as ff
from benchmarks import timing
from earths import blocky

SEEDS, NOISES = range(200, 208), (None, 10, 5)
WAVELET = ff.ricker(40, 0.002)


def three(values):
    return ", ".join(f"{value:.2f}" for value in values)


def covered(found, truth, name):
    return float((abs(found[name] - truth) < 1.645 * found[f"{name}_error"]).mean())


def logs():
    rows, shares = [], []
    for label, q, true_q in (("60", 60.0, True), ("by bed, true", None, True), ("by bed, smoothed", None, False)):
        wells = [blocky.well(seed, q=q) for seed in SEEDS]
        gathers = [well.gather() for well in wells]
        for ratio in NOISES:
            errors = []
            for seed, well, clean in zip(SEEDS, wells, gathers, strict=True):
                truth, gather = well.logs(), blocky.noisy(clean, ratio, seed)
                background = well.background().assign(truth[["qp", "qs"]] if true_q else {})
                found = [ff.invert_avo(gather, background, WAVELET, prior=prior) for prior in ("gaussian", "blocky")]
                full = ff.invert_waveform(gather, background, WAVELET)
                errors.append([blocky.errors(each, truth) for each in (background, *found, full)])
                shares.append([covered(full, truth[name], name) for name in blocky.ELASTIC])
            mean = np.mean(errors, axis=0)
            rows.append([label, ratio or "no noise", *map(three, mean), f"{mean[3, 0] / mean[1:3, 0].min():.2f}"])
    headings = ["Q", "signal-to-noise", "background", "`invert_avo`", "the same, blocky", "`invert_waveform`", "ratio"]
    timing.print_table(headings, rows)
    print(f"\nTruth within 1.645 errors of invert_waveform: {three(np.mean(shares, axis=0))}")


def score(base, ratio, seed, angles):
    """Correlations with the truth, the truth's share within 1.645 errors, and the largest false anomaly in errors."""
    well, background = base.with_zone(), base.background()
    gather, plain = (blocky.noisy(each.gather(angles), ratio, seed) for each in (well, base))
    known = ff.invert_nonlinear(gather, base.logs(), WAVELET)
    chain, false = (
        ff.invert_nonlinear(each, ff.invert_waveform(each, background, WAVELET), WAVELET) for each in (gather, plain)
    )
    curves = [known.velocity_dispersion, chain.velocity_dispersion, background.vp / background.qp]
    if angles.size > 1:
        linear = ff.dispersion(gather, wavelet=WAVELET).p_dispersion
        curves += [linear, linear.cumsum("time")]
    truth = background.vp.copy(data=blocky.in_band(well.dispersion(), well.interval, 0, well.peak))
    return (
        [blocky.correlation(curve.values, well) for curve in curves],
        [covered(each, truth, "velocity_dispersion") for each in (known, chain)],
        float((false.excess_dispersion / false.velocity_dispersion_error).max()),
    )


def dispersion():
    rows, shares, alarms = [], [], []
    cases = [("beds of 16 ms", ratio, 0.016, blocky.ANGLES) for ratio in NOISES]
    cases += [("beds of 4 ms", 10, 0.004, blocky.ANGLES), ("beds of 16 ms, one angle", 10, 0.016, np.zeros(1))]
    for label, ratio, bed, angles in cases:
        scores = [score(blocky.well(seed, bed=bed), ratio, seed, angles) for seed in SEEDS]
        found = np.array([each[0] for each in scores])
        cells = [f"{column.mean():.2f}" for column in found.T]
        cells[:2] = [f"{column.mean():.2f} ({column.min():.2f})" for column in found.T[:2]]
        rows.append([label, ratio or "no noise", *cells, *[""] * (5 - len(cells))])
        shares += [each[1] for each in scores]
        alarms += [each[2] for each in scores]
    headings = ["logs known", "whole chain", "background Q alone", "linear FAVO", "its running sum"]
    timing.print_table(["data", "signal-to-noise", *headings], rows)
    print(f"\nTruth within 1.645 errors, logs known and whole chain: {three(np.mean(shares, axis=0))}")
    print(f"With no zone, the chain's excess passes 2 errors in {sum(np.array(alarms) > 2)} of {len(alarms)} gathers")


def deep():
    window, errors, likeness = (0.5, 0.85), [], []
    for seed in SEEDS:
        base = blocky.well(seed, samples=450)
        well, background = base.with_zone(0.64), base.background()
        plain, attenuating = (blocky.noisy(each.gather(), 20, seed) for each in (base, well))
        found = [stage(plain, background, WAVELET, window) for stage in (ff.invert_avo, ff.invert_waveform)]
        found = [background, *found, ff.invert_waveform(plain, background, WAVELET)]
        inside = {"time": slice(*window)}
        errors.append([blocky.errors(each.sel(inside), base.logs().sel(inside)) for each in found])
        truth = background.vp.copy(data=blocky.in_band(well.dispersion(), well.interval, 0, well.peak)).sel(inside)
        known = ff.invert_nonlinear(attenuating, base.logs(), WAVELET, window).velocity_dispersion
        likeness.append(np.corrcoef(known.values.ravel(), truth)[0, 1])
    headings = ["background", "`invert_avo`", "`invert_waveform`", "the same, from 0 s", "dispersion, logs known"]
    timing.print_table(
        headings, [[*map(three, np.mean(errors, axis=0)), f"{np.mean(likeness):.2f} ({min(likeness):.2f})"]]
    )


if __name__ == "__main__":
    (dispersion if "--dispersion" in sys.argv else deep if "--deep" in sys.argv else logs)()
