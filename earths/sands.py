"""Thin bright sands among fine beds, every second one lossy, with their truth."""

import numpy as np
import scipy.signal
import scipy.stats
import xarray as xr

import favoflow as ff
from earths import models

ANGLES = (3, 11, 19, 27, 35, 43)
MODEL = [
    {"vp": 2500, "vs": 1250, "density": 2020, "thickness": 125},
    {"vp": 2743, "vs": 1394, "density": 2060, "thickness": 274},
    {"vp": 2400, "vs": 1470, "density": 2000, "thickness": 30},
    {"vp": 2743, "vs": 1394, "density": 2060, "thickness": 400},
]
ELASTIC = ("vp", "vs", "density")
RANGES = np.array([[2250, 1400, 1950], [2500, 1550, 2050]])  # of the sand's Vp, Vs and density
GRADES = (np.arange(8) + 0.5) / 8  # the shares of shale in the beds of a graded base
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
    ranges=RANGES,
    loss=(0.03, 0.08),
    change=None,
    geometry="angle",
):
    """Gathers on one inline, and the truth on `crossline`. `change(layers, generator)` may alter each model."""
    wavelet = ff.ricker(30, dt=0.002) if wavelet is None else wavelet
    gathers, truths = [], []
    for index in range(count):
        generator = np.random.default_rng([seed, index])
        sand, q = dict(zip(ELASTIC, generator.uniform(*ranges), strict=True)), 1 / generator.uniform(*loss)
        sand |= {"thickness": generator.uniform(*thickness), "qp": q if index % 2 else np.inf}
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
            geometry=geometry,
            seed=int(generator.integers(2**31)),
        )
        gathers.append(gather.values[0, 0])
    survey = models.label([gathers], angles).assign_coords(time=gather["time"])
    survey = survey.assign_coords(geometry=gather["geometry"]) if "geometry" in gather.coords else survey
    columns = zip(("inverse_qp", "thickness", *ELASTIC), np.transpose(truths), strict=True)
    truth = xr.Dataset({name: ("crossline", values) for name, values in columns}, {"crossline": survey["crossline"]})
    return survey, truth


def reference(folder):
    """The gathers and the truth of a set that an independent solver made."""
    table = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    truth = xr.Dataset({name: ("crossline", table[name]) for name in table.dtype.names})
    return ff.open_gathers(folder / "gathers.sgy").compute(), truth


def auc(scores, lossy):
    """The chance that a lossy sand scores higher than an elastic one. A missing score ranks lowest."""
    scores, lossy = np.nan_to_num(np.ravel(scores), nan=-np.inf), np.ravel(lossy)
    return (scipy.stats.rankdata(scores)[lossy].mean() - (lossy.sum() + 1) / 2) / (~lossy).sum()


def rms_error(result, truth, name):
    return float(np.sqrt(np.mean((result[name].values.ravel() - truth[name].values) ** 2)))


def covered(result, truth, name):
    """Whether each 90% interval holds the truth."""
    return np.abs(result[name].values.ravel() - truth[name].values) < 1.645 * result[f"{name}_error"].values.ravel()


def absorbing(layers, _):
    """Q = 100 everywhere but in the sand."""
    return [layer if index == 2 else layer | {"qp": 100, "qs": 100} for index, layer in enumerate(layers)]


def _following(layers, rock):
    """A lossy sand gets the rock model in place of its constant Q, and keeps about its Vp at 30 Hz."""
    if np.isinf(layers[2]["qp"]):
        return layers
    sand = layers[2] | {"qp": np.inf, "rock": rock}
    sand["vp"] *= sand["vp"] / ff.layer_velocities([layers[1], sand], [30])["vp"].values[1, 0].real
    return [*layers[:2], sand, *layers[3:]]


def patchy(layers, generator):
    """Lossy sands follow White's model, with the peak of loss below, in or above the band."""
    fluids = dict.fromkeys(("water_saturation", "measured_saturation"), 0.6)
    flow = {"porosity": 0.3, "permeability": 1e-13, "patch_radius": 0.1 * 2 ** generator.uniform(0, 2)}
    return _following(layers, {"white": fluids | flow})


def squirting(layers, generator):
    """Lossy sands follow Chapman's model, which also has shear loss."""
    fluids = dict.fromkeys(("water_saturation", "measured_saturation"), 0.9)
    cracks = {"porosity": 0.25, "crack_density": 0.1, "time_scale": 0.005 * 2 ** generator.uniform(-1.5, 1.5)}
    return _following(layers, {"chapman": fluids | cracks})


def graded(layers, _):
    """The sand passes into the shale below over 20 m."""
    sand, shale = layers[2:]
    steps = [{name: sand[name] + share * (shale[name] - sand[name]) for name in ELASTIC} for share in GRADES]
    return [*layers[:2], sand, *(step | {"thickness": 20 / GRADES.size} for step in steps), shale]


def stacked(layers, generator):
    """A second, elastic sand of 10 to 30 m lies 10 to 30 m below the first."""
    sand, (gap, thickness) = dict(zip(ELASTIC, generator.uniform(*RANGES), strict=True)), generator.uniform(10, 30, 2)
    return [*layers[:3], layers[3] | {"thickness": gap}, sand | {"thickness": thickness}, layers[3]]


def with_gains(gathers, seed, most=0.12):
    """Each trace times its own gain, which is up to `most` out."""
    return gathers * (1 + np.random.default_rng(seed).uniform(-most, most, (*gathers.shape[:-1], 1))).astype("f4")


def thin_gas_sand(count):
    """Noisy copies of a gather over 19 m of sand with Qp = 15, the truth, and `fit_layer`'s rough model and horizon."""
    shale, angles = {"vp": 2743, "vs": 1394, "density": 2160}, (3, 9, 15, 21, 27, 33)
    sand = {"vp": 2500, "vs": 1470, "density": 2080, "thickness": 19, "qp": 15}
    earth = [{"vp": 2400, "vs": 1130, "density": 2060, "thickness": 120}, shale | {"thickness": 500}, sand, shale]
    wavelet = ff.ricker(30, 0.002)
    copies = [ff.synthetic_gathers(earth, angles, wavelet, (0, 0.8), signal_to_noise=40, seed=n) for n in range(count)]
    truth = xr.Dataset({"inverse_qp": ("crossline", [1 / 15] * count), "thickness": ("crossline", [19.0] * count)})
    model = [shale | {"thickness": 300}, {"vp": 2550, "vs": 1450, "density": 2100, "thickness": 20}, shale]
    gathers = models.label([[each.values[0, 0] for each in copies]], angles)
    return gathers, truth, {"model": model, "horizon": 0.1 + 1000 / 2743}
