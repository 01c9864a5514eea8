"""Every method, and plain brightness, on the same blind sands: how well does each tell attenuating from elastic?

Each gets default options, the true wavelet, the time of the sand's top and the same starting model, whose sand is 30 m
thick. The inversions take that model as a smooth background. No method is told a sand's thickness or its Q.
On the field-like surveys each gets the survey's own rough wavelet, horizon and model.

Usage: python -m benchmarks.accuracy.choosing [SANDS [SURVEYS [FOLDER OF KEPT SURVEYS]]]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.ndimage
import xarray as xr

import favoflow as ff
from benchmarks import timing
from benchmarks.accuracy.prospects import FIRST_SEED, survey
from earths import models, sands

COUNT, SEED, WAVELET = int(sys.argv[1]) if sys.argv[1:] else 100, 3207, ff.ricker(30, 0.002)
SETS = {
    "thin": {"thickness": (10, 60), "window": (0, 0.51)},
    "thick": {"thickness": (150, 200), "window": (0, 0.62)},
}
SURVEYS, INSIDE = int(sys.argv[2]) if sys.argv[2:] else 40, 6
KEPT = Path(sys.argv[3]) if sys.argv[3:] else None
FREQUENCIES, SMOOTHING = [18, 24, 30, 38, 46], 0.04  # Hz; s, a standard deviation


def background(model, time):
    tops = np.cumsum([2 * layer["thickness"] / layer["vp"] for layer in model[:-1]])
    layers, width = np.searchsorted(tops, time.values), SMOOTHING / float(time[1] - time[0])
    logs = {name: np.array([layer[name] for layer in model], float)[layers] for name in sands.ELASTIC}
    smooth = {name: ("time", scipy.ndimage.gaussian_filter1d(log, width, mode="nearest")) for name, log in logs.items()}
    return xr.Dataset(smooth, {"time": time})


def scores(gathers, model, wavelet=WAVELET, top=sands.TOP):
    """Each method's name and its map, signed so that its own theory calls a high value gas."""
    smooth, base = background(model, gathers["time"]), 2 * model[-2]["thickness"] / model[-2]["vp"]

    def at_top(volume):
        return ff.horizon_map(volume, top, (-0.008, 0.008))

    def inside(volume):
        return ff.horizon_map(volume, top, (0, base), "mean")

    def published(scheme):
        spectra = ff.balance(ff.decompose(gathers, FREQUENCIES), 30, (top - 0.25, top - 0.15), method="peak")
        return ff.invert_linear(spectra, scheme=scheme, vs_vp=0.5)["p_dispersion"]

    yield "brightness: RMS of the stack", ff.horizon_map(gathers.mean("angle"), top, (-0.02, 0.04), "rms")
    yield "`avo_attributes`: low `fluid_factor`", -at_top(ff.avo_attributes(gathers)["fluid_factor"])
    yield "recipe `wilson`: `p_dispersion`", at_top(published("wilson"))
    yield "recipe `liu`: `p_dispersion`", at_top(published("liu"))
    yield "`dispersion`: `p_dispersion`", at_top(ff.dispersion(gathers, wavelet=wavelet)["p_dispersion"])
    logs = ff.invert_avo(gathers, smooth, wavelet)
    yield "`invert_avo`: low Vp/Vs", -inside(logs["vp"] / logs["vs"])
    logs = ff.invert_waveform(gathers, smooth, wavelet)
    yield "`invert_waveform`: low Vp/Vs", -inside(logs["vp"] / logs["vs"])
    found = ff.invert_nonlinear(gathers, logs, wavelet)["velocity_dispersion"]
    yield "`invert_nonlinear` on those logs: `velocity_dispersion`", inside(found)
    found = ff.invert_fluid_factor(gathers, smooth, wavelet)["fluid_dispersion_sum"]
    yield "`invert_fluid_factor`: `fluid_dispersion_sum`", inside(found)
    yield "`invert_attenuation`: `inverse_qp`", inside(ff.invert_attenuation(gathers, smooth, wavelet)["inverse_qp"])
    yield "`fit_layer`: `inverse_qp`", ff.fit_layer(gathers, model, wavelet, horizon=top)["inverse_qp"]


def with_error(values, attenuates):
    draws = np.random.default_rng(0).integers(len(values), size=(300, len(values)))
    error = np.std([sands.auc(values[some], attenuates[some]) for some in draws])
    return f"{sands.auc(values, attenuates):.2f} ± {error:.2f}"


def column(drawing):
    gathers, truth = sands.draw(COUNT, SEED, **drawing)
    sand = sands.MODEL[2] | ({"thickness": 175} if drawing is SETS["thick"] else {})
    found = scores(gathers, [*sands.MODEL[:2], sand, sands.MODEL[3]])
    return {name: with_error(score.values.ravel(), truth["inverse_qp"].values > 0) for name, score in found}


def prospect_column():
    """A method's score for a survey is its median over some of the gathers inside the outline."""
    found, seeds = {}, range(FIRST_SEED, FIRST_SEED + SURVEYS)
    for case in (survey(seed, {}, KEPT) for seed in seeds):
        core = np.argwhere(case.truth.fill.values == 1)
        core = core[np.linspace(0, len(core) - 1, INSIDE).astype(int)]
        flat = ff.flatten(case.gathers, case.horizon, (-0.28, 0.2)).values[tuple(core.T)]
        gathers = models.label(flat[None], case.gathers.angle, 0.004)
        model = [{name: float(each[layer]) for name, each in case.model.items()} for layer in range(3)]
        model[0]["thickness"] = 0.28 * model[0]["vp"] / 2
        for name, score in scores(gathers, model, case.wavelet, 0.28):
            found.setdefault(name, []).append(float(score.median()))
        whole = ff.assess_prospect(case.gathers, case.outline, case.horizon, case.model, case.wavelet)
        found.setdefault("`assess_prospect`: `inverse_qp`", []).append(float(whole["inverse_qp"]))
    return {name: with_error(np.array(values), np.array(seeds) % 2 == 1) for name, values in found.items()}


def linear_without_beds():
    """A control: what `dispersion` makes of each set when nothing else is near the sand."""
    for name, drawing in SETS.items():
        gathers, truth = sands.draw(COUNT, SEED, layering=0, **drawing)
        score = ff.horizon_map(ff.dispersion(gathers, wavelet=WAVELET)["p_dispersion"], sands.TOP, (-0.008, 0.008))
        yield f"{name} {sands.auc(score, truth['inverse_qp'].values > 0):.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    columns = [column(drawing) for drawing in SETS.values()] + [prospect_column()]
    headings = [f"AUC, sands of {low} to {high} m" for low, high in (each["thickness"] for each in SETS.values())]
    timing.print_table(
        ["method and score", *headings, "AUC, field-like prospects"],
        [(name, *(each.get(name, "") for each in columns)) for name in columns[-1]],
    )
    print("\nAUC of `dispersion` without the fine beds:", ", ".join(linear_without_beds()))
