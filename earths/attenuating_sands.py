"""An elastic interface and an equally strong one over a lossy sand, drawn at random and made by earths/solvers.py."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage
import xarray as xr

from earths import models, solvers

SANDS = {"soft": (0.86, 1.62, 0.94), "hard": (1.15, 1.7, 1.04), "dim": (0.96, 1.6, 0.95)}  # Vp and density ratios
ANGLE_SETS = ([0, 5, 10, 15, 20, 25, 30], [5, 15, 25], [12, 24, 36], [0, 8, 16, 24, 32, 40], [3, 9, 15, 21])


class Case(NamedTuple):
    gather: xr.DataArray
    background: xr.Dataset
    wavelet: xr.DataArray
    elastic_time: float
    sand_time: float
    period: float


def _wavelet(random, kind, peak, interval):
    hertz, half = np.fft.rfftfreq(4096, interval), round(3 / peak / interval)
    spectrum = models.ricker_spectrum(hertz, peak, interval) + 0j
    if kind == "flat":
        spectrum = np.interp(hertz, peak * np.array([0.15, 0.5, 1.5, 2.2]), [0, 1, 1, 0]) + 0j
    if kind == "rotated":
        spectrum *= np.exp(1j * random.uniform(-np.pi, np.pi))
    lags = np.arange(-half, half + 1)
    values = np.fft.irfft(spectrum)[lags] * np.cos(np.pi * lags / (2 * half + 2)) ** 0.5
    values *= random.choice([1.0, 300.0]) / np.abs(values).max()
    return xr.DataArray(values, {"lag": lags * round(interval * 1e6) / 1e6}, "lag")


def _layers(random, kind, half_space, period):
    """Rows of vp, vs, density and two-way time, and the rows of the elastic interface's lower side and of the sand."""
    vp = random.uniform(2200, 3600)
    shale = np.array([vp, vp / random.uniform(1.8, 2.2), random.uniform(2100, 2450)])
    speed, ratio, weight = np.array(SANDS[kind]) * random.uniform(0.97, 1.03, 3)
    sand = np.array([vp * speed, vp * speed / ratio, shale[2] * weight])
    times = random.uniform(4, 9, 4) * period
    if random.random() < 0.5:  # an elastic twin of the sand, above or below it
        times[[1, 3]] = np.exp(random.uniform(np.log(1.3), np.log(8), 2)) * period
        rocks, order = [shale, sand, shale, sand, shale], (1, 3) if half_space or random.random() < 0.6 else (3, 1)
    else:
        contrast = speed * weight if random.random() < 0.5 or speed * weight < 0.85 else 1 / (speed * weight)
        rocks, order = [shale / [contrast**0.7, contrast**0.8, contrast**0.3], shale, sand, shale], (1, 2)
        times[2] = np.exp(random.uniform(np.log(1.3), np.log(8))) * period
    rocks = rocks[: len(rocks) - half_space]
    return np.column_stack([rocks, np.append(times, 0)[: len(rocks)]]), *order


def standard_linear_solid(velocity, q, frequencies, reference):
    """One relaxation peak, of 1/Q at the reference frequency."""
    root, x = 1 / q + np.sqrt(1 + 1 / q**2), frequencies / reference
    return velocity * np.sqrt((1 + 1j * root * x) / (root + 1j * x))


