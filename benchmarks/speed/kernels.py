"""Kernel speed on one core, through the public functions, beside peers in the same run."""

import tempfile
from pathlib import Path

import numpy as np
import pywt
import scipy.signal
import segyio
import ssqueezepy
import xarray as xr

import favoflow as ff
from benchmarks import timing
from favoflow.io.gathers import locate, open_volume
from favoflow.io.segy.options import SegyOptions

INTERVAL, SAMPLES, ANGLES = 0.002, 1000, np.arange(3.0, 36, 6)
FREQUENCIES = np.geomspace(18, 46, 5)  # ssqueezepy wants its scales evenly spaced in the logarithm


def numpy_bank(traces):
    length = 1152
    frequencies = np.fft.fftfreq(length, INTERVAL)
    spectrum = np.fft.fft(traces.astype(np.float64), length)
    bands = [np.exp(-0.5 * ((frequencies - centre) / (centre / 6)) ** 2) for centre in FREQUENCIES]
    return [np.abs(np.fft.ifft(spectrum * band)[:, :SAMPLES]) for band in bands]


def spectral_rows():
    values = 0.1 * np.random.default_rng(0).standard_normal((20, 32, ANGLES.size, SAMPLES), np.float32)
    coords = {"inline": range(20), "crossline": range(32), "angle": ANGLES, "time": np.arange(SAMPLES) * INTERVAL}
    gathers, traces = xr.DataArray(values, coords), values.reshape(-1, SAMPLES)
    wavelet, morlet = ff.ricker(30, INTERVAL), ssqueezepy.Wavelet(("morlet", {"mu": 6}))
    scales = (6 / (2 * np.pi * FREQUENCIES[::-1] * INTERVAL)).astype(np.float32)
    short_time = scipy.signal.ShortTimeFFT(scipy.signal.windows.hamming(41), hop=1, fs=1 / INTERVAL)
    times = timing.best_times(
        {
            "CWT": lambda: ff.decompose(gathers, FREQUENCIES, "cwt"),
            "STFT": lambda: ff.decompose(gathers, FREQUENCIES, "stft"),
            "SPWVD": lambda: ff.decompose(gathers, FREQUENCIES, "spwvd"),
            "dispersion": lambda: ff.dispersion(gathers, FREQUENCIES, FREQUENCIES[2], wavelet),
            "PyWavelets": lambda: pywt.cwt(traces, 1 / (FREQUENCIES * INTERVAL), "cmor1.82-1.0", method="fft"),
            "ssqueezepy": lambda: ssqueezepy.cwt(traces, morlet, scales=scales),
            "ShortTimeFFT": lambda: short_time.stft(traces),
            "NumPy float64 FFT bank": lambda: numpy_bank(traces),
        }
    )
    faster = min("PyWavelets", "ssqueezepy", key=times.get)
    pairs = (
        ("CWT", faster, 4),
        ("STFT", "ShortTimeFFT", 20),
        ("SPWVD", "NumPy float64 FFT bank", 3),
        ("dispersion", "PyWavelets", 20),
    )
    return [row(name, peer, times[name], times[peer], values.size, target) for name, peer, target in pairs]


def segy_rows(folder):
    values = np.random.default_rng(0).standard_normal((100, 200, SAMPLES), np.float32)
    for code, name in ((1, "IBM"), (5, "IEEE")):
        path = folder / f"{name}.sgy"
        segyio.tools.from_array(path, values.copy(), format=code, dt=2000)
        reader = open_volume(locate(path, None), SegyOptions(angles=[0])).fields["amplitude"]
        gathers = ff.open_gathers(path, angles=[0])
        with segyio.open(path) as file:
            file.mmap()
            times = timing.best_times(
                {
                    "file to array": lambda reader=reader: reader[()],
                    "through Dask": lambda gathers=gathers: gathers.compute(scheduler="synchronous"),
                    "segyio": lambda file=file: file.trace.raw[:],
                }
            )
        for way in ("file to array", "through Dask"):
            yield row(
                f"SEG-Y {name}, {way}",
                "segyio",
                times[way],
                times["segyio"],
                values.size,
                0.5 if way == "file to array" else None,
            )


def row(name, peer, own_time, peer_time, samples, target):
    rates = [f"{samples / seconds / 1e6:.3g}" for seconds in (own_time, peer_time)]
    return name, rates[0], peer, rates[1], f"{peer_time / own_time:.2f}", target or ""


if __name__ == "__main__":
    timing.use_one_core()
    with tempfile.TemporaryDirectory() as folder:
        rows = [*spectral_rows(), *segy_rows(Path(folder))]
    timing.print_table(["job", "million samples/s", "peer", "million samples/s", "ratio", "target"], rows)
