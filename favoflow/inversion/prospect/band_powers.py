"""The power of the signal in each cell, in short windows and narrow bands, and how much each says about t*."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from favoflow.inversion.prospect.patches import Patches, best_delays, taper

BANDS_TO_PEAK = 5  # bands between 0 Hz and the dominant frequency; narrower ones are not resolved by the windows
FLOOR = 0.004  # of the peak power. Below it a band holds mostly what leaks from the others
MOST_GATHERS = 1500  # for a figure that holds for the whole survey; they give it to about 1%
COMPONENTS = 2  # an intercept and a gradient; further combinations of angles hold only noise
# Converted waves from above the target arrive among the primaries from below it, and have not crossed it. They count
# as noise with this share of the power, times sin^4(angle). Chosen on full-wave synthetics of Heimdal well 2.
CONVERSIONS = 3.0
LEAST_ROUGHNESS = 1e-4  # of the power, which keeps the weights finite on data without noise
TINY = 1e-30


class BandPowers(NamedTuple):
    """All on (..., window, band, component), where a component is a combination of angles."""

    signal: np.ndarray  # (cell, ...): the power of the gathers, less noise
    change: np.ndarray  # (cell, ...): that of their differences from their neighbours, less noise
    noise: np.ndarray
    roughness: np.ndarray  # the variance between neighbouring gathers, which limits what a step in power shows
    hertz: np.ndarray  # d ln(power) / d t* = -2 pi hertz; it allows for leakage and for slant paths


def _window_spectra(traces: np.ndarray, weights: np.ndarray, length: int, frequencies: int) -> np.ndarray:
    """(gather, angle, frequency) of one window."""
    within = np.flatnonzero(weights)
    piece = traces[..., within] * weights[within].astype(np.float32)
    return scipy.fft.rfft(piece, length)[..., :frequencies]


def _covariance(bands: np.ndarray, first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
    """(band, angle, angle): the mean over gathers of two spectra's products."""
    second = first if second is None else second
    products = np.matmul(first.transpose(2, 1, 0), second.conj().transpose(2, 0, 1)).real / max(len(first), 1)
    return np.tensordot(bands, products + products.swapaxes(1, 2), (0, 0)) / 2


def _differences(pair: np.ndarray, hertz: np.ndarray, period: float) -> np.ndarray:
    """Of pairs (2, gather, angle, frequency), once they are aligned and levelled. Its power is the semivariance."""
    delays = best_delays((pair[0] * pair[1].conj()).sum(axis=1), hertz, period)
    energy = np.square(np.abs(pair)).sum(axis=(2, 3), keepdims=True) + TINY
    gain = (energy[1] / energy[0]) ** 0.25
    turn = np.exp((2j * np.pi * delays[:, None, None] * hertz).astype(np.complex64))
    return (pair[0] * gain * turn - pair[1] / gain) * 0.5**0.5


