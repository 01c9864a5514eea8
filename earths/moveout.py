"""Gathers with a known residual moveout, made without favoflow's modelling."""

import numpy as np
import scipy.ndimage

from earths import models

ANGLES = np.array([3.0, 11, 19, 27, 35, 43])
SHAPES = {
    "tan^2": lambda angles: np.tan(np.radians(angles)) ** 2,
    "sin^2": lambda angles: np.sin(np.radians(angles)) ** 2,
    "linear": lambda angles: np.asarray(angles, float),
}


def reflections(count, seed, dense, duration=2.0):
    """Times (s), intercepts and gradients (gather, reflection): one every 4 ms if `dense`, else every 0.35 s."""
    generator = np.random.default_rng(seed)
    times = np.arange(0.2, duration - 0.19, 0.004 if dense else 0.35)
    intercepts = 0.05 * generator.standard_normal((count, times.size))
    if not dense:
        intercepts += 0.05 * np.sign(intercepts)
    return times, intercepts, -0.5 * intercepts + 0.05 * generator.standard_normal(intercepts.shape)


def delays(moveout, times, angles, shape="tan^2"):
    """(angle, time), where `moveout(times)` is the delay in s at the widest angle."""
    reach = SHAPES[shape](angles)
    return np.outer(reach / reach.max(), moveout(times) + 0 * times)


def gathers(earth, moveout, angles=ANGLES, shape="tan^2", peak=30.0, interval=0.002, duration=2.0):
    """One inline of gathers, in which each reflection of the `earth` is a Ricker wavelet at its delayed time."""
    times, intercepts, gradients = earth
    arrivals = times + delays(moveout, times, angles, shape)
    u = (np.pi * peak * (np.arange(round(duration / interval)) * interval - arrivals[..., None])) ** 2
    sizes = intercepts + gradients * np.sin(np.radians(angles))[:, None, None] ** 2
    return models.label((sizes @ ((1 - 2 * u) * np.exp(-u))).swapaxes(0, 1), angles, interval)


def noise_like(data, signal_to_noise, seed, smooth=0.0, peak=30.0):
    """Noise in the wavelet's band, smoothed over evenly spaced angles by a Gaussian of `smooth` degrees."""
    angles, interval = data["angle"].values, float(data["time"][1])
    step = angles[1] - angles[0]
    finer = int(np.ceil(step / smooth)) if smooth else 1
    spare = int(4 * smooth / step * finer)
    shape = (*data.shape[:-2], (angles.size - 1) * finer + 1 + 2 * spare, data.shape[-1])
    noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
    if smooth:
        noise = scipy.ndimage.gaussian_filter1d(noise, smooth / step * finer, -2)[..., spare:-spare:finer, :]
    spectrum = models.ricker_spectrum(np.fft.rfftfreq(shape[-1], interval), peak, interval)
    noise = np.fft.irfft(np.fft.rfft(noise) * spectrum, shape[-1])
    return (noise * float(data.std()) / signal_to_noise / noise.std()).astype(np.float32)


def delay_between(found, truth, length=0.1):
    """The delay (s) of `found` behind `truth` in each window of `length` s that holds signal, by least squares."""
    interval = float(truth["time"][1])
    found, truth = found.values, truth.values
    spectra = np.fft.rfft(found + truth) / 2
    slopes = np.fft.irfft(2j * np.pi * np.fft.rfftfreq(truth.shape[-1], interval) * spectra, truth.shape[-1])
    size = round(length / interval)
    change, energy = (scipy.ndimage.uniform_filter1d(each, size) for each in ((truth - found) * slopes, slopes**2))
    return np.where(energy > 0.3 * energy.mean(axis=-1, keepdims=True), change / (energy + 1e-30), np.nan)
