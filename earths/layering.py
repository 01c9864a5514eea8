"""Two seconds of a real well's layering under one Q, as flattened plane waves. It shares no code with favoflow's."""

from functools import cache

import numba
import numpy as np
import scipy.ndimage
import xarray as xr

import favoflow as ff
from earths import models, solvers, wells

CELL, CELLS, HOST = 0.001, 2000, np.array([[3000.0], [1500.0], [2300.0]])
UPPER, LOWER = 0.5, 1.5


@cache
def fluctuations(name):
    """ln Vp, ln Vs and ln density (3, cell) about their trends, of a real well or of one in `wells`."""
    well = ff.fill_logs(wells.well(name) if isinstance(name, int) else wells.real(name))
    cells = ((well.time.values - float(well.time[0])) / CELL).astype(int)
    counts = np.bincount(cells)
    logs = np.stack(
        [np.bincount(cells, np.log(well[log]))[counts > 0] / counts[counts > 0] for log in ("vp", "vs", "density")]
    )
    return logs - scipy.ndimage.gaussian_filter1d(logs, 0.05 / CELL)


def rocks(name, seed):
    """Vp, Vs and density (3, cell): pieces of 0.15 to 0.4 s of the well, each either way up."""
    generator, logs, pieces = np.random.default_rng(seed), fluctuations(name), []
    while sum(piece.shape[1] for piece in pieces) < CELLS:
        length = generator.integers(150, 400)
        first = generator.integers(logs.shape[1] - length)
        pieces.append(logs[:, first : first + length][:, :: generator.choice([-1, 1])])
    return HOST * np.exp(np.concatenate(pieces, axis=1)[:, :CELLS])


def well(logs):
    """In cells of a quarter of the length, so that its steps are sharp."""
    fine = np.repeat(logs, 4, axis=1)
    thickness = fine[0] * CELL / 8
    coords = {"depth": np.cumsum(thickness) - thickness / 2, "time": ("depth", (np.arange(4 * CELLS) + 0.5) * CELL / 4)}
    variables = {name: ("depth", log) for name, log in zip(("vp", "vs", "density"), fine, strict=True)}
    return xr.Dataset(variables, coords, {"name": "L-1", "inline": 100, "crossline": 200})


@numba.njit(cache=True)
def _kennett(scattering, rays, hertz, relative):
    """Kennett's recursion from the bottom up. `rays` are sin^2 of P and the time of S; `relative` is v / v(f)."""
    result = np.empty(hertz.size, np.complex128)
    for index in range(hertz.size):
        a = b = c = d = 0j  # the reflection matrix of all that lies below
        for cell in range(len(scattering) - 1, -1, -1):
            m = scattering[cell]  # [[Rd, Tu], [Td, Ru]]
            e, f = 1 - m[2, 2] * a - m[2, 3] * c, -m[2, 2] * b - m[2, 3] * d
            g, h = -m[3, 2] * a - m[3, 3] * c, 1 - m[3, 2] * b - m[3, 3] * d
            scale = 1 / (e * h - f * g)
            a, b, c, d = (
                (a * h - b * g) * scale,
                (b * e - a * f) * scale,
                (c * h - d * g) * scale,
                (d * e - c * f) * scale,
            )
            e, f, g, h = (
                a * m[2, 0] + b * m[3, 0],
                a * m[2, 1] + b * m[3, 1],
                c * m[2, 0] + d * m[3, 0],
                c * m[2, 1] + d * m[3, 1],
            )
            turn = -1j * np.pi * hertz[index] * CELL
            p = np.exp(turn * np.sqrt(relative[index] ** 2 - rays[cell, 0]))
            s = np.exp(turn * rays[cell, 1] * relative[index])
            a = (m[0, 0] + m[0, 2] * e + m[0, 3] * g) * p * p
            b = (m[0, 1] + m[0, 2] * f + m[0, 3] * h) * p * s
            c = (m[1, 0] + m[1, 2] * e + m[1, 3] * g) * p * s
            d = (m[1, 1] + m[1, 2] * f + m[1, 3] * h) * s * s
        result[index] = a
    return result


def plane_wave(logs, q, slowness, hertz):
    """The PP response with all multiples and conversions. One Q holds for both waves, so the interfaces are elastic."""
    waves = solvers.wave_matrix(*logs, slowness)
    above, below = waves[:-1], waves[1:]
    leaving = np.concatenate([-above[..., 2:], below[..., :2]], axis=-1)
    arriving = np.concatenate([above[..., :2], -below[..., 2:]], axis=-1)
    rays = np.column_stack([(slowness * logs[0]) ** 2, logs[0] * np.sqrt(logs[1] ** -2.0 - slowness**2)])
    return _kennett(np.linalg.solve(leaving, arriving), rays, hertz, 1 / solvers.constant_q(1.0, q, hertz))


def gather(logs, q=100.0, angles=(5.0, 11, 17, 23, 29), interval=0.004):
    """After NMO in the host's velocity, which leaves its stretch."""
    flat, traces = np.fft.rfftfreq(round(2.56 / interval), interval), []
    for angle in np.radians(angles):
        hertz = flat[flat < 100 * np.cos(angle)] / np.cos(angle)
        response = plane_wave(logs, q, np.sin(angle) / HOST[0, 0], hertz)
        spectrum = response * models.ricker_spectrum(hertz, 30, interval) / np.cos(angle)
        traces.append(np.fft.irfft(spectrum, 2 * (flat.size - 1))[: round(CELLS * CELL / interval)])
    return models.label(traces, angles, interval)


def with_noise(gather, signal_to_noise, count=1, seed=0, smoothing=0.0):
    """A line of `count` gathers. The noise has the source's spectrum at all times; the signal is that at LOWER."""
    generator, samples, interval = np.random.default_rng(seed), gather.sizes["time"], float(gather.time[1])
    noise = np.stack([wells.white_noise(generator, gather.angle.values, samples, smoothing) for _ in range(count)])
    noise = np.fft.irfft(
        np.fft.rfft(noise) * models.ricker_spectrum(np.fft.rfftfreq(samples, interval), 30, 1), samples
    )
    level = float(gather.sel(time=slice(LOWER - 0.25, LOWER + 0.25)).std()) / signal_to_noise
    return models.label(gather.values + noise * level / noise.std(), gather.angle.values, interval)
