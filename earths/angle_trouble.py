"""Elastic beds about a constant rock, with a gain for each angle and noise that may be smooth over angle."""

import numpy as np
import scipy.ndimage
import xarray as xr

from earths import models, solvers, wells

BACKGROUND = dict(zip(("vp", "vs", "density"), models.SHALE, strict=True))
SAMPLES, INTERVAL, WIDEST = 240, 0.004, 35.0


def draw(seed, count=6, gains=0.0, smoothing=0.0, signal_to_noise=4):
    """A gather by exact Zoeppritz under a 30 Hz Ricker wavelet, and the true logs. `lqei` is at the widest angle."""
    generator = np.random.default_rng(seed)
    beds = np.cumsum(generator.random(SAMPLES) < 0.3)
    common, shear, mass = generator.standard_normal((3, SAMPLES))[:, beds]
    logs = np.stack([0.05 * common, 0.06 * common + 0.06 * shear, 0.01 * common + 0.02 * mass])
    logs -= scipy.ndimage.gaussian_filter1d(logs, 5)  # what the wavelet cannot see is the background's
    vp, vs, density = rocks = np.reshape(models.SHALE, (3, 1)) * np.exp(logs)
    angles = np.linspace(0, WIDEST, count)
    series = np.pad(solvers.zoeppritz(rocks[:, :-1], rocks[:, 1:], angles[:, None]).real, [(0, 0), (1, 0)])
    wavelet = models.ricker_spectrum(np.fft.rfftfreq(2 * SAMPLES, INTERVAL), 30, INTERVAL)
    signal, noise = (
        np.fft.irfft(np.fft.rfft(each, 2 * SAMPLES) * wavelet)[:, :SAMPLES]
        for each in (series, wells.white_noise(generator, angles, 2 * SAMPLES, smoothing))
    )
    traces = signal * generator.uniform(1 - gains, 1 + gains, (count, 1))
    gather = models.label(traces + noise * signal.std() / (noise.std() * signal_to_noise), angles, INTERVAL)
    truth = {
        "fluid_term": density * (vp**2 - 2.25 * vs**2),
        "shear_modulus": density * vs**2,
        "s_impedance": density * vs,
    }
    sine, ratio = np.sin(np.radians(WIDEST)) ** 2, (models.SHALE[1] / models.SHALE[0]) ** 2
    truth["lqei"] = np.array([1 / (1 - sine), -8 * ratio * sine, 1 - 4 * ratio * sine]) @ logs
    return gather, xr.Dataset({name: ("time", log) for name, log in truth.items()}, {"time": gather.time})
