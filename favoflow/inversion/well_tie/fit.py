"""The posterior of a tie, by Gauss-Newton from the best trial of the coarse search."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from favoflow.inversion.well_tie.chance import BY_CHANCE, STRETCH_STD, Search
from favoflow.inversion.well_tie.equations import Shared, Site, Unknowns, WellEquations
from favoflow.inversion.well_tie.reflectors import Spectra
from favoflow.inversion.well_tie.wavelet_shapes import WaveletShapes, amplitudes
from favoflow.numerics.angle_noise import estimate_correlation

# Chosen by trial on the wells of benchmarks/accuracy/ties.py.
ROUNDS, ITERATIONS = 3, 6  # estimates of the noise, and steps under each
SETTLED = 0.05  # gain in chi-square
LEAST_INDEPENDENT = 0.1  # of the noise's variance at an angle; whitening would else magnify errors of the logs
CLEANEST = 25.0  # signal-to-noise; primaries with linear coefficients fit no better
SHAPE_FREEDOM = 5.0  # of the terms of the spectrum, about this many are set by the data
CLEAR = 3.0  # the logarithm of the Bayes factor that a stretch must reach: 20 to 1
UNRELATED, LEFT_OUT = 0.05, 1e-2  # a well of more chance than the first has this weight, if another ties


class WellTie(NamedTuple):
    """Times are in s. `correction` is the time to add at each of the site's reflectors."""

    shift: float
    shift_error: float
    correction: np.ndarray
    inverse_qp: np.ndarray  # (reflector)
    chance: float
    correlation: np.ndarray  # (angle)
    synthetic: np.ndarray  # (angle, time)


class Tie(NamedTuple):
    """The first five are for each angle, with phases in degrees."""

    wavelets: np.ndarray
    scale: np.ndarray
    scale_error: np.ndarray
    phase: np.ndarray
    phase_error: np.ndarray
    wells: list[WellTie]
    left_out: np.ndarray  # (well)


class _Noise:
    """What whitens one well's residual (angle, time): a level for each angle, and their correlation.

    Where the wavelet reaches past the logs, reflections that they do not hold are noise too.
    """

    def __init__(self, well: WellEquations, values: np.ndarray, angles: np.ndarray, weight: float) -> None:
        shapes, traces = well.shared.shapes, well.site.traces
        live = np.isfinite(traces)
        residual = np.nan_to_num(traces - well.synthetic(values))
        coverage = well.coverage(values)
        trust = live * (coverage**4 + 1e-6)
        independent = shapes.independent * trust.sum(axis=1)
        fitted = 2 + SHAPE_FREEDOM * shapes.over_angle.shape[1] / angles.size
        variances = np.sum(trust * residual**2, axis=1) / np.maximum(trust.sum(axis=1), 1e-9) + CLEANEST**-2
        variances /= np.maximum(1 - fitted / np.maximum(independent, 1e-9), 0.25)
        unlogged = np.outer(np.nanmean(traces**2, axis=1), np.maximum(1 - coverage, 0))
        weights = live / np.sqrt(variances[:, None] + unlogged)
        rows = (residual * weights)[:, live.all(axis=0)].T
        correlation = estimate_correlation(rows, angles, count=shapes.independent * len(rows))
        correlation = correlation._replace(independent_share=max(correlation.independent_share, LEAST_INDEPENDENT))
        self.weights = weight * np.sqrt(shapes.independent) * weights
        self.groups = []  # the samples that have the same live angles, and the inverse of those angles' correlation
        kinds, which = np.unique(live, axis=1, return_inverse=True)
        for index, alive in enumerate(kinds.T):
            inverse = np.zeros((angles.size, angles.size))
            inverse[np.ix_(alive, alive)] = np.linalg.inv(correlation.matrix(angles[alive]))
            self.groups.append((np.flatnonzero(which == index), inverse))

    def divide(self, values: np.ndarray) -> np.ndarray:
        """The inverse of the covariance times `values` (angle, time, ...)."""
        weights = self.weights.reshape(*self.weights.shape, *(1,) * (values.ndim - 2))
        result = weights * values
        for samples, inverse in self.groups:
            result[:, samples] = np.tensordot(inverse, result[:, samples], 1)
        return weights * result

    def pairs(self, one: np.ndarray, two: np.ndarray) -> np.ndarray:
        """(angle, angle): the weighted product of one angle's trace of `one` with another's of `two`."""
        one = self.weights * one
        two = self.weights * two
        return np.sum([inverse * (one[:, samples] @ two[:, samples].T) for samples, inverse in self.groups], axis=0)


