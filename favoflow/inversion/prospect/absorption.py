"""Plant a known t* in traces."""

import numpy as np
import scipy.fft

from favoflow.physics.attenuation import constant_q_law
from favoflow.spectral.mutes import recorded_samples


def absorbed(
    traces: np.ndarray, t_star: np.ndarray, top: np.ndarray, duration: float, interval: float, reference: float
) -> np.ndarray:
    """Traces (..., angle, sample) with a bed of constant Q that starts `top` (...) seconds after their first sample.

    Below the bed they have passed through exp(2 pi i f t* L(f)), whose modulus is exp(-pi f t*), for `t_star`
    (..., angle) in s. That fades in over the bed's `duration` (s). Samples above it, NaN and mutes are kept.
    """
    samples = traces.shape[-1]
    length = scipy.fft.next_fast_len(2 * samples, real=True)
    hertz = scipy.fft.rfftfreq(length, interval)
    exponent = (2j * np.pi * hertz * constant_q_law(hertz, reference)).astype(np.complex64)
    spectra = scipy.fft.rfft(np.where(np.isfinite(traces), traces, 0).astype(np.float32), length)
    filtered = scipy.fft.irfft(spectra * np.exp(t_star[..., None].astype(np.float32) * exponent), length)[..., :samples]
    depth = (np.arange(samples) * interval - top[..., None, None]) / duration
    share = np.clip(np.nan_to_num(depth), 0, 1) * (t_star[..., None] != 0) * recorded_samples(traces)
    return np.where(share > 0, traces + share * (filtered - traces), traces).astype(np.float32)
