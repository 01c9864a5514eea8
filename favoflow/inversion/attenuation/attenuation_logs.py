"""What the fluid factor and inverse Q share: a gather parted into two logs of attenuation and three elastic ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from favoflow.inversion.attenuation.angle_scatter import noise_covariance, scatter
from favoflow.inversion.attenuation.attenuating_events import Events, fit_events
from favoflow.inversion.attenuation.event_bands import EventBands
from favoflow.inversion.attenuation.event_equations import MEMORY, STEP_SHARE, WAVES, AttenuationPrior, Path
from favoflow.inversion.attenuation.frequency_gathers import Reduced, reduce_frequencies
from favoflow.inversion.attenuation.log_fit import Logs, fit_logs
from favoflow.inversion.attenuation.log_traces import (
    IMPEDANCE_STD,
    INVERSE_Q_STD,
    ROCK_COVARIANCE_ROOT,
    Whitened,
    modelled,
    trimmed,
    whitened,
)
from favoflow.numerics.windows import nearest_sample
from favoflow.physics.attenuative_impedance import impedance_weights
from favoflow.spectral.mutes import live_spans

# Judgements, checked on the gathers of earths/attenuating_sands.py and on Poseidon.
EVENT_ITERATIONS, GUIDE_ITERATIONS = 6, 10
EVENT_STD = 0.03  # of 1/Qp beside the reflections that stand out, which are too few to measure it by
EVENT_GAIN_ERROR = 0.05  # relative, of their 1/Q. Each has its own AVO, so an angle's gain can only scale its step
FLAG_ERRORS = 2.5  # 1/Qp this far below 0 is no rock's, so beds are unresolved or the wavelet is wrong
LARGEST_INVERSE_Q = 0.15  # nor is a 1/Qp above this
LEAST_SHEAR_SHARE = 0.2
REFLECTIONS = 1e-5, 3.0  # a gather's peak over the wavelet's; outside these, the two do not have one scale
WILDEST = 10.0  # the logarithm of a factor on a rock's impedance that only a failed fit gives
FEWEST_PERIODS = 2.0  # of samples with two live angles
Rocks = Mapping[str, np.ndarray]


class Settings(NamedTuple):
    """What is the same for all gathers. Times are in seconds and frequencies in Hz."""

    wavelets: np.ndarray  # (frequency or 1, angle, lag)
    angles: np.ndarray
    frequencies: np.ndarray
    reference: float
    peak: float
    start: float
    interval: float
    window: tuple[float, int]  # its start after the horizon, and its samples
    origin: float  # where the wavelet is as given
    paths: tuple[Path, ...]
    signal_to_noise: float | None
    loss_spread: float | None
    phase_error: float  # degrees

    @property
    def period(self) -> float:
        """In samples."""
        return 1 / (self.peak * self.interval)


class Piece(NamedTuple):
    """The window of a gather (frequency or 1, angle, time), 0 where it is not live, and of its background."""

    traces: np.ndarray
    live: np.ndarray
    rocks: Rocks
    first: int
    length: int  # of the whole trace

    @property
    def seen(self) -> np.ndarray:
        return self.live.any(axis=0).sum(axis=0) >= 2

    def whole(self, values: np.ndarray) -> np.ndarray:
        """Values (..., time) on the whole trace: NaN outside the window, and where under two angles are live."""
        result = np.full((*values.shape[:-1], self.length), np.nan)
        kept = np.flatnonzero(self.seen)
        result[..., self.first + kept] = values[..., kept]
        return result


class AttenuationModel(NamedTuple):
    """With a gather for each frequency: reflectivity = elastic + abscissa x sum(columns x the steps of two logs)."""

    abscissae: np.ndarray  # (frequency)
    columns: np.ndarray  # (angle, 2, time)
    trend: np.ndarray  # (2, time)


class Parts(NamedTuple):
    """`elastic` perturbations times ROCK_COVARIANCE_ROOT are those of ln Ip, ln Is and ln density.

    `attenuation` has those of its model's logs, or where a `path` was fitted those of 1/Qp and 1/Qs over WAVES.
    """

    elastic: Logs
    attenuation: Logs
    path: Path | None
    misfit: float
    starting_misfit: float
    flagged: bool = False
    phase: float = 0.0

    def summary(self, converged: bool | np.bool_) -> dict[str, float]:
        found = {"misfit": self.misfit, "starting_misfit": self.starting_misfit, "converged": float(converged)}
        found |= {"flagged": float(self.flagged), "path_loss": float(self.path or Path.NONE)}
        return found | {"wavelet_phase": np.degrees(self.phase)}


def elastic_trend(rocks: Rocks) -> np.ndarray:
    """ln Ip, ln Is and ln density, (3, time)."""
    return np.log([rocks["vp"] * rocks["density"], rocks["vs"] * rocks["density"], rocks["density"]])


def inverse_qualities(rocks: Rocks) -> np.ndarray:
    return np.stack([1 / rocks["qp"], 1 / rocks["qs"]])


def typical_inverse_q(rocks: Rocks) -> float:
    """How far 1/Qp is expected to stray from the background, before the data are seen: about its own size."""
    return float(np.clip(np.mean(1 / rocks["qp"]) or INVERSE_Q_STD, INVERSE_Q_STD / 4, 2 * INVERSE_Q_STD))


def inverse_q_sizes(rocks: Rocks) -> np.ndarray:
    """That of 1/Qp and of 1/Qs, in units of the first."""
    inverse_qp, inverse_qs = inverse_qualities(rocks).mean(axis=1)
    return np.array([1, np.clip(inverse_qs / inverse_qp, LEAST_SHEAR_SHARE, 1)]) if inverse_qp > 0 else WAVES


def elastic_columns(angles: np.ndarray, rocks: Rocks) -> np.ndarray:
    """The weights (angle, 3, time) of the steps of `elastic_trend` in the reflection coefficient."""
    ratio = rocks["vs"] / rocks["vp"]
    return impedance_weights(angles[:, None], (ratio + np.append(ratio[0], ratio[:-1])) / 2).mT / 2


def deviations(weights: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The standard deviations (sum, time) of sums with the `weights` (time, sum, log)."""
    return np.sqrt(np.maximum(np.einsum("tsp,tpq,tsq->st", weights, covariance, weights), 0))