def draw(seed, layered, signal_to_noise=None, q=15.0, phase=0.0, shale_q=None, law=solvers.constant_q):
    """`phase` (degrees) turns the data's wavelet away from the one that is returned.

    The other layers are elastic or have the background's Q, unless they have a `shale_q` of which it knows nothing.
    """
    random = np.random.default_rng(seed)
    peak, interval = random.uniform(18, 45), random.choice([0.001, 0.002, 0.002, 0.004])
    angles = np.array(ANGLE_SETS[random.integers(len(ANGLE_SETS))], float)
    wavelet = _wavelet(random, random.choice(["ricker", "ricker", "flat", "rotated"]), peak, interval)
    layers, elastic, sand = _layers(random, random.choice(list(SANDS)), random.random() < 0.4, 1 / peak)
    vp, vs, density, times = layers.T
    tops, hertz = np.append(0, np.cumsum(times[:-1])), np.fft.rfftfreq(4096, interval)
    background_q = random.choice([np.inf, 200.0, 80.0])
    qp, qs = np.full((2, len(layers)), background_q if random.random() < 0.3 else np.inf)
    if shale_q:
        qp[:], qs[:] = shale_q, shale_q
    qp[sand], qs[sand] = q, random.choice([np.inf, np.inf, 2 * q, q])
    kept = np.flatnonzero(hertz < 5 * peak)
    speeds = [law(each[:, None], loss[:, None], hertz[kept], peak) for each, loss in ((vp, qp), (vs, qs))]
    response = np.zeros((angles.size, hertz.size), complex)
    if layered:
        response[:, kept] = solvers.compound_response(*speeds, density, times * vp / 2, angles, hertz[kept], "angle")
    for lower in range(1, len(layers)) if not layered else ():
        sides = [(speeds[0][at], speeds[1][at], density[at]) for at in (lower - 1, lower)]
        response[:, kept] += solvers.zoeppritz(*sides, angles[:, None]) * np.exp(
            -2j * np.pi * hertz[kept] * tops[lower]
        )
    source = np.fft.rfft(np.roll(np.pad(wavelet.values, (0, 4096 - wavelet.size)), -(wavelet.size // 2)))
    samples = round((tops[-1] + 6 / peak) / interval)
    traces = np.fft.irfft(response * source * np.exp(1j * np.radians(phase)))[:, :samples]
    smoothing = random.uniform(1, 4) / peak / interval
    if signal_to_noise:
        noise = np.fft.irfft(np.fft.rfft(random.standard_normal((angles.size, 4096))) * source)[:, :samples]
        traces += noise * traces.std() / (noise.std() * signal_to_noise)
    gather = models.label(traces, angles, interval)
    rows = np.searchsorted(tops, gather.time.values, "right") - 1
    logs = {
        name: ("time", scipy.ndimage.gaussian_filter1d(values[rows], smoothing, mode="nearest"))
        for name, values in (("vp", vp), ("vs", vs), ("density", density))
    }
    background = xr.Dataset(logs | {"qp": background_q, "qs": background_q}, {"time": gather.time})
    return Case(gather, background, wavelet, tops[elastic], tops[sand], 1 / peak)


def strengths(case, fluid_dispersion):
    """The largest size within a period of the sand's top, and of the elastic interface."""
    return [models.largest_near(fluid_dispersion, time, case.period) for time in (case.sand_time, case.elastic_time)]


def steps(case, inverse_qp):
    """The mean over a period below less that above, at the sand's top and at the elastic interface."""

    def mean(time, side):
        return float(inverse_qp.sel(time=slice(*sorted(time + side * case.period * np.array([0.2, 1.2])))).mean())

    return [mean(time, 1) - mean(time, -1) for time in (case.sand_time, case.elastic_time)]


def blocky_logs(samples=250, seed=0):
    """Beds of 20 samples on average, of which a quarter have Qp = 20."""
    random = np.random.default_rng(seed)
    rows = np.cumsum(random.random(samples) < 0.05)
    vp, ratio, density = np.exp([[0.08], [0.05], [0.03]] * random.standard_normal((3, samples)))[:, rows]
    lossy = (random.random(samples) < 0.25)[rows]
    logs = {"vp": 3000 * vp, "vs": 1550 * vp * ratio, "density": 2300 * density}
    logs |= {"qp": np.where(lossy, 20.0, 150.0), "qs": np.where(lossy, 80.0, 150.0)}
    logs |= {"porosity": np.full(samples, 0.2), "biot": np.full(samples, 0.8)}
    return xr.Dataset({name: ("time", values) for name, values in logs.items()}, {"time": np.arange(samples) / 500})
