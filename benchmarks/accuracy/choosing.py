"""Every method, and plain brightness, on the same blind sands: how well does each tell lossy from elastic?

Each gets default options, the true wavelet, the time of the sand's top and the same starting model, whose sand is 30 m
thick. The inversions take that model as a smooth background. No method is told a sand's thickness or its loss.
"""

import sys
import warnings

import numpy as np
import scipy.ndimage
import xarray as xr

import favoflow as ff
from benchmarks import timing
from earths import sands

COUNT, SEED, WAVELET = int(sys.argv[1]) if sys.argv[1:] else 100, 3207, ff.ricker(30, 0.002)
SETS = {
    "thin": {"thickness": (10, 60), "window": (0, 0.51)},
    "thick": {"thickness": (150, 200), "window": (0, 0.62)},
}
FREQUENCIES, SMOOTHING = [18, 24, 30, 38, 46], 0.04  # Hz; s, a standard deviation


def background(model, time):
    tops = np.cumsum([2 * layer["thickness"] / layer["vp"] for layer in model[:-1]])
    layers, width = np.searchsorted(tops, time.values), SMOOTHING / float(time[1] - time[0])
    logs = {name: np.array([layer[name] for layer in model], float)[layers] for name in sands.ELASTIC}
    smooth = {name: ("time", scipy.ndimage.gaussian_filter1d(log, width, mode="nearest")) for name, log in logs.items()}
    return xr.Dataset(smooth, {"time": time})


def scores(gathers, model):
    """Each method's name and its map, signed so that its own theory calls a high value gas."""
    smooth, base = background(model, gathers["time"]), 2 * model[2]["thickness"] / model[2]["vp"]

    def at_top(volume):
        return ff.horizon_map(volume, sands.TOP, (-0.008, 0.008))

    def inside(volume):
        return ff.horizon_map(volume, sands.TOP, (0, base), "mean")

    def published(scheme):
        spectra = ff.balance(ff.decompose(gathers, FREQUENCIES), 30, (0.05, 0.15), method="peak")
        return ff.invert_linear(spectra, scheme=scheme, vs_vp=0.5)["p_dispersion"]

    yield "brightness: RMS of the stack", ff.horizon_map(gathers.mean("angle"), sands.TOP, (-0.02, 0.04), "rms")
    yield "`avo_attributes`: low `fluid_factor`", -at_top(ff.avo_attributes(gathers)["fluid_factor"])
    yield "recipe `wilson`: `p_dispersion`", at_top(published("wilson"))
    yield "recipe `liu`: `p_dispersion`", at_top(published("liu"))
    yield "`dispersion`: `p_dispersion`", at_top(ff.dispersion(gathers, wavelet=WAVELET)["p_dispersion"])
    logs = ff.invert_avo(gathers, smooth, WAVELET)
    yield "`invert_avo`: low Vp/Vs", -inside(logs["vp"] / logs["vs"])
    logs = ff.invert_waveform(gathers, smooth, WAVELET)
    yield "`invert_waveform`: low Vp/Vs", -inside(logs["vp"] / logs["vs"])
    found = ff.invert_nonlinear(gathers, logs, WAVELET)["velocity_dispersion"]
    yield "`invert_nonlinear` on those logs: `velocity_dispersion`", inside(found)
    found = ff.invert_fluid_factor(gathers, smooth, WAVELET)["fluid_dispersion_sum"]
    yield "`invert_fluid_factor`: `fluid_dispersion_sum`", inside(found)
    yield "`invert_attenuation`: `inverse_qp`", inside(ff.invert_attenuation(gathers, smooth, WAVELET)["inverse_qp"])
    yield "`fit_layer`: `inverse_qp`", ff.fit_layer(gathers, model, WAVELET, horizon=sands.TOP)["inverse_qp"]


def column(drawing):
    gathers, truth = sands.draw(COUNT, SEED, **drawing)
    sand = sands.MODEL[2] | ({"thickness": 175} if drawing is SETS["thick"] else {})
    lossy, generator, found = truth["inverse_qp"].values > 0, np.random.default_rng(0), {}
    for name, score in scores(gathers, [*sands.MODEL[:2], sand, sands.MODEL[3]]):
        values = score.values.ravel()
        spread = np.std([sands.auc(values[some], lossy[some]) for some in generator.integers(COUNT, size=(300, COUNT))])
        found[name] = f"{sands.auc(values, lossy):.2f} ± {spread:.2f}"
    return found


def linear_without_beds():
    """A control: what `dispersion` makes of each set when nothing else is near the sand."""
    for name, drawing in SETS.items():
        gathers, truth = sands.draw(COUNT, SEED, layering=0, **drawing)
        score = ff.horizon_map(ff.dispersion(gathers, wavelet=WAVELET)["p_dispersion"], sands.TOP, (-0.008, 0.008))
        yield f"{name} {sands.auc(score, truth['inverse_qp'].values > 0):.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    columns = [column(drawing) for drawing in SETS.values()]
    headings = [f"AUC, sands of {low} to {high} m" for low, high in (each["thickness"] for each in SETS.values())]
    timing.print_table(
        ["method and score", *headings], [(name, *(each[name] for each in columns)) for name in columns[0]]
    )
    print("\nAUC of `dispersion` without the fine beds:", ", ".join(linear_without_beds()))
