"""Starting points for a layer fit, from a scan over the times of the target's top and base.

The scan sees primaries alone. Boundaries that lie close together move as one group; the group that holds the top, and
the one that holds the base, are scanned together, and for each pair of times the target's contrasts are solved for.
With the whitened data d, the whitened columns A (the model's own response, and that of each contrast), and their prior
precision P and mean m, the log posterior of a pair of times is

    b' N^-1 b / 2 - ln det(N) / 2 + log prior of the times,    N = A' A + P,    b = A' d + P m.
"""

from functools import lru_cache

import numpy as np

from favoflow import physics
from favoflow.inversion.layer.noise_covariance import NoiseCovariance
from favoflow.inversion.layer.unknowns import DELAY, ELASTIC, SCALE, Predictor, Unknowns
from favoflow.inversion.layer.window_basis import Sampling, window_basis
from favoflow.physics.few_layers import LOG_TIME
from favoflow.physics.reflectivity import aki_richards_weights

# Chosen by trial on the sands of earths/sands.py: a finer or wider scan finds no more.
STEPS = 16  # to a period
REACH = 3.2  # standard deviations of the prior
APART = 2.0  # periods; a layer thicker than this parts two groups
RANGE = 3.0, 6.0  # periods; the base is sought this far from the model's, for a thin and for a thick target
RIVAL = 7.0  # a further peak is a start if its log posterior is this near to the best
MOST_STARTS = 3


def _either_side(count: float) -> np.ndarray:
    return np.arange(-int(np.ceil(count)), int(np.ceil(count)) + 1)


def base_reach(time: float, period: float) -> float:
    """How far (s) from its place the base of a target of this two-way `time` is sought."""
    return float(np.clip(3 * time, RANGE[0] * period, RANGE[1] * period))


def _peaks(score: np.ndarray) -> list[tuple[int, int]]:
    padded = np.full((score.shape[0] + 2, score.shape[1] + 2), -np.inf)
    padded[1:-1, 1:-1] = score
    rows = np.maximum(np.maximum(padded[:-2], padded[2:]), padded[1:-1])
    highest = np.maximum(np.maximum(rows[:, :-2], rows[:, 2:]), rows[:, 1:-1])
    places = np.nonzero((score == highest) & (score >= score.max() - RIVAL))
    order = np.argsort(-score[places], kind="stable")[:MOST_STARTS]
    return list(zip(places[0][order].tolist(), places[1][order].tolist(), strict=True))