def _event_logs(events: Events, std: float, period: float) -> Logs:
    """The events' levels as logs, allowing for the steps that could hide in what is unexplained between them."""
    scales = np.outer(WAVES, WAVES)
    found = events.step_covariance[:, 0, 0] > 0
    hidden_level, hidden_step = (
        np.linalg.inv(events.information * scales + np.eye(2) / size**2) for size in (std, STEP_SHARE * std)
    )
    # The more could hide, the sooner a level fades to the background away from its events.
    passed = np.cumsum(hidden_level[:, 0, 0]) / (std**2 * MEMORY * period)
    above = np.maximum.accumulate(np.where(found, passed, -np.inf))
    below = np.minimum.accumulate(np.where(found, passed, np.inf)[::-1])[::-1]
    kept = np.exp(-np.minimum(passed - above, below - passed))[:, None, None]
    covariance = kept**2 * (events.level_covariance / scales + hidden_level) + (1 - kept**2) * std**2 * np.eye(2)
    levels = kept[:, 0] * events.levels / WAVES
    steps = np.where(found[:, None, None], events.step_covariance / scales, hidden_step)
    return Logs(levels, covariance, steps, std, events.converged, levels, EVENT_GAIN_ERROR * levels[None])


class LogInversion:
    """Angles and frequencies are taken in rising order, so that results do not depend on the data's."""

    def __init__(self, settings: Settings) -> None:
        self.by_angle = np.argsort(settings.angles)
        self.by_frequency = np.argsort(settings.frequencies)
        wavelets = settings.wavelets[self.by_frequency] if len(settings.wavelets) > 1 else settings.wavelets
        self.settings = settings._replace(
            wavelets=trimmed(wavelets[:, self.by_angle]),
            angles=settings.angles[self.by_angle],
            frequencies=settings.frequencies[self.by_frequency],
        )
        # Events are described at a frequency that they hold.
        inside = settings.frequencies.min() <= settings.reference <= settings.frequencies.max()
        self.event_reference = settings.reference if inside else settings.peak
        self.bands = self._bands(self.settings.wavelets[0]) if len(wavelets) == 1 else None

    def _bands(self, wavelets: np.ndarray) -> EventBands:
        settings = self.settings
        return EventBands(wavelets, settings.frequencies, self.event_reference, settings.interval, settings.window[1])

    def cut(self, gather: np.ndarray, top: float, rocks: Rocks) -> Piece | None:
        """For a gather on (angle, time) or (frequency, angle, time). None where there is too little to go on."""
        settings = self.settings
        length = gather.shape[-1]
        if not np.isfinite(top) or any(np.isnan(rocks[name]).any() for name in ("vp", "vs", "density", "qp", "qs")):
            return None
        gather = np.ascontiguousarray(
            (gather[self.by_frequency] if gather.ndim == 3 else gather[None])[:, self.by_angle]
        )
        first = int(nearest_sample((top + settings.window[0] - settings.start) / settings.interval))
        samples = first + np.arange(settings.window[1])
        spans = np.stack([live_spans(each) for each in gather])
        inside = samples.clip(0, length - 1)
        live = np.isfinite(gather[..., inside]) & (samples >= spans[..., :1]) & (samples < spans[..., 1:])
        traces = np.where(live, gather[..., inside], 0).astype(float)
        piece = Piece(traces, live, {name: values[inside] for name, values in rocks.items()}, first, length)
        if piece.seen.sum() < FEWEST_PERIODS * settings.period:
            return None
        return (
            piece
            if REFLECTIONS[0] <= np.abs(traces).max() / np.abs(settings.wavelets).max() <= REFLECTIONS[1]
            else None
        )

    def white(
        self,
        traces: np.ndarray,
        live: np.ndarray,
        wavelets: np.ndarray,
        terms: int,
        whole: np.ndarray,
        known: tuple[np.ndarray, float] | None = None,
        together: bool = True,
    ) -> Whitened:
        """Whitened for the noise, which is what no `terms` curves in angle explain. `whole` is the data themselves."""
        settings = self.settings
        found = scatter(traces, live, wavelets, settings.angles, terms, settings.period)
        covariance = noise_covariance(
            found, live, wavelets, settings.period, whole, settings.signal_to_noise, known, together
        )
        data = whitened(traces, live, wavelets, covariance, np.sum(whole**2) / live.sum())
        return data._replace(gain_error=found.gain_error)

    def _elastic(
        self,
        traces: np.ndarray,
        live: np.ndarray,
        wavelets: np.ndarray,
        rocks: Rocks,
        iterations: int,
        whole: np.ndarray,
    ) -> tuple[Logs, np.ndarray, np.ndarray]:
        """The logs, what they leave of the traces, and the background's own traces."""
        columns = elastic_columns(self.settings.angles, rocks)
        trend = modelled(elastic_trend(rocks), columns, wavelets) * live
        columns = np.einsum("apt,pq->aqt", columns, ROCK_COVARIANCE_ROOT)
        # The third curve is so weak that with few angles it is better counted as noise.
        data = self.white(traces - trend, live, wavelets, 3 if live.any(axis=1).sum() > 4 else 2, whole)
        logs = fit_logs(data, columns, IMPEDANCE_STD, self.settings.period, iterations)
        return logs, traces - trend - logs.traces(columns, wavelets) * live, trend

    def _from_events(
        self, piece: Piece, gather: np.ndarray, live: np.ndarray, wavelets: np.ndarray, iterations: int
    ) -> Parts:
        settings = self.settings
        rocks = piece.rocks
        std = settings.loss_spread or EVENT_STD
        origin = settings.origin - settings.start - piece.first * settings.interval
        prior = AttenuationPrior(
            inverse_qualities(rocks).T, rocks["vs"] / rocks["vp"], origin, std, np.radians(settings.phase_error)
        )
        bands = self.bands or self._bands(wavelets)
        events = fit_events(
            bands, gather, live, settings.angles, prior, settings.paths, EVENT_ITERATIONS, settings.signal_to_noise
        )
        attenuation = _event_logs(events, std, settings.period)
        elastic, rest, trend = self._elastic(events.elastic, live, wavelets, rocks, iterations, gather)
        misfit, start = (float(np.linalg.norm(each) / np.linalg.norm(gather)) for each in (rest, gather - trend))
        found = prior.background[:, 0] + attenuation.perturbations[:, 0]
        flagged = (
            np.min(found + FLAG_ERRORS * np.sqrt(attenuation.covariance[:, 0, 0])) < 0
            or found.max() > LARGEST_INVERSE_Q
        )
        return Parts(elastic, attenuation, events.path, misfit, start, bool(flagged), events.phase)

    def slopes(self, reduced: Reduced, model: AttenuationModel) -> Whitened:
        """The slope with frequency that the background does not explain."""
        traces = reduced.slope - modelled(model.trend, model.columns, reduced.slope_wavelets) * reduced.live
        return self.white(traces, reduced.live, reduced.slope_wavelets, 2, self._typical(reduced), reduced.noise)

    def _typical(self, reduced: Reduced) -> np.ndarray:
        """The mean at the size of one frequency's gather."""
        return reduced.mean / np.sqrt(self.settings.frequencies.size)

    def _guide(self, reduced: Reduced, rocks: Rocks) -> np.ndarray:
        """One elastic log for all angles, less its trend, which shows where the beds are."""
        wavelets = trimmed(reduced.mean_wavelets)
        columns = elastic_columns(self.settings.angles, rocks)
        rest = reduced.mean - modelled(elastic_trend(rocks), columns, wavelets) * reduced.live
        data = self.white(rest, reduced.live, wavelets, 2, self._typical(reduced))
        return fit_logs(data, columns[:, :1], IMPEDANCE_STD, self.settings.period, GUIDE_ITERATIONS).perturbations[:, 0]

    def __call__(self, piece: Piece, model: AttenuationModel, iterations: int) -> Parts | None:
        """None for a gather that cannot be fitted, which must not stop the others."""
        try:
            parts = self._parts(piece, model, iterations)
        except np.linalg.LinAlgError:
            return None
        return parts if parts is not None and np.abs(parts.elastic.perturbations).max() < WILDEST else None

    def _parts(self, piece: Piece, model: AttenuationModel, iterations: int) -> Parts | None:
        settings = self.settings
        if len(piece.traces) == 1:
            return self._from_events(piece, piece.traces[0], piece.live[0], settings.wavelets[0], iterations)
        reduced = reduce_frequencies(piece.traces, piece.live, settings.wavelets, model.abscissae)
        live = reduced.live
        if np.count_nonzero(live.sum(axis=0) >= 2) < FEWEST_PERIODS * settings.period or not reduced.mean.any():
            return None
        if reduced.one_gather:
            return self._from_events(piece, reduced.mean, live, trimmed(reduced.mean_wavelets), iterations)
        data = self.slopes(reduced, model)
        guide = self._guide(reduced, piece.rocks)
        typical = typical_inverse_q(piece.rocks)
        attenuation = fit_logs(data, model.columns, typical, settings.period, iterations, settings.loss_spread, guide)
        both = reduced.leak_wavelets, reduced.slope_wavelets
        trend_leak, trend_slope = trends = (
            np.stack([modelled(model.trend, model.columns, each) for each in both]) * live
        )
        leak, slope = trends + np.stack([attenuation.traces(model.columns, each) for each in both]) * live
        elastic, rest, trend = self._elastic(
            reduced.mean - leak, live, trimmed(reduced.mean_wavelets), piece.rocks, iterations, self._typical(reduced)
        )
        noise = np.sum(reduced.noise[0] ** 2) if reduced.noise else 0.0
        misfit, start, whole = (
            np.sqrt(np.sum(one**2) + np.sum((reduced.slope - two) ** 2) + noise)
            for one, two in ((rest, slope), (reduced.mean - trend - trend_leak, trend_slope), (reduced.mean, 0))
        )
        return Parts(elastic, attenuation, None, misfit / whole, start / whole)
