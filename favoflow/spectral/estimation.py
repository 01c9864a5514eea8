"""What the data say of their own wavelet and band."""

import numpy as np
import scipy.fft
import scipy.ndimage

# Judgements. Seven periods hold a Ricker wavelet's autocorrelation in the flat half of the lag window; FLANK is -12 dB
# and BAND_FLOOR -30 dB.
PERIODS = 7.0  # the default length of an estimated wavelet, in dominant periods
FLANK = 0.25  # key frequencies stay where the spectrum has this share of its peak
BAND_FLOOR = 0.03  # below this share of the peak a frequency is outside the band


def _spectrum_length(samples: int) -> int:
    return 2 * scipy.fft.next_fast_len(max(samples, 2048), real=True)


def flat_top(samples: int, tapered: float) -> np.ndarray:
    """Tukey's window. Importing it from scipy.signal would add a second to every command."""
    position = np.linspace(0, 1, samples)
    return np.sin(np.pi * np.minimum(np.minimum(position, 1 - position) / tapered, 0.5)) ** 2


def mean_power(traces: np.ndarray) -> np.ndarray:
    """The power spectrum (angle, frequency) of traces (gather, angle, time), summed over the gathers."""
    samples = traces.shape[-1]
    # A flat taper leaves an event in the middle of the window as it is.
    tapered = np.where(np.isfinite(traces), traces, 0.0) * flat_top(samples, 0.2)
    return np.sum([np.abs(scipy.fft.rfft(gather, _spectrum_length(samples))) ** 2 for gather in tapered], axis=0)


def default_length(power: np.ndarray, interval: float) -> float:
    """PERIODS over the mean frequency of a power spectrum (angle, frequency), in seconds."""
    frequencies = np.linspace(0, 0.5 / interval, power.shape[-1])
    return float(PERIODS / max(2.0, np.average(frequencies, weights=power.sum(axis=0))))


def statistical_wavelet(power: np.ndarray, half: int) -> np.ndarray:
    """The zero-phase wavelets (angle, 2 half + 1) of peak 1 whose autocorrelation is the data's at short lags.

    Longer lags belong to the geology. The lag window is flat over its inner half, where the wavelet's own
    autocorrelation lies, so that it does not widen the spectrum.
    """
    length = 2 * (power.shape[-1] - 1)
    window = np.zeros(length)
    lags = np.arange(-half, half + 1)
    window[lags] = flat_top(lags.size, 0.5)
    smooth = scipy.fft.rfft(scipy.fft.irfft(power) * window).real
    wavelets = (scipy.fft.irfft(np.sqrt(np.maximum(smooth, 0))) * window)[..., lags]
    return wavelets / wavelets[..., half, None]


def relative_spectrum(wavelets: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies (Hz) and the amplitude spectra (angle, frequency) of wavelets (angle, lag), each of peak 1."""
    length = 2 * _spectrum_length(wavelets.shape[-1])
    amplitude = np.abs(scipy.fft.rfft(wavelets, length))
    return scipy.fft.rfftfreq(length, interval), amplitude / amplitude.max(axis=-1, keepdims=True)


def band_edges(frequencies: np.ndarray, amplitude: np.ndarray, floor: float) -> tuple[float, float]:
    """The lowest and highest frequency at which a spectrum has `floor` of its peak."""
    strong = frequencies[amplitude >= floor * amplitude.max()]
    return float(strong[0]), float(strong[-1])


def shared_spectrum(amplitudes: np.ndarray) -> np.ndarray:
    """The spectrum, of peak 1, that all of `relative_spectrum`'s angles have."""
    # A dip at one angle must not confine the band to one side of it, but a band that one angle lacks is not shared.
    shared = np.minimum(np.prod(amplitudes ** (1 / len(amplitudes)), axis=0), 2 * amplitudes.min(axis=0))
    return shared / shared.max()


def key_frequencies(wavelets: np.ndarray, interval: float) -> tuple[np.ndarray, float]:
    """Five key frequencies and the reference frequency (Hz) for wavelets (angle, lag), after Li et al. (2020).

    They are the peak of the spectrum that all angles share, its inflection points on either side, and the two
    frequencies halfway between. A peak at the edge of a flat or bumpy top gives way to the middle of the band.
    """
    frequencies, amplitudes = relative_spectrum(wavelets, interval)
    shared = shared_spectrum(amplitudes)
    peak = frequencies[shared.argmax()]
    spacing = frequencies[1]
    slope = scipy.ndimage.gaussian_filter1d(shared, max(1.0, 0.03 * peak / spacing), order=1)
    low, high = band_edges(frequencies, shared, FLANK)
    inner_low, inner_high = band_edges(frequencies, shared, 0.75)
    rising = (frequencies >= low) & (frequencies <= inner_low)
    falling = (frequencies >= inner_high) & (frequencies <= high)
    high = min(frequencies[falling][slope[falling].argmin()], 0.8 * frequencies[-1])
    low = np.clip(frequencies[rising][slope[rising].argmax()], high / 5, 0.8 * high)
    quarter = (high - low) / 4
    if not low + quarter <= peak <= high - quarter:
        peak = (low + high) / 2
    # A Ricker wavelet's inflection point is at 0.47 of its peak. A lower band would have to be long in time.
    low = max(low, 0.45 * peak)
    grain = 0.5 if high - low > 8 else 0.01
    keys = np.round(np.round(np.array([low, (low + peak) / 2, peak, (peak + high) / 2, high]) / grain) * grain, 2)
    return keys, float(keys[2])


def peak_frequency(wavelets: np.ndarray, interval: float) -> float:
    """The reference frequency (Hz) of `key_frequencies`."""
    return max(1.0, key_frequencies(wavelets, interval)[1])


def usable_band(wavelets: np.ndarray, interval: float, floor: float) -> tuple[float, float]:
    """The band (Hz) in which the typical angle's wavelet has `floor` of its peak amplitude."""
    length = scipy.fft.next_fast_len(max(4096, 2 * wavelets.shape[-1]))
    amplitude = np.abs(scipy.fft.rfft(wavelets, length))
    typical = np.median(amplitude / amplitude.max(axis=-1, keepdims=True), axis=0)
    frequencies = scipy.fft.rfftfreq(length, interval)
    peak = typical.argmax()
    # A notch is bridged. Ripples far from the peak are the noise of an estimate, or the mark of its cut ends.
    strong = np.flatnonzero(typical >= 0.2 * typical[peak])
    weak = np.concatenate([[0], np.flatnonzero(typical < floor * typical[peak]), [typical.size - 1]])
    return float(frequencies[weak[weak <= strong[0]][-1]]), float(frequencies[weak[weak >= strong[-1]][0]])
