"""Thin bright sands among fine beds, every second one lossy, with their truth."""

import numpy as np
import scipy.signal
import scipy.stats
import xarray as xr

import favoflow as ff
from tests import models

ANGLES = (3, 11, 19, 27, 35, 43)
MODEL = [
    {"vp": 2500, "vs": 1250, "density": 2020, "thickness": 125},
    {"vp": 2743, "vs": 1394, "density": 2060, "thickness": 274},
    {"vp": 2400, "vs": 1470, "density": 2000, "thickness": 30},
    {"vp": 2743, "vs": 1394, "density": 2060, "thickness": 400},
]
ELASTIC = ("vp", "vs", "density")
RANGES = np.array([0.08, 0.1, 0.04])  # of the sand's Vp, Vs and density, either side of the model's
TOP = 2 * (125 / 2500 + 274 / 2743)  # s


def bedded(layers, generator, layering, bed=9.0, correlation=0.0):
    """Cut the layers into beds whose Vp, Vs and density vary by `layering` RMS, and alike with `correlation`."""
    beds = []
    for layer in layers:
        count = max(1, round(layer["thickness"] / bed))
        own, common = generator.standard_normal((count, 3)), generator.standard_normal((count, 1))
        for factors in 1 + layering * (np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common):
            varied = {name: layer[name] * factor for name, factor in zip(ELASTIC, factors, strict=True)}
            beds.append(layer | varied | {"thickness": layer["thickness"] / count})
    return beds


def turned(wavelet, degrees):
    return wavelet.copy(data=(scipy.signal.hilbert(wavelet.values) * np.exp(1j * np.radians(degrees))).real)


def draw(
    count,
    seed,
    *,
    signal_to_noise=10,
    layering=0.01,
    correlation=0.0,
    bed=9.0,
    angles=ANGLES,
    wavelet=None,
    window=(0, 0.51),
    noise="wavelet",
    thickness=(10, 60),
    change=None,
):
    """Gathers on one inline, and the truth on `crossline`. `change(layers, generator)` may alter each model."""
    wavelet = ff.ricker(30, dt=0.002) if wavelet is None else wavelet
    gathers, truths = [], []
    for index in range(count):
        generator = np.random.default_rng([seed, index])
        factors, loss = 1 + RANGES * generator.uniform(-1, 1, 3), generator.uniform(0.03, 0.08)
        sand = {name: MODEL[2][name] * factor for name, factor in zip(ELASTIC, factors, strict=True)}
        sand |= {"thickness": generator.uniform(*thickness), "qp": 1 / loss if index % 2 else np.inf}
        layers = [*MODEL[:2], sand, MODEL[3]]
        layers = change(layers, generator) if change else layers
        rock = ff.layer_velocities(layers, [30]).isel(layer=2, frequency=0)
        vp, vs = complex(rock["vp"]), complex(rock["vs"])
        truths.append([2 * vp.imag / vp.real, layers[2]["thickness"], vp.real, vs.real, float(rock["density"])])
        gather = ff.synthetic_gathers(
            bedded(layers, generator, layering, bed, correlation),
            angles,
            wavelet,
            window,
            reference_frequency=30,
            signal_to_noise=signal_to_noise,
            noise=noise,
            seed=int(generator.integers(2**31)),
        )
        gathers.append(gather.values[0, 0])
    survey = models.label([gathers], angles).assign_coords(time=gather["time"])
    columns = zip(("inverse_qp", "thickness", *ELASTIC), np.transpose(truths), strict=True)
    truth = xr.Dataset({name: ("crossline", values) for name, values in columns}, {"crossline": survey["crossline"]})
    return survey, truth


def auc(scores, lossy):
    """The chance that a lossy sand scores higher than an elastic one. A missing score ranks lowest."""
    scores, lossy = np.nan_to_num(np.ravel(scores), nan=-np.inf), np.ravel(lossy)
    return (scipy.stats.rankdata(scores)[lossy].mean() - (lossy.sum() + 1) / 2) / (~lossy).sum()


def rms_error(result, truth, name):
    return float(np.sqrt(np.mean((result[name].values.ravel() - truth[name].values) ** 2)))


def covered(result, truth, name):
    """Whether each 90% interval holds the truth."""
    return np.abs(result[name].values.ravel() - truth[name].values) < 1.645 * result[f"{name}_error"].values.ravel()
