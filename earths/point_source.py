"""The shared offset gathers of a 45 m sand, from a frequency-wavenumber solver (PyGRT), as angle gathers."""

import numpy as np
import scipy.ndimage
import xarray as xr

import favoflow as ff
from earths import SHARED

FOLDER = SHARED / "reference" / "point-source"
TOP, BASE = 0.868978, 0.868978 + 2 * 45 / 2400  # s
WAVELET = str(FOLDER / "wavelet.csv")
WINDOW = (0.76, 1.02)  # s, around the sand
DISPERSION = 2400 / (np.pi * 20 * 30)  # m/s per Hz, of the attenuating sand at 30 Hz


def offset_gathers(attenuating, law, overburden=False):
    """The sand has Qp = 20 if `attenuating`, and all else Q = 100 with `overburden`. `law` is "smooth" or "hyp"."""
    name = f"h45_{'q20' if attenuating else 'el'}{'_ob100' if overburden else ''}_{law}.sgy"
    return ff.open_gathers(FOLDER / name).compute()


def angle_gathers(offsets, law, **options):
    return ff.angle_gathers(offsets, FOLDER / f"velocity_{law}.txt", **options)


def logs(overburden=False, sand=True):
    """On the gathers' samples, each the mean from its time to the next. The sand has the shale's Q, or is left out."""
    model = np.genfromtxt(FOLDER / ("model_ob100.csv" if overburden else "model.csv"), delimiter=",", names=True)
    bases = np.cumsum(2 * model["thickness"] / model["vp"])
    layers = np.searchsorted(bases, (np.arange(701 * 20) + 0.5) * 1e-4).reshape(701, 20)
    layers = layers if sand else np.where(layers == 3, 2, layers)
    values = {name: np.exp(np.log(model[name][layers]).mean(axis=1)) for name in ("vp", "vs", "density")}
    values |= {
        name: 1 / np.maximum(1 / model[name][np.where(layers == 3, 2, layers)], 1e-4).mean(axis=1)
        for name in ("qp", "qs")
    }
    return xr.Dataset({name: ("time", log) for name, log in values.items()}, {"time": np.arange(701) / 500})


def noisy_copies(offsets, count, signal_to_noise, seed):
    """`count` copies of one offset gather along a line, each with its own noise in the wavelet's band."""
    copies = offsets.isel(crossline=[0] * count).reset_coords(drop=True).assign_coords(crossline=1 + np.arange(count))
    noise = np.random.default_rng(seed).standard_normal(copies.shape)
    noise = scipy.ndimage.convolve1d(noise, ff.ricker(30, 0.002).values, mode="wrap")
    noise *= float(offsets.std()) / signal_to_noise / noise.std()
    return copies + (noise * (copies.values != 0)).astype(np.float32)


def in_sand(result):
    """The means of dVp/df and of its error over the sand, as they are at 30 Hz."""
    sand = result.sel(time=slice(TOP + 0.002, BASE - 0.002)) * float(result.reference_frequency) / 30
    return float(sand.velocity_dispersion.mean()), float(sand.velocity_dispersion_error.mean())
