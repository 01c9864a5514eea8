"""A window of traces as cosine coefficients of its reflectivity, in which noise and layering are uncorrelated.

Each angle's wavelet is divided out by a Wiener filter that knows where the window ends, so no taper is needed. A model
takes the same path as the data, and so the filter's imperfections cost efficiency but cause no bias.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.linalg

from favoflow.numerics.windows import cosine_basis, cosine_frequencies
from favoflow.physics.wavelets import spectrum

DAMPING = 0.03  # of what wraps around, through an imaginary part of the frequencies
ROLL_OFF = 1.15, 1.35  # modelled frequencies fade out between these multiples of the band's top


@dataclass(frozen=True)
class Sampling:
    """The wavelets and frequencies of a fit. It is hashable, so that its bases can be kept."""

    wavelet_bytes: bytes
    angles: int
    interval: float
    band: tuple[float, float]
    water_level: float
    span: float  # s, from the first event or sample to the last sample

    @property
    def wavelets(self) -> np.ndarray:
        return np.frombuffer(self.wavelet_bytes).reshape(self.angles, -1)

    @property
    def frequencies(self) -> np.ndarray:
        """Complex, evenly spaced and clear of 0 Hz."""
        highest = min(ROLL_OFF[1] * self.band[1], 0.5 / self.interval)
        count = int(np.ceil(highest * (self.span + self.wavelets.shape[-1] * self.interval)))
        return (np.arange(count) + 0.5 + 1j * np.log(DAMPING) / (2 * np.pi)) * highest / count


@dataclass(frozen=True)
class Basis:
    """Coefficients (angle, k) are in units of reflectivity, and noise with the wavelet's spectrum is even in them."""

    frequencies: np.ndarray  # (k), Hz
    cosines: np.ndarray  # (k, sample), orthonormal
    analysis: np.ndarray  # (angle, sample, k): from traces
    projection: np.ndarray  # (angle, real and imaginary part at each frequency, k): from a response
    waves: np.ndarray  # (frequency, sample): the real part of a spectrum times these is a trace
    white: np.ndarray  # (angle, k): the variance that white noise of variance 1 gives


@lru_cache(maxsize=12)
def window_basis(sampling: Sampling, samples: int) -> Basis:
    """For a window whose first sample is at time 0 of the response."""
    interval = sampling.interval
    frequencies = sampling.frequencies
    times = np.arange(samples) * interval
    hertz = cosine_frequencies(samples, interval)
    in_band = (hertz > sampling.band[0]) & (hertz < sampling.band[1])
    hertz = hertz[in_band]
    cosines = cosine_basis(samples, in_band).T
    fade = np.cos(np.pi / 2 * np.interp(frequencies.real / sampling.band[1], ROLL_OFF, (0, 1))) ** 2
    waves = np.exp(2j * np.pi * np.outer(frequencies, times)) * (4 * frequencies[0].real * interval * fade[:, None])
    distinct, rows = np.unique(sampling.wavelets, axis=0, return_inverse=True)
    analysis = []
    projection = []
    for wavelet, source in zip(distinct, spectrum(distinct, interval, frequencies), strict=True):
        half = wavelet.size // 2
        peak = np.abs(scipy.fft.rfft(wavelet, 4 * wavelet.size)).max()
        convolution = scipy.linalg.convolution_matrix(wavelet[::-1], samples).T
        covariance = convolution @ convolution.T + (sampling.water_level * peak) ** 2 * np.eye(samples)
        filters = scipy.linalg.solve(covariance, convolution[:, half : half + samples] @ cosines.T, assume_a="pos")
        filters /= np.linalg.norm(convolution.T @ filters, axis=0)
        path = source[:, None] * (waves @ filters)
        analysis.append(filters)
        projection.append(np.stack([path.real, -path.imag], axis=1).reshape(-1, hertz.size))
    filters = np.array(analysis)[rows]
    return Basis(hertz, cosines, filters, np.array(projection, np.float32)[rows], waves, np.square(filters).sum(axis=1))
