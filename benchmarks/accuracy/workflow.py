"""Accuracy of the angle conversion, on data from the tests' own solvers."""

import warnings

import numpy as np

import favoflow as ff
from earths import models, offsets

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


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    conversions()
