"""A well's logs as reflectors in flattened gathers, and the spectrum that they give under attenuation."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from favoflow.moveout.flattening import Flattening
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.wells import log_reflectivity

FINER = 4  # log samples for each seismic one; coarser cells would tilt the reflectivity's spectrum
# Judgements. Velocity analysis resolves about this much time, so slower changes of moveout may have been removed.
NMO_RESOLUTION = 0.06  # s, as the standard deviation of a Gaussian
LARGEST_REFRACTION = 12.0  # degrees; a streak that would bend a ray by more is too thin for rays to hold in it
# Beds that may attenuate stand out from the median of the logs around them. The limits are judgements: gas lowers
# Vp/Vs and the impedance of a clastic rock by more, and a thinner bed holds too little t* to matter.
LEAST_ANOMALIES = 0.06, 0.1  # of ln(Vp/Vs) and of ln(impedance)
OUTLYING = 3.0  # robust standard deviations, which a bed must also pass
CLEAR = 1.5  # times those limits
WET, ATTENUATING = 0.8, 0.02  # a water saturation; and 1/Qp above the median of a Q log
THINNEST, AROUND = 1 / 6, 12.0  # periods
MOST_BEDS, LEAST_SHARE = 4, 1 / 3  # the share is of the strongest bed's anomaly times its thickness


class Reflectors(NamedTuple):
    """The top of each cell of logs in time. All but `times` (s, vertical) are (angle, reflector)."""

    times: np.ndarray
    coefficients: np.ndarray
    p_weights: np.ndarray  # of a step of ln Vp in the coefficient
    slant: np.ndarray  # t* in flat time that the cell adds, over its vertical time / Q
    tuning: np.ndarray  # s: flat time less vertical time, from beds that no NMO velocity resolves
    drift: np.ndarray  # s: the slow part of that, which is in the gathers only if the NMO did not follow it


def log_reflectors(
    times: np.ndarray, logs: np.ndarray, angles: np.ndarray, flattening: Flattening, anchor: float
) -> Reflectors:
    """For `logs` (3, time) of Vp, Vs and density. At the time `anchor` (s) the gathers are flat.

    In recorded gathers a ray of slowness p meets a cell at sin = p Vp, and crosses it in the flat time s cos dt, where
    s is the NMO stretch. Its t* is s dt / (Q cos).
    """
    step = times[1] - times[0]
    local = np.broadcast_to(np.abs(angles)[:, None], (angles.size, times.size))
    delays = np.zeros(local.shape)
    slant = np.ones(local.shape)
    if flattening.recorded:
        smooth = np.sqrt(scipy.ndimage.gaussian_filter1d(logs[0] ** 2, NMO_RESOLUTION / step))
        slowness, stretch = flattening.rays(angles, np.append(times, times[-1] + step), smooth)

        def refracted(velocity: np.ndarray) -> np.ndarray:
            snell = np.degrees(np.arcsin(np.minimum(slowness * velocity, 1)))
            return np.clip(snell, 0, np.minimum(np.abs(angles)[:, None] + LARGEST_REFRACTION, 80))

        local = refracted((logs[0] + np.append(logs[0, 0], logs[0, :-1])) / 2)
        cosines = np.cos(np.radians(refracted(logs[0])))
        slant = stretch / cosines
        delays = from_anchor(stretch * cosines - 1, times, anchor)
    drift = scipy.ndimage.gaussian_filter1d(delays, NMO_RESOLUTION / step, mode="nearest")
    drift = drift - drift[:, [np.abs(times - anchor).argmin()]]
    coefficients = log_reflectivity(logs, local)
    return Reflectors(times, coefficients, 0.5 / np.cos(np.radians(local)) ** 2, slant, delays - drift, drift)


def from_anchor(rates: np.ndarray, times: np.ndarray, anchor: float) -> np.ndarray:
    """The integral of `rates` (angle, cell) from the time `anchor` to the top of each cell."""
    sums = (np.cumsum(rates, axis=-1) - rates) * (times[1] - times[0])
    nearest = np.abs(times - anchor).argmin()
    return sums - sums[:, [nearest]] - rates[:, [nearest]] * (anchor - times[nearest])


def suspect_beds(
    logs: np.ndarray, saturation: np.ndarray, inverse_qp: np.ndarray, period: float
) -> list[tuple[int, int, bool]]:
    """The first and past-the-last cells of the beds that could hold hydrocarbons, and whether they clearly do.

    `logs` (3, cell) are Vp, Vs and density, with NaN for a Vs that was not measured. `period` is in cells.
    """
    thinnest = 2 * round(THINNEST * period / 2) + 1
    anomalies = [np.nan_to_num((1 - saturation) / (1 - WET))]
    anomalies.append((np.nan_to_num(inverse_qp) - np.median(np.nan_to_num(inverse_qp))) / ATTENUATING)
    for log, least in zip(np.log([logs[0] / logs[1], logs[0] * logs[2]]), LEAST_ANOMALIES, strict=True):
        known = np.isfinite(log)
        anomaly = np.zeros(log.size)
        if known.sum() > 2 * thinnest:
            beds = scipy.ndimage.median_filter(log[known], thinnest)
            below = scipy.ndimage.median_filter(beds, min(round(AROUND * period), beds.size)) - beds
            anomaly[known] = below / max(least, OUTLYING * 1.48 * np.median(np.abs(below)))
        anomalies.append(anomaly)
    anomaly = np.max(anomalies, axis=0)
    inside = scipy.ndimage.binary_closing(anomaly > 1, np.ones(thinnest))
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).tolist()
    sizes = {(top, base): anomaly[top:base].sum() for top, base in edges if base - top >= thinnest}
    strongest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_BEDS]
    kept = sorted(bed for bed in strongest if sizes[bed] >= LEAST_SHARE * sizes[strongest[0]])
    return [(top, base, bool(sizes[top, base] > CLEAR * (base - top))) for top, base in kept]


class Spectra:
    """Sums over reflectors, on the frequencies of a transform of `length` samples.

    The constant-Q law is about the frequency `middle` (Hz), and is held above `highest`, where there is no wavelet.
    """

    def __init__(self, length: int, interval: float, middle: float, highest: float) -> None:
        self.cells = FINER * length
        self.step = interval / FINER
        self.hertz = scipy.fft.rfftfreq(length, interval)
        held = np.minimum(self.hertz, highest)
        self.law = constant_q_law(held, middle)
        self.path = 2j * np.pi * held * self.law  # the logarithm of the filter, for each second of t*

    def spikes(self, times: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """sum of size exp(-2 pi i f time), by sharing each size (angle, reflector) between two cells."""
        places = np.broadcast_to(times / self.step, sizes.shape)
        above = np.floor(places).astype(int)
        share = places - above
        rows = self.cells * np.arange(len(sizes))[:, None]
        series = sum(
            np.bincount((rows + cell % self.cells).ravel(), (sizes * weight).ravel(), len(sizes) * self.cells)
            for cell, weight in ((above, 1 - share), (above + 1, share))
        )
        return scipy.fft.rfft(np.reshape(series, (-1, self.cells)))[:, : self.hertz.size]

    def attenuated(self, times: np.ndarray, sizes: np.ndarray, contrasts: np.ndarray, t_star: np.ndarray) -> np.ndarray:
        """sum of (size + contrast L(f)) exp(t* P(f) - 2 pi i f time), by a power series in t* about its middle."""
        middle = (t_star.max(axis=1, keepdims=True) + t_star.min(axis=1, keepdims=True)) / 2
        rest = t_star - middle
        steps = contrasts.any(axis=0)
        factor = np.exp(middle * self.path)
        powers = np.ones_like(rest)
        total = np.zeros_like(factor)
        largest = 1.0  # of the next term
        order = 0
        while largest > 1e-4:
            total += factor * self.spikes(times, sizes * powers)
            if steps.any():
                total += factor * self.law * self.spikes(times[:, steps], (contrasts * powers)[:, steps])
            order += 1
            factor = factor * self.path / order
            powers = powers * rest
            largest *= np.abs(rest).max() * np.abs(self.path).max() / order
        return total
