"""Wavelets from text files, and where their time zero lies."""

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location, PathLike
from favoflow.io.text.formats import open_text
from favoflow.io.text.wavelets import LARGEST_WAVELET, read_samples
from favoflow.labelled.axes import LONGEST_INTERVAL, axis
from favoflow.labelled.validation import Duration, Options, Seconds, validate
from favoflow.stages.seismic.wavelet_facts import wavelet_facts

LONGEST_WAVELET = 20_001  # samples
SYMMETRIC = 0.995  # chosen by trial: Ricker and Ormsby wavelets of any constant phase pass it, Berlage's do not


class _Choices(Options):
    interval: Duration | None = None
    zero: Seconds | None = None  # the file's time that is lag 0
    columns: str | None = None


def _centre_and_period(values: np.ndarray) -> tuple[float, float, float]:
    """In samples, the envelope's peak and the mean period; and how nearly the phase about that peak is constant.

    The last is |sum of W(f) |W(f)| exp(2 pi i f t)| / sum of |W(f)|^2 at its best t, which is 1 for a constant phase.
    """
    size = 8 * values.shape[-1]
    spectra = np.fft.rfft(values, size)
    power = np.abs(spectra) ** 2
    half_samples = np.abs(np.fft.ifft(spectra * np.abs(spectra), 2 * size)).sum(axis=0) * 2 * size / power.sum()
    envelope = np.abs(np.fft.ifft(spectra, 2 * size)).sum(axis=0)
    symmetry = float(half_samples.max())
    centre = (half_samples if symmetry > SYMMETRIC else envelope)[: 2 * values.shape[-1]].argmax() / 2
    frequency = np.average(np.fft.rfftfreq(size), weights=power.sum(axis=0))
    return (centre if symmetry > SYMMETRIC else float(np.rint(centre))), 1 / max(frequency, 1 / size), symmetry


def _energy_time(values: np.ndarray) -> float:
    return float(np.average(np.arange(values.shape[-1]), weights=np.square(values).sum(axis=0)))


def _minimum_phase(values: np.ndarray) -> np.ndarray:
    """The wavelets of the same amplitude spectra whose energy comes earliest, by folding the cepstrum."""
    size = 16 * values.shape[-1]
    amplitudes = np.abs(np.fft.rfft(values, size))
    cepstrum = np.fft.irfft(np.log(amplitudes + 1e-9 * amplitudes.max()))
    cepstrum[:, 1 : size // 2] *= 2
    cepstrum[:, size // 2 + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:, : values.shape[-1]]


def misplaced_centre(lags: np.ndarray, values: np.ndarray) -> float | None:
    """The lag (s) of the middle of a wavelet that is listed from time 0 or later, unless it is a causal one.

    A causal wavelet has no constant phase, and its energy comes nearly as early as its spectrum allows.
    """
    if lags[0] < 0 or lags.size < 2:
        return None
    values = np.atleast_2d(values) / np.abs(values).max()
    centre, period, symmetry = _centre_and_period(values)
    delay = (_energy_time(values) - _energy_time(_minimum_phase(values))) / period
    # Chosen by trial on Butterworth and Berlage wavelets, and on Ricker wavelets with noise that were cut short.
    early = delay < (0.75 if symmetry < 0.95 else 0.25)
    if lags[0] == 0 and (centre == 0 or (early and symmetry <= SYMMETRIC)):
        return None
    return float(lags[0] + centre * (lags[1] - lags[0]))


def _time_zero(lags: np.ndarray, values: np.ndarray, stated: bool, source: str) -> float:
    centre = misplaced_centre(lags, values)
    if centre is not None and stated:
        raise FavoflowError(
            f"{source} states that it starts at {1e3 * lags[0]:g} ms, so its middle lies at {1e3 * centre:g} ms; to "
            f"centre it write '{source}#zero={1e3 * centre:g}ms', and to keep it '{source}#zero=0'"
        )
    if centre is not None:
        note(
            f"{source} was centred on its peak at {1e3 * centre:g} ms; else say where lag 0 is, as in '{source}#zero=0'"
        )
        return centre
    middle, period, _ = _centre_and_period(np.atleast_2d(values) / np.abs(values).max())
    step = lags[1] - lags[0]
    peak = lags[0] + middle * step
    mend = f"to centre it, write '{source}#zero={1e3 * peak:g}ms'"
    if lags[0] == 0 and not stated:
        note(f"{source} starts at time 0, and was taken for a causal wavelet; {mend}")
    elif lags[0] < 0 and abs(peak) > period * step / 2:
        note(f"{source} peaks at a lag of {1e3 * peak:g} ms, which shifts every result by as much; {mend}")
    return 0.0


def read_wavelet(path: PathLike | Location) -> xr.DataArray:
    """A wavelet on `lag` (s), and perhaps `angle`. `interval`, `zero` and `columns` may follow the file's name."""
    file = open_text(path, "wavelet", LARGEST_WAVELET, ("interval", "zero"))
    source, given = file.source, validate(_Choices, file.options, file.source)
    lags, values, angles, facts, states_zero = read_samples(file, given.interval)
    if not np.isfinite(values).all():
        raise FavoflowError(f"{source}: a row has no number for amplitude; fill it in, or remove the row")
    if not 2 <= lags.size <= LONGEST_WAVELET or not values.any():
        raise FavoflowError(f"{source} has {lags.size:,} sample(s); a wavelet has 2 to {LONGEST_WAVELET:,}, not all 0")
    step = lags[1] - lags[0]
    if not 1e-6 <= step <= LONGEST_INTERVAL:
        raise FavoflowError(f"{source} has a step of {step:g} s; give the right one, as in '{source}#interval=4ms'")
    zero = _time_zero(lags, values, states_zero, source) if given.zero is None else given.zero
    lags = np.round(lags - zero, 9) + 0.0
    if lags[0] == 0 and given.zero is not None:  # a sample before lag 0 shows that the user meant it so
        lags, values = np.append(-step, lags), np.insert(values, 0, 0, axis=-1)
    coords = ({"angle": axis("angle", angles)} if angles else {}) | {"lag": axis("lag", lags)}
    attributes = {"scale": "absolute", **facts, "units": "1", "long_name": source}
    wavelet = xr.DataArray(values, coords, tuple(coords), "wavelet", attributes)
    try:
        wavelet_facts(wavelet)
    except (TypeError, ValueError):
        raise FavoflowError(
            f"{source} has a 'Wavelet attribute' line that lacks its number; mend or remove it"
        ) from None
    return wavelet
