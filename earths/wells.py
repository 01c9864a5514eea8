"""A well with a known answer, its files, and its traces."""

import numpy as np
import xarray as xr

import favoflow as ff
from earths import SHARED, models, solvers

TOP, STEP, TOP_TIME = 1500.0, 0.5, 1.2


def logs(seed=0, length=1200.0):
    """Depth, Vp, Vs and density of beds some 8 m thick."""
    generator = np.random.default_rng(seed)
    depth = TOP + np.arange(0, length, STEP)
    beds = np.cumsum(generator.random(depth.size) < STEP / 8)
    common, shear, mass = generator.standard_normal((3, beds[-1] + 1))[:, beds]
    vp = (2600 + 0.5 * (depth - TOP)) * np.exp(0.05 * common)
    return depth, vp, vp / 1.95 * np.exp(0.03 * shear), 310 * vp**0.25 * np.exp(0.015 * mass)


def times(vp):
    return TOP_TIME + np.append(0, np.cumsum(STEP * (1 / vp[1:] + 1 / vp[:-1])))


def well(seed=0, **about):
    depth, *values = logs(seed)
    variables = {name: ("depth", log) for name, log in zip(("vp", "vs", "density"), values, strict=True)}
    about = {"name": "A-1", "inline": 100, "crossline": 200} | about
    return xr.Dataset(variables, {"depth": depth, "time": ("depth", times(values[0]))}, about)


def las(path, curves, rows, name="A-1", header=""):
    """`curves` are such as "DEPT.M"."""
    lines = [
        "~Version",
        "VERS. 2.0 :",
        "WRAP. NO :",
        "~Well",
        "NULL. -999.25 :",
        f"WELL. {name} : name",
        header,
        "~Curve",
    ]
    lines += [*(f"{curve} : " for curve in curves), "~ASCII"]
    path.write_text("\n".join(lines + [" ".join(f"{value:.8g}" for value in row) for row in rows]) + "\n", "utf-8")
    return path


def files(folder, seed=0, name="A-1"):
    """well.las, checkshots.txt and deviation.txt."""
    depth, vp, vs, density = logs(seed)
    rows = np.column_stack([depth, 304800 / vp, 304800 / vs, density / 1e3])
    las(folder / "well.las", ["DEPT.M", "DT.US/F", "DTS.US/F", "RHOB.G/C3"], rows, name)
    np.savetxt(
        folder / "checkshots.txt", np.column_stack([depth, 1e3 * times(vp)])[::100], "%.3f", header="MD(m) TWT(ms)"
    )
    (folder / "deviation.txt").write_text("MD(m) INC AZI\n0 0 0\n3000 0 0\n")


def traces(
    seed=0,
    angles=(8.0, 20.0, 32.0),
    phase=0.0,
    scale=1.0,
    shift=0.0,
    interval=0.004,
    signal_to_noise=None,
    peak=25,
    smoothing=0.0,
):
    """Exact Zoeppritz of each bed, under a Ricker wavelet that is turned by `phase` degrees.

    `shift` (s) may be a function of time. The noise is smoothed over angle by a Gaussian of `smoothing` degrees.
    """
    _, *rocks = logs(seed)
    tops = 1 + np.flatnonzero(np.abs(np.diff(np.log(rocks[2] / rocks[0] ** 0.25))) > 1e-9)
    above, below = ([log[at] for log in rocks] for at in (tops - 1, tops))
    coefficients = solvers.zoeppritz(above, below, np.asarray(angles)[:, None]).real
    own, frequencies = times(rocks[0]), np.fft.rfftfreq(2048, interval)
    arrivals = (own[tops] + own[tops - 1]) / 2
    delays = np.exp(-2j * np.pi * np.outer(arrivals + (shift(arrivals) if callable(shift) else shift), frequencies))
    wavelet = models.ricker_spectrum(frequencies, peak, interval) * np.reshape(
        scale * np.exp(1j * np.radians(phase)), (-1, 1)
    )
    values = np.fft.irfft(coefficients @ delays * wavelet)[:, : round(2.3 / interval)]
    if signal_to_noise:
        noise = np.fft.irfft(np.fft.rfft(white_noise(np.random.default_rng(seed), angles, 2048, smoothing)) * wavelet)
        level = (
            values[:, round(own[0] / interval) : round(own[-1] / interval)].std(axis=1, keepdims=True) / signal_to_noise
        )
        values = values + noise[:, : values.shape[1]] / noise.std(axis=1, keepdims=True) * level
    return models.label(values, angles, interval)


def white_noise(generator, angles, samples, smoothing=0.0):
    """(angle, time), of variance 1 and white in time. A Gaussian smooths it over `smoothing` degrees."""
    if not smoothing:
        return generator.standard_normal((len(angles), samples))
    kernel = np.exp(-0.5 * (np.subtract.outer(angles, np.arange(-20.0, 65)) / smoothing) ** 2)
    return kernel / np.linalg.norm(kernel, axis=1, keepdims=True) @ generator.standard_normal((85, samples))


def between(well, first, last):
    """The logs from one time to another."""
    return well.isel(depth=((well.time >= first) & (well.time <= last)).values)


def side_by_side(gathers):
    """One line of these gathers, at crosslines 200, 202 and so on."""
    first = gathers[0]
    return models.label(np.concatenate(gathers, axis=1), first.angle.values, float(first.time[1]))


def real(name):
    """The shared logs of "Heimdal" (Avseth, Mukerji and Mavko 2005) or of "Boreas-1" (Occam Technology, CC-BY 4.0)."""
    if name == "Heimdal":
        return ff.read_well(SHARED / "data/heimdal/well_2.las", top_time=1.8, name=name)
    files = (SHARED / f"data/poseidon/Boreas1{ending}" for ending in ("Decim.las", "_vel.txt", "_dev.txt"))
    return ff.read_well(*files, inline=2992, crossline=2203)
