"""Accuracy of the angle conversion and of the well tie, on data from the tests' own solvers."""

import warnings

import numpy as np

import favoflow as ff
from earths import models, offsets, wells

ANGLES, RICKER = [5, 10, 15, 20, 25, 30], {"ricker": 30}
CASES = {
    "hyperbolic moveout, RMS velocities": ("hyperbolic", offsets.rms_function),
    "exact moveout, interval velocities": ("ray", offsets.interval_function),
    "exact moveout, taken for hyperbolic": ("ray", offsets.rms_function),
}


def false_anomaly(gathers):
    found = ff.dispersion(gathers, [18, 24, 30, 38, 46], 30, RICKER).p_dispersion
    return max(models.largest_near(found, time, 0.1) for time in offsets.TIMES[1:]) / models.two_interfaces(q=20)[1]


def conversions():
    print(
        "| gathers | largest error of angle | false, stretch left | wavelet given | estimated |\n" + "| --- " * 5 + "|"
    )
    for name, (law, function) in CASES.items():
        marked = [offsets.gather(law, coefficient=each) for each in (float, np.sign)]
        angles, ones = (ff.angle_gathers(each, function(), ANGLES, wavelet=RICKER) for each in marked)
        error = float(abs((angles / ones).sel(time=offsets.TIMES[1:]) - angles.angle).max())
        gather, choices = offsets.gather(law), ({"correct_stretch": False}, {"wavelet": RICKER}, {})
        false = [f"{false_anomaly(ff.angle_gathers(gather, function(), ANGLES, **each)):.1%}" for each in choices]
        print(f"| {name} | {error:.2f}° | {' | '.join(false)} |")


def ties():
    print("| signal-to-noise | phase error, RMS and largest | scale | shift |\n" + "| --- " * 4 + "|")
    for ratio in (None, 5, 2):
        errors = []
        for seed in range(100, 120):
            generator = np.random.default_rng(seed)
            phase, scale, shift = generator.uniform((-180, 0.1, -0.025), (180, 1000, 0.025))
            gathers = wells.traces(seed, phase=phase, scale=scale, shift=shift, signal_to_noise=ratio)
            tie = ff.tie_well(gathers, wells.well(seed))
            late = np.full(3, 1e3 * (float(tie.time_shift) - shift))
            errors.append([(tie.phase - phase + 180) % 360 - 180, 100 * (tie.scale / scale - 1), late])
        columns = zip(np.moveaxis(errors, 1, 0), ("°", "%", " ms"), strict=True)
        cells = [f"{np.sqrt(np.mean(each**2)):.1f}, {np.abs(each).max():.1f}{unit}" for each, unit in columns]
        print(f"| {ratio or 'no noise'} | {' | '.join(cells)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    conversions()
    print()
    ties()