def _components(power: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """(band, angle, component): the combinations of angles with the most power for their roughness."""
    whitening = np.linalg.inv(np.linalg.cholesky(roughness)).swapaxes(1, 2)
    directions = np.linalg.eigh(whitening.swapaxes(1, 2) @ power @ whitening)[1]
    return whitening @ directions[..., -COMPONENTS:]


def _thinned(places: np.ndarray) -> np.ndarray:
    return places[..., :: max(1, -(-places.shape[-1] // MOST_GATHERS))]


def _derivative(traces: np.ndarray, patches: Patches) -> np.ndarray:
    """Of traces by t*, over -pi: each frequency is multiplied by itself."""
    length = scipy.fft.next_fast_len(traces.shape[-1] * 5 // 4, real=True)
    ramp = np.outer(patches.slant, scipy.fft.rfftfreq(length, patches.interval)).astype(np.float32)
    return scipy.fft.irfft(scipy.fft.rfft(traces, length) * ramp, length)[..., : traces.shape[-1]]


def _powers(spectra: np.ndarray, bands: np.ndarray, components: np.ndarray) -> np.ndarray:
    """(gather, band, component)."""
    powers = []
    for band, combinations in zip(bands.T, components.astype(np.float32), strict=True):
        within = band > 0
        powers.append(np.square(np.abs(combinations.T @ spectra[..., within])) @ band[within])
    return np.stack(powers, axis=1)


def band_powers(patches: Patches, windows: list[tuple[float, float]]) -> BandPowers:
    """For `windows` (s from the horizon).

    Noise is what neighbouring gathers do not share: the nugget 2 g(1) - g(2) of their semivariance g at one and two
    lines. Its level is measured inside and outside the outline apart, since the data under gas are often the noisier.
    """
    tapers = [taper(patches.times, *window, patches.period) for window in windows]
    length = scipy.fft.next_fast_len(3 * max(np.count_nonzero(each) for each in tapers) // 2, real=True)
    hertz = scipy.fft.rfftfreq(length, patches.interval)
    width = max(1 / (BANDS_TO_PEAK * patches.period), hertz[1])
    hertz = hertz[hertz < 4 / patches.period]
    bands = np.clip(1 - np.abs(hertz[:, None] / width - np.arange(1, hertz[-1] // width)), 0, None)

    def transformed(traces: np.ndarray) -> list[np.ndarray]:
        return [_window_spectra(traces, weights, length, hertz.size) for weights in tapers]

    def semivariances(pairs: np.ndarray) -> np.ndarray:
        return np.array([_covariance(bands, _differences(each[pairs], hertz, patches.period)) for each in spectra])

    traces = patches.traces.reshape(-1, *patches.traces.shape[2:])
    spectra = transformed(traces)
    some = _thinned(np.flatnonzero(patches.live))
    derivatives = transformed(_derivative(traces[some], patches))
    # Matrices on (window, band, angle, angle), and for each side of the outline on (side, ...).
    power = np.array([_covariance(bands, each[some]) for each in spectra])
    moment = np.array([_covariance(bands, each[some], slope) for each, slope in zip(spectra, derivatives, strict=True)])
    sides = [_thinned(triples) for triples in patches.triples_by_side()]
    near = np.array([(semivariances(triples[:2]) + semivariances(triples[1:])) / 2 for triples in sides])
    nugget = 2 * near - np.array([semivariances(triples[::2]) for triples in sides])

    levels = np.einsum("wbaa->wba", power)
    model_error = levels * (LEAST_ROUGHNESS + CONVERSIONS * np.sin(np.radians(patches.angles)) ** 4)
    roughness = near.mean(axis=0) + (model_error + 1e-9 * levels.max())[..., None] * np.eye(patches.angles.size)
    # Each window counts alike, however strong it is.
    strength = levels.sum(axis=(1, 2))[:, None, None, None] + TINY
    components = _components((power / strength).sum(axis=0), (roughness / strength).sum(axis=0))

    def along(matrices: np.ndarray) -> np.ndarray:
        return np.einsum("...bij,bic,bjc->...bc", matrices, components, components)

    noise = np.clip(along(nugget.mean(axis=0)), 0, None)
    # Only each angle's own noise is compared between the sides, since the rest of the nugget is partly the beds'.
    noisier_inside = along((nugget[1] - nugget[0]) * np.eye(patches.angles.size))
    share_inside = patches.cell_means(patches.inside.astype(float))[:, None, None, None]
    cell_noise = noise + (share_inside - 0.5) * noisier_inside

    own = np.stack([_powers(each, bands, components) for each in spectra], axis=1)
    differences = (_differences(each[patches.neighbours(2)], hertz, patches.period) for each in spectra)
    changes = np.stack([_powers(each, bands, components) for each in differences], axis=1)
    found = BandPowers(
        signal=patches.cell_means(own.reshape(*patches.live.shape, *own.shape[1:])) - cell_noise,
        change=patches.pair_means(changes) - cell_noise,
        noise=noise,
        roughness=along(roughness),
        hertz=along(moment) / np.maximum(along(power), TINY),
    )
    spectrum = (levels / strength[..., 0]).sum(axis=(0, 2))
    return BandPowers(*(each[..., spectrum > FLOOR * spectrum.max(), :] for each in found))