class Scan:
    """For a window of `samples` at `interval` seconds whose coefficients lie at `hertz`; `weights` are for AVO."""

    def __init__(
        self,
        unknowns: Unknowns,
        angles: np.ndarray,
        weights: np.ndarray,
        hertz: np.ndarray,
        samples: int,
        interval: float,
    ) -> None:
        self.unknowns = unknowns
        self.hertz = hertz
        self.interval = interval
        self.samples = samples
        layers = unknowns.layers
        target = unknowns.target
        period = unknowns.period
        self.times = np.exp(layers[:-1, LOG_TIME])
        vp, vs, density = np.exp(layers[:, ELASTIC]).T[..., None]
        self.coefficients = physics.zoeppritz(vp[:-1], vs[:-1], density[:-1], vp[1:], vs[1:], density[1:], angles)
        self.arrivals = np.cumsum(self.times) - self.times[:target].sum()  # after the target's top
        contrasts = np.sqrt(2 / samples) * (weights * unknowns.prior.target)[..., None]
        self.contrasts = contrasts * self._waves(interval / 2)
        cuts = [layer for layer in range(1, len(layers) - 1) if layer == target or self.times[layer] > APART * period]
        self.groups = np.split(np.arange(len(layers) - 1), cuts)
        self.upper = cuts.index(target)

        self.step = period / STEPS
        time = self.times[target]
        shifts = _either_side(REACH * unknowns.prior.top_time / self.step)
        gaps = round(time / self.step) + _either_side(base_reach(time, period) / self.step)
        gaps = gaps[gaps > 0]
        self.shifts = shifts * self.step
        self.gaps = gaps * self.step
        self.top_waves = self._waves(self.shifts)
        self.gap_waves = self._waves(self.gaps)
        self.base_waves = self._waves(np.arange(shifts[0] + gaps[0], shifts[-1] + gaps[-1] + 1) * self.step)
        self.bases = np.add.outer(np.arange(gaps.size), np.arange(shifts.size))
        self.top_values = self.shifts / unknowns.prior.top_time
        self.gap_values = np.log(self.gaps / time) / unknowns.prior.thickness
        self.log_prior = -0.5 * np.add.outer(self.gap_values**2, self.top_values**2)

    def _waves(self, times: np.ndarray | float) -> np.ndarray:
        return np.exp(-2j * np.pi * np.multiply.outer(times, self.hertz))

    def _signature(self, group: int, origin: float, top: float) -> np.ndarray:
        """(angle, k), whose real part is the coefficients of a group that has its time `origin` at time 0."""
        members = self.groups[group]
        middle = self.samples * self.interval / 2
        members = members[np.abs(top + self.arrivals[members] - middle) <= middle]
        waves = self._waves(self.arrivals[members] - origin + self.interval / 2)
        return np.sqrt(2 / self.samples) * self.coefficients[members].T @ waves

    def __call__(
        self, data: np.ndarray, covariance: NoiseCovariance, predictor: Predictor
    ) -> tuple[list[np.ndarray], float]:
        """Values of the unknowns from which to start, best first, and the log odds that the polarity is reversed."""
        unknowns = predictor.unknowns
        top = predictor.top
        target = self.unknowns.target
        origins = {self.upper + 1: self.times[target]}
        groups = [self._signature(group, origins.get(group, 0.0), top) for group in range(len(self.groups))]
        rows = predictor.gain * self._waves(top) * np.concatenate([np.stack(groups, 1), self.contrasts], axis=1)
        white = covariance.whiten(np.concatenate([rows.real, rows.imag, data[:, None]], axis=1))
        rows = white[: rows.shape[1]] + 1j * white[rows.shape[1] : -1]
        matches = (rows * white[-1]).sum(axis=1)

        # Four columns, the model's own response and that of each contrast, each with a part at the top and the base.
        contrasts = list(range(len(groups), len(rows)))
        signs = np.array([1.0, -1, -1, -1])[:, None]
        at_top = [self.upper, *contrasts]
        at_base = [self.upper + 1, *contrasts]
        upper = rows[at_top]
        lower = rows[at_base] * signs[..., None]
        both = np.concatenate([upper, lower], axis=1).reshape(4, -1).view(float)
        cross = (upper.conj()[:, None] * lower).sum(axis=2).reshape(16, -1)
        cross = (self.gap_waves @ cross.T).real.reshape(-1, 4, 4)
        precision = np.array([min(unknowns.prior.scale, 0.4) ** -2, 1, 1, 1])
        normal = 0.5 * (both @ both.T + cross + cross.transpose(0, 2, 1)) + np.diag(precision)
        gradients = (self.base_waves @ (matches[at_base] * signs).T).real[self.bases]
        gradients += (self.top_waves @ matches[at_top].T).real
        gradients[..., 0] += precision[0]
        inverse = np.linalg.inv(normal)
        sizes = gradients @ inverse
        score = 0.5 * ((sizes * gradients).sum(axis=-1) - np.linalg.slogdet(normal)[1][:, None]) + self.log_prior
        opposite = score + 2 * precision[0] * (precision[0] * inverse[:, :1, 0] - sizes[..., 0])

        starts = []
        for gap, shift in _peaks(score):
            values = np.zeros(unknowns.count)
            values[[unknowns.place[target, column] for column in ELASTIC]] = np.clip(sizes[gap, shift, 1:], -2.5, 2.5)
            values[unknowns.first_term + SCALE] = np.log(np.clip(sizes[gap, shift, 0], 0.5, 2)) / unknowns.prior.scale
            values[unknowns.first_term + DELAY] = self.top_values[shift]
            values[unknowns.place[target, LOG_TIME]] = self.gap_values[gap]
            self._place_others(values, matches, self.shifts[shift], self.gaps[gap] - self.times[target])
            starts.append(values)
        return starts, float(opposite.max() - score.max())

    def _place_others(self, values: np.ndarray, matches: np.ndarray, shift: float, growth: float) -> None:
        """Move each farther group to its best time, outward from the target, by the layer that parts it from there."""
        upward = range(self.upper - 1, -1, -1)
        downward = range(self.upper + 2, len(self.groups))
        for sign, groups, moved in ((-1, upward, shift), (1, downward, shift + growth)):
            for group in groups:
                layer = int(self.groups[group + (sign < 0)][0])
                if (index := self.unknowns.place.get((layer, LOG_TIME))) is None:
                    break
                deviation = self.unknowns.directions[index, layer, LOG_TIME]
                time = self.times[layer]
                trials = _either_side(REACH * deviation * time / self.step) * self.step / (deviation * time)
                moves = moved + sign * time * np.expm1(deviation * trials)
                best = np.argmax((self._waves(moves) @ matches[group]).real - 0.5 * trials**2)
                values[index] = trials[best]
                moved = moves[best]


@lru_cache(maxsize=12)
def scan_for(unknowns: Unknowns, angles: tuple[float, ...], vs_vp: float, sampling: Sampling, samples: int) -> Scan:
    """Most gathers have the same live angles and window, and so share one."""
    degrees = np.array(angles)
    hertz = window_basis(sampling, samples).frequencies
    return Scan(unknowns, degrees, aki_richards_weights(degrees, vs_vp**2), hertz, samples, sampling.interval)
