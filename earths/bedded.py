"""Quick surveys of random beds that change from place to place, by convolution, with a shadow of their own making."""

import dask.array as da
import numpy as np
import xarray as xr

from earths import models

TOP, INTERVAL, SAMPLES, WAVES = 0.5, 0.004, 280, 40
HERTZ = np.fft.rfftfreq(SAMPLES, INTERVAL)
WAVELET = models.ricker_spectrum(HERTZ, 30, INTERVAL)


def _traces(rows, columns, angles, seed, reach, signal_to_noise):
    """Half of the beds' variance is everywhere, and half is in cosines across the map."""
    random = np.random.default_rng(seed)
    beds = random.standard_normal((1 + 2 * WAVES, 2, SAMPLES))
    wavenumbers = random.standard_normal((WAVES, 2)) / (reach * np.abs(random.standard_normal((WAVES, 1))))
    phases = rows[:, None, None] * wavenumbers[:, 0] + columns[:, None] * wavenumbers[:, 1]
    shares = np.concatenate([np.full((*phases.shape[:2], 1), WAVES**0.5), np.cos(phases), np.sin(phases)], axis=-1)
    avo = np.column_stack([np.ones(len(angles)), 2 * np.sin(np.radians(angles)) ** 2])
    coloured = np.fft.irfft(np.fft.rfft(avo @ beds) * WAVELET).astype("f4")
    traces = np.tensordot(shares.astype("f4"), coloured, 1) * np.float32(0.02 / (2 * WAVES) ** 0.5)
    noise = np.random.default_rng([seed, rows[0], columns[0]]).standard_normal(traces.shape, "f4")
    return traces + np.fft.irfft(np.fft.rfft(noise) * WAVELET.astype("f4")) * np.float32(0.02 / signal_to_noise)


def _labelled(values, angles):
    rows, columns = np.indices(values.shape[:2])
    coords = {
        "inline": 1 + rows[:, 0],
        "crossline": 1 + columns[0],
        "angle": list(angles),
        "time": INTERVAL * np.arange(SAMPLES),
    }
    # The grid is turned, so that x and y are not just scaled line numbers.
    places = {"cdp_x": 5e5 + 60.0 * columns - 45.0 * rows, "cdp_y": 6e6 + 45.0 * columns + 60.0 * rows}
    where = {name: (("inline", "crossline"), each) for name, each in places.items()}
    return xr.DataArray(values, coords | where, tuple(coords), "amplitude")


def survey(shape=(16, 16), seed=0, angles=(8.0, 20.0, 32.0), reach=4.0, signal_to_noise=5.0):
    return _labelled(_traces(*map(np.arange, shape), angles, seed, reach, signal_to_noise), angles)


def lazy_survey(lines, seed=0, angles=(8.0, 20.0, 32.0), reach=4.0, signal_to_noise=5.0):
    places = da.arange(lines, chunks=60)
    axes = {"a": len(angles), "t": SAMPLES}
    options = {"angles": angles, "seed": seed, "reach": reach, "signal_to_noise": signal_to_noise}
    return _labelled(
        da.blockwise(
            _traces, "ixat", places, "i", places, "x", new_axes=axes, meta=np.empty((0,) * 4, "f4"), **options
        ),
        angles,
    )


def disc(gathers, centre=(8.5, 8.5), radius=4.8):
    return (np.hypot(gathers.inline - centre[0], gathers.crossline - centre[1]) < radius).reset_coords(drop=True)


def shadowed(gathers, inside, t_star, top=TOP):
    """With no dispersion, and a step at `top`: a cruder shadow than that of `inject_attenuation`."""
    filtered = gathers.copy(data=np.fft.irfft(np.fft.rfft(gathers) * np.exp(-np.pi * HERTZ * t_star)).astype("f4"))
    return gathers.where(~inside | (gathers.time < top), filtered)
