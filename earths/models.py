"""Gathers with a known answer, made without favoflow's modelling."""

import numpy as np
import xarray as xr

from earths import solvers

SHALE = (2743.0, 1394.0, 2060.0)
OVERBURDEN = (2400.0, 1150.0, 2000.0)
SANDS = {
    "class I": (3250.0, 1800.0, 2250.0),
    "class III": (2400.0, 1470.0, 2000.0),
    "reversal": (2950.0, 1900.0, 2060.0),
}
ANGLES = np.arange(0.0, 31, 5)
ELASTIC_TIME, SAND_TIME = 0.2507, 0.6013  # between samples, as real events are


def ricker_spectrum(frequencies, peak, interval):
    return 2 / np.sqrt(np.pi) * frequencies**2 / peak**3 * np.exp(-((frequencies / peak) ** 2)) / interval


def label(values, angles=ANGLES, interval=0.002):
    """Values (..., angle, time) as a survey."""
    values = np.asarray(values, np.float32)
    values = values.reshape((1,) * (4 - values.ndim) + values.shape)
    coords = {
        "inline": 100 + np.arange(values.shape[0]),
        "crossline": 200 + 2 * np.arange(values.shape[1]),
        "angle": np.asarray(angles, float),
        "time": np.arange(values.shape[3]) * round(interval * 1e6) / 1e6,
    }
    return xr.DataArray(values, coords, tuple(coords), "amplitude")


def from_events(events, angles=ANGLES, peak=30.0, interval=0.002, duration=0.9):
    """A gather of (time, reflectivity(angles[:, None], frequencies)) events under a Ricker wavelet."""
    frequencies = np.fft.rfftfreq(4096, interval)
    spectrum = sum(
        reflectivity(np.asarray(angles)[:, None], frequencies) * np.exp(-2j * np.pi * frequencies * time)
        for time, reflectivity in events
    )
    traces = np.fft.irfft(spectrum * ricker_spectrum(frequencies, peak, interval))
    return label(traces[:, : round(duration / interval)], angles, interval)


def two_interfaces(sand=SANDS["class III"], q=20.0, angles=ANGLES, peak=30.0, interval=0.002):
    """An elastic interface and then a lossy sand. Returns the gather and the sand's true d(dVp/Vp)/df."""

    def elastic(angles, _):
        return solvers.zoeppritz(OVERBURDEN, SHALE, angles)

    def lossy(angles, frequencies):
        return solvers.zoeppritz(SHALE, (solvers.constant_q(sand[0], q, frequencies, peak), *sand[1:]), angles)

    truth = 4 * SHALE[0] * sand[0] / (SHALE[0] + sand[0]) ** 2 / (np.pi * q * peak)
    return from_events([(ELASTIC_TIME, elastic), (SAND_TIME, lossy)], angles, peak, interval), truth


def with_noise(gather, signal_to_noise, shape, seed=0, white=False):
    """A survey of one gather with fresh noise at each place."""
    samples, interval = gather.sizes["time"], float(gather.time[1])
    noise = np.random.default_rng(seed).standard_normal((*shape, gather.sizes["angle"], samples))
    if not white:
        noise = np.fft.irfft(
            np.fft.rfft(noise) * ricker_spectrum(np.fft.rfftfreq(samples, interval), 30, interval), samples
        )
    return label(
        gather.values + noise * float(gather.std()) / signal_to_noise / noise.std(), gather.angle.values, interval
    )


def survey(shape=(5, 7), seed=0):
    gathers = with_noise(two_interfaces()[0], 10, shape, seed)
    x, y = np.meshgrid(5e5 + 25.0 * np.arange(shape[1]), 6e6 + 12.5 * np.arange(shape[0]))
    return gathers.assign_coords(cdp_x=(("inline", "crossline"), x), cdp_y=(("inline", "crossline"), y))


def at(volume, time):
    return volume.sel(time=time, method="nearest")


def largest_near(volume, time, reach=0.15):
    return float(np.abs(volume.sel(time=slice(time - reach, time + reach)).values).max())
