"""What `trim_statics` leaves and disturbs, and the linear methods' errors under noise that is smooth in angle."""

import warnings

import numpy as np

import favoflow as ff
from benchmarks import timing
from earths import SHARED, models, moveout, sands

WAVELET = ff.ricker(30, 0.002)
FREQUENCIES = [18, 24, 30, 38, 46]
LAYOUTS = {
    "6 angles": {},
    "41 angles": {"angles": np.arange(41.0)},
    "3 stacks": {"angles": np.array([12.0, 24, 36]), "interval": 0.004},
    "6 angles, moveout as sin^2": {"shape": "sin^2"},
}
METHODS = {
    "dispersion": lambda gathers: ff.dispersion(gathers, FREQUENCIES, 30, WAVELET),
    "invert_linear": lambda gathers: ff.invert_linear(
        ff.balance(ff.decompose(gathers, FREQUENCIES, "cwt"), 30, wavelet=WAVELET)
    ),
}


def moveout_left(dense, layout):
    """Of 10 ms, at the worst angle, in ms RMS. The noise's own effect on the measurement is in it too."""
    earth = moveout.reflections(20, 11, dense)
    bent, flat = (moveout.gathers(earth, lambda _, size=size: size, **layout) for size in (0.01, 0))
    left = moveout.delay_between(ff.trim_statics(bent + moveout.noise_like(bent, 5, 12)), flat)
    return f"{1e3 * np.sqrt(np.nanmean(left**2, axis=(0, 1, 3))).max():.2f}"


def attenuation_moved():
    gathers, _ = sands.reference(SHARED / "reference/tuned-sands")
    before, after = (ff.fit_layer(each, sands.MODEL, WAVELET) for each in (gathers, ff.trim_statics(gathers)))
    moves = (abs(after.inverse_qp - before.inverse_qp) / before.inverse_qp_error).values
    return f"{np.sqrt(np.nanmean(moves**2)):.2f} errors RMS, and {np.nanmax(moves):.2f} at most"


def smooth_noise():
    gather, _ = models.two_interfaces(angles=np.arange(41.0))
    gathers = models.label(np.repeat(gather.values, 400, axis=1), gather.angle.values)
    for smooth in (0, 5):
        noisy = gathers + moveout.noise_like(gathers, 5, 13, smooth)
        for name, method in METHODS.items():
            found = [models.at(method(noisy[:, :, ::step]), models.SAND_TIME) for step in (8, 1)]
            scatters = [float(each.p_dispersion.std()) for each in found]
            stated = [float(np.sqrt((each.p_dispersion_error**2).mean())) for each in found]
            ratios = *np.divide(stated, scatters), scatters[1] / scatters[0]
            yield name, smooth, *(f"{ratio:.2f}" for ratio in ratios)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    rows = [[name, moveout_left(False, layout), moveout_left(True, layout)] for name, layout in LAYOUTS.items()]
    timing.print_table(["ms left of 10", "lone reflections", "dense"], rows)
    print(f"\nOn flat gathers 1/Qp moves by {attenuation_moved()}.\n")
    headings = ["method", "smoothed over, degrees", "error / scatter, 6 angles", "41", "scatter, 41 over 6"]
    timing.print_table(headings, list(smooth_noise()))
