"""Offset gathers with true moveout and stretch, by two-point ray tracing that shares nothing with favoflow's."""

import numpy as np
import scipy.interpolate
import scipy.optimize
import xarray as xr

from earths import models, solvers

# Rocks (vp, vs, density), and the vertical two-way time at the base of each but the last.
ROCKS = [(1900.0, 800.0, 1950.0), (2400.0, 1150.0, 2000.0), models.SHALE, models.SANDS["class III"]]
TIMES = np.array([0.7, 1.3, 1.8])
OFFSETS = np.arange(50.0, 3000, 50)
SPEEDS = np.array([rock[0] for rock in ROCKS])


def rms_velocities():
    return np.sqrt(np.cumsum(SPEEDS[:-1] ** 2 * np.diff(TIMES, prepend=0)) / TIMES)


def ray(offset, time):
    """The angle in degrees and the travel time to a reflector at a vertical two-way time."""
    spans = np.diff(np.minimum(np.append(TIMES, np.inf), time), prepend=0)
    speeds, spans = SPEEDS[spans > 0], spans[spans > 0]

    def missed(p):
        return np.sum(spans * speeds * np.tan(np.arcsin(p * speeds))) - offset

    p = scipy.optimize.brentq(missed, 0, (1 - 1e-13) / speeds.max(), xtol=1e-16)
    return np.degrees(np.arcsin(p * speeds[-1])), np.sum(spans / np.cos(np.arcsin(p * speeds)))


def label(values, offsets, interval):
    gather = models.label(values, offsets, interval).rename(angle="offset")
    gather["offset"].attrs["units"] = "m"
    return gather


def recorded(q=np.inf, offsets=OFFSETS, interval=0.004, coefficient=None):
    """Uncorrected traces of the two deeper reflections. `coefficient(angle)` replaces Zoeppritz's."""
    frequencies = np.fft.rfftfreq(round(8.192 / interval), interval)
    spectra = np.zeros((len(offsets), frequencies.size), complex)
    for layer in (1, 2):
        lower = ROCKS[layer + 1]
        lower = (solvers.constant_q(lower[0], q if layer == 2 else np.inf, frequencies), *lower[1:])
        for spectrum, offset in zip(spectra, offsets, strict=True):
            angle, time = ray(abs(offset), TIMES[layer])
            size = coefficient(angle) if coefficient else solvers.zoeppritz(ROCKS[layer], lower, angle)
            spectrum += size * np.exp(-2j * np.pi * frequencies * time)
    return spectra * models.ricker_spectrum(frequencies, 30, interval)


def gather(moveout, q=np.inf, offsets=OFFSETS, interval=0.004, coefficient=None):
    """Corrected by "hyperbolic" or "ray" moveout, or left as it was recorded for None."""
    spectra, times = recorded(q, offsets, interval, coefficient), np.arange(round(2.6 / interval)) * interval
    fine = 8 * np.fft.irfft(spectra, 16 * (spectra.shape[1] - 1))
    traces = []
    for trace, offset in zip(fine, np.abs(offsets), strict=True):
        arrivals = times
        if moveout == "hyperbolic":
            arrivals = np.hypot(times, offset / np.interp(times, TIMES, rms_velocities()))
        elif moveout == "ray":
            near = np.abs(times[:, None] - TIMES[1:]).min(axis=1) < 0.1
            arrivals = np.array(
                [ray(offset, time)[1] if wanted else 0 for time, wanted in zip(times, near, strict=True)]
            )
        traces.append(np.interp(arrivals, np.arange(trace.size) * interval / 8, trace))
    return label(traces, offsets, interval)


def rms_function():
    return xr.DataArray(rms_velocities(), {"time": TIMES}, "time", attrs={"units": "m/s", "kind": "rms"})


def interval_function():
    times = np.concatenate([[0], np.repeat(TIMES, 2) + np.tile([0, 1e-6], 3)])
    return xr.DataArray(np.repeat(SPEEDS, 2)[:-1], {"time": times}, "time", attrs={"units": "m/s", "kind": "interval"})