class _Posterior:
    def __init__(self, wells: list[WellEquations], unknowns: Unknowns, angles: np.ndarray, weights: np.ndarray) -> None:
        self.wells = wells
        self.unknowns = unknowns
        self.angles = angles
        self.weights = weights
        self.shared = wells[0].shared

    def start(self, values: np.ndarray, held: bool) -> None:
        """Set the scales, and the phases unless they are `held`, by least squares at each angle."""
        shared = self.shared
        values[shared.scales] = 1
        columns, traces = [], []
        for well, weight in zip(self.wells, self.weights, strict=True):
            wavelets = shared.shapes.cut(np.multiply.outer([1, 1j], shared.wavelets(values)))
            columns.append(well.traces(well.response(values) * wavelets) * np.isfinite(well.site.traces) * weight)
            traces.append(np.nan_to_num(well.site.traces) * weight)
        solvers = np.linalg.pinv(np.moveaxis(np.concatenate(columns, axis=-1), 0, -1))
        parts = np.einsum("ait,at->ai", solvers, np.concatenate(traces, axis=-1)) @ [1, 1j]
        values[shared.scales] = np.maximum(np.abs(parts), 1e-6)
        values[shared.phases] += 0 if held else np.angle(parts)

    def _cost(self, values: np.ndarray, noises: list[_Noise]) -> float:
        cost = np.sum(((values - self.unknowns.means) / self.unknowns.stds) ** 2)
        for well, noise in zip(self.wells, noises, strict=True):
            residual = np.nan_to_num(well.site.traces - well.synthetic(values))
            cost += np.sum(residual * noise.divide(residual))
        return float(cost)

    def _normal_equations(self, values: np.ndarray, noises: list[_Noise]) -> tuple[np.ndarray, np.ndarray, float]:
        """The matrix, the right side and the cost. An angle's scale and phase reach only its own trace."""
        precisions = self.unknowns.stds**-2.0
        matrix = np.diag(precisions)
        right = precisions * (self.unknowns.means - values)
        cost = right @ (self.unknowns.means - values)
        own_places = self.shared.scales, self.shared.phases
        for well, noise in zip(self.wells, noises, strict=True):
            synthetic, columns, places, own = well.slopes(values)
            residual = np.nan_to_num(well.site.traces - synthetic)
            weighted = noise.divide(residual)
            divided = noise.divide(columns)
            cost += np.sum(residual * weighted)
            matrix[np.ix_(places, places)] += np.tensordot(columns, divided, ((0, 1), (0, 1)))
            right[places] += np.tensordot(weighted, columns)
            for slopes, rows in zip(own, own_places, strict=True):
                across = np.einsum("at,atp->ap", slopes, divided)
                matrix[np.ix_(rows, places)] += across
                matrix[np.ix_(places, rows)] += across.T
                right[rows] += np.sum(slopes * weighted, axis=1)
                for others, other_rows in zip(own, own_places, strict=True):
                    matrix[np.ix_(rows, other_rows)] += noise.pairs(slopes, others)
        return matrix, right, float(cost)

    def solve(self, values: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The peak over the `free` unknowns, and its covariance."""
        lows, highs = self.unknowns.lows, self.unknowns.highs
        for _ in range(ROUNDS):
            noises = [
                _Noise(well, values, self.angles, weight) for well, weight in zip(self.wells, self.weights, strict=True)
            ]
            for _ in range(ITERATIONS):
                matrix, right, cost = self._normal_equations(values, noises)
                moving = free & ~((values <= lows) & (right < 0)) & ~((values >= highs) & (right > 0))
                gain = 0.0
                for damping in (0, 1e-3, 1e-2, 0.1, 1, 10):
                    trial = np.clip(values + _inverse(matrix, moving, damping) @ right, lows, highs)
                    if (gain := cost - self._cost(trial, noises)) > -SETTLED:
                        values = trial
                        break
                if gain < SETTLED:
                    break
        return values, _inverse(matrix, free, 0)


def _inverse(matrix: np.ndarray, free: np.ndarray, damping: float) -> np.ndarray:
    """Over the `free` unknowns, with Marquardt's damping; 0 for the others."""
    part = np.ix_(free, free)
    sizes = np.sqrt(np.diag(matrix)[free] + 1e-30)
    sizes = np.outer(sizes, sizes)
    result = np.zeros_like(matrix)
    result[part] = np.linalg.inv(matrix[part] / sizes + (damping + 1e-10) * np.eye(len(sizes))) / sizes
    return result


def _stretch_evidence(stretches: np.ndarray, covariance: np.ndarray) -> float:
    """ln of the Bayes factor for a stretch: the prior's density at none over the posterior's (Savage and Dickey)."""
    volume = np.linalg.slogdet(covariance / STRETCH_STD**2)[1]
    return float(stretches @ np.linalg.solve(covariance, stretches) + volume) / 2


class Matching:
    """Wells and their traces, sampled at `interval` (s), for 2 `half` + 1 samples of the wavelet at `reference` (s)."""

    def __init__(
        self,
        sites: list[Site],
        angles: np.ndarray,
        interval: float,
        half: int,
        reference: float,
        largest_shift: float,
        largest_stretch: float,
    ) -> None:
        self.angles = angles
        self.sizes = np.sqrt(np.nanmean(np.concatenate([site.traces for site in sites], axis=1) ** 2, axis=1))[:, None]
        sites = [site._replace(traces=site.traces / self.sizes) for site in sites]
        longest = max(max(np.ptp(site.reflectors.times) / interval, site.traces.shape[1]) for site in sites)
        length = 2 * scipy.fft.next_fast_len(int(0.55 * longest + largest_shift / interval) + 2 * half, real=True)
        spikes = Spectra(length, interval, 1.0, 1.0).spikes
        series = [scipy.fft.irfft(spikes(site.reflectors.times, site.reflectors.coefficients)) for site in sites]
        series = [
            each[:, : site.traces.shape[1]] * np.isfinite(site.traces) for each, site in zip(series, sites, strict=True)
        ]
        shapes = WaveletShapes(
            np.stack([amplitudes(site.surroundings, half, length) for site in sites]),
            np.stack([amplitudes(each, half, length) for each in series]),
            angles,
            half,
        )
        self.unknowns = Unknowns()
        paths = reference * np.median(sites[0].reflectors.slant, axis=1)
        self.shared = Shared(self.unknowns, shapes, interval, paths)
        self.wells = [WellEquations(site, self.shared, self.unknowns, largest_shift, largest_stretch) for site in sites]
        first = shapes.cut(shapes.amplitudes(np.zeros(shapes.count)))
        self.searches = [
            Search(
                np.nan_to_num(well.site.traces),
                np.isfinite(well.site.traces),
                well.response(self.unknowns.means) * first,
                shapes.amplitude,
                1 / shapes.middle,
                largest_shift / interval,
                largest_stretch,
            )
            for well in self.wells
        ]

    def chances(self, phase: float | None) -> np.ndarray:
        turns = None if phase is None else np.exp(1j * np.radians([phase]))
        return np.array([search.chance(turns) for search in self.searches])

    def tie(self, phase: float | None) -> Tie:
        """`phase` (degrees) holds the wavelet's."""
        shared, unknowns, chances = self.shared, self.unknowns, self.chances(phase)
        turns = None if phase is None else np.exp(1j * np.radians([phase]))
        if turns is None and len(self.wells) > 1:  # the best well's phase keeps the others from skipping a cycle
            turns = max((search.best(None) for search in self.searches), key=lambda match: match.score).turns
        matches = [search.best(turns) for search in self.searches]
        left_out = (chances > UNRELATED) & (chances.min() <= BY_CHANCE)
        weights = np.where(left_out, LEFT_OUT, 1.0)
        posterior = _Posterior(self.wells, unknowns, self.angles, weights)

        def solve(stretched: list[bool]) -> tuple[np.ndarray, np.ndarray]:
            values = unknowns.means.copy()
            values[shared.phases] = np.radians(phase or 0)
            free = unknowns.lows < unknowns.highs
            values[shared.bend] *= phase is None
            free[shared.phases] = free[shared.bend] = phase is None
            for well, match, stretch in zip(self.wells, matches, stretched, strict=True):
                values[well.shift] = shared.interval * (match.shift if stretch else match.rigid_shift)
                values[well.stretches] = np.arctanh(match.stretch / well.largest_stretch) if stretch else 0
                free[well.stretches] = stretch
                free[well.gain] = len(self.wells) > 1
            posterior.start(values, phase is not None)
            return posterior.solve(values, free)

        allowed = [well.largest_stretch > 0 for well in self.wells]
        values, covariance = solve(allowed)
        needed = [
            may
            and _stretch_evidence(values[well.stretches], covariance[np.ix_(well.stretches, well.stretches)]) > CLEAR
            for well, may in zip(self.wells, allowed, strict=True)
        ]
        if needed != allowed:
            values, covariance = solve(needed)
        errors = np.sqrt(np.abs(np.diag(covariance)))
        return Tie(
            wavelets=shared.shapes.samples(shared.wavelets(values)) * self.sizes,
            scale=values[shared.scales] * self.sizes[:, 0],
            scale_error=errors[shared.scales] * self.sizes[:, 0],
            phase=np.degrees(np.angle(np.exp(1j * values[shared.phases]))),
            phase_error=np.degrees(np.minimum(errors[shared.phases], np.pi)),
            wells=[self._at(well, values, errors, chance) for well, chance in zip(self.wells, chances, strict=True)],
            left_out=left_out,
        )

    def _at(self, well: WellEquations, values: np.ndarray, errors: np.ndarray, chance: float) -> WellTie:
        synthetic = well.synthetic(values)
        pairs = zip(well.site.traces, synthetic, np.isfinite(well.site.traces), strict=True)
        with np.errstate(invalid="ignore"):
            correlation = np.nan_to_num([np.corrcoef(one[live], two[live])[0, 1] for one, two, live in pairs])
        return WellTie(
            shift=values[well.shift].item(),
            shift_error=errors[well.shift].item(),
            correction=well.correction(values, well.site.reflectors.times),
            inverse_qp=well.inverse_qp(values),
            chance=chance,
            correlation=correlation,
            synthetic=synthetic * self.sizes,
        )
