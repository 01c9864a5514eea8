"""The errors of the attenuation inversions, where each angle has its own gain or noise is smooth over angle."""

import warnings

import numpy as np

import favoflow as ff
from benchmarks.accuracy.ties import heading, rms, row
from earths import angle_trouble, attenuating_sands

CASES = {
    "6 angles": {},
    "6 angles, gains up to 12% out, S/N 20": {"gains": 0.12, "signal_to_noise": 20},
    "6 angles, noise smooth over 5°": {"smoothing": 5.0},
    "41 angles, the same": {"smoothing": 5.0, "count": 41},
}
WAVELET = {"ricker": 30}


def results(gathers):
    """Each has a value and its error."""
    fluid = ff.invert_fluid_factor(gathers, angle_trouble.BACKGROUND, WAVELET)
    attenuation = ff.invert_attenuation(gathers, angle_trouble.BACKGROUND, WAVELET, iterations=100)
    lqei = ff.invert_lqei(gathers, angle_trouble.BACKGROUND, WAVELET, frequencies=[22, 38]).isel(angle=-1, frequency=0)
    named = (fluid, "fluid_term"), (fluid, "shear_modulus"), (attenuation, "s_impedance")
    return {name: (result[name], result[f"{name}_error"]) for result, name in (*named, (lqei, "lqei"))}


def scores(seeds=range(6), **options):
    """The RMS error and the RMS of error / stated error, for each result."""
    found = {}
    for seed in seeds:
        gathers, truth = angle_trouble.draw(seed, **options)
        for name, (value, error) in results(gathers).items():
            wrong = (value.squeeze() - truth[name])[30:-30]
            wrong = wrong - wrong.mean() * (name == "lqei")
            found.setdefault(name, []).append([wrong / truth[name].mean() ** (name != "lqei"), wrong / error.squeeze()])
    return {name: [rms(part) for part in zip(*each, strict=True)] for name, each in found.items()}


def sands(count=60):
    """How many Q = 15 sands are over three errors out and not flagged, with gains up to 12% out."""
    wrong = 0
    for seed in range(1000, 1000 + count):
        case = attenuating_sands.draw(seed, False, 10)
        gains = np.random.default_rng(seed).uniform(0.88, 1.12, (case.gather.sizes["angle"], 1))
        found = ff.invert_attenuation(case.gather * gains, *case[1:3], iterations=100).squeeze()
        inside = found.sel(time=case.sand_time + 0.6 * case.period, method="nearest")
        wrong += bool(abs(inside.inverse_qp - 1 / 15) > 3 * inside.inverse_qp_error and not found.flagged)
    return f"{wrong} of {count} sands are over three errors out, unflagged"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    table = {case: scores(**options) for case, options in CASES.items()}
    heading("gathers", *(f"`{name}`" for name in table["6 angles"]))
    for case, found in table.items():
        row(case, *(f"{size:.3f}, {np.round(ratio, 1)}" for size, ratio in found.values()))
    print(f"\n{sands()}")
