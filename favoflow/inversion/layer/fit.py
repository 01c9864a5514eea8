"""The layer fit of one gather: a scan, Gauss-Newton steps while the noise covariance is learnt, and the posterior."""

import numpy as np

from favoflow.inversion.layer.checks import check_fit, flags
from favoflow.inversion.layer.gauss_newton import Posterior, WindowFit
from favoflow.inversion.layer.grid_search import Scan, scan_for
from favoflow.inversion.layer.noise_covariance import NoiseCovariance, bed_spectrum
from favoflow.inversion.layer.posterior import estimates, hypotheses, recentred
from favoflow.inversion.layer.unknowns import DELAY, Predictor, Prior, Unknowns, wavelet_terms
from favoflow.inversion.layer.window_basis import Basis, Sampling, window_basis
from favoflow.numerics.windows import nearest_sample, window_samples
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.few_layers import INVERSE_QP, LOG_TIME, LOG_VP, LOG_VS
from favoflow.physics.reflectivity import aki_richards_weights
from favoflow.spectral.estimation import usable_band
from favoflow.spectral.mutes import live_spans

# These constants were chosen by trial on the sands of earths/sands.py.
CORE = 1.0  # periods above and below the target over which a trace must be live
GRAIN = 8  # samples; a window that is cut short is cut to a multiple, so that few bases are made
FREE_SCALE = 0.7  # the prior of a scale that is taken from the data
# Data this many times stronger or weaker than the model widen the prior of the wavelet's scale, or give it themselves.
UNCERTAIN_SCALE, WRONG_SCALE = 2.0, 5.0
UNLIKELY = 10.0  # a peak with this much less log evidence than the best is left out
FLOORS = 1e-5, 1e-6  # of the data's power: the least noise of the wavelet's spectrum, and the least white noise


class LayerFit:
    """Fits the `layers` of `few_layers` to gathers (angle, time) whose first sample is at `start` seconds.

    `window` is in seconds from the target's top. The wavelets (angle, lag) hold the attenuation down to `held`:
    a time in s, "target", or None for the top of layer 0. A `cautious` fit takes every model error to be present.
    """

    def __init__(
        self,
        layers: np.ndarray,
        target: int,
        angles: np.ndarray,
        wavelets: np.ndarray,
        interval: float,
        start: float,
        window: tuple[float, float],
        reference: float,
        prior: Prior,
        *,
        peak: float,
        scaled: bool = True,
        cautious: bool = False,
        held: float | str | None = None,
        water_level: float = 0.01,
        threshold: float = 0.02,
        iterations: int = 12,
    ) -> None:
        self.angles = angles
        self.interval = interval
        self.start = start
        self.window = window
        self.reference = reference
        self.scaled = scaled
        self.held = held
        self.threshold = threshold
        self.iterations = iterations
        band = usable_band(wavelets, interval, 2 * water_level)
        self.period = 1 / peak
        self.edges = np.cumsum(np.exp(layers[:-1, LOG_TIME])) - np.exp(layers[:target, LOG_TIME]).sum()
        reach = wavelets.shape[-1] // 2 * interval
        # What lies far below the window cannot reach it, except by wrapping around.
        layers = layers[: max(target + 2, 1 + int(np.searchsorted(self.edges, window[1] + reach)))]
        edges = self.edges = self.edges[: len(layers) - 1]
        inside = (edges > window[0] - self.period) & (edges < window[1] + self.period)
        seen = np.append(inside, False) | np.append(False, inside)
        self.unknowns = Unknowns(layers, target, seen, prior, self.period)
        self.unscaled = Unknowns(layers, target, seen, prior._replace(scale=max(FREE_SCALE, prior.scale)), self.period)
        self.hypotheses = hypotheses(self.unknowns, cautious)
        span = window[1] - min(window[0], 1.15 * edges[0] - 3 * prior.top_time)
        self.sampling = Sampling(np.array(wavelets, float).tobytes(), angles.size, interval, band, water_level, span)
        self.frequencies = self.sampling.frequencies
        self.law = constant_q_law(self.frequencies, reference)
        self.terms = wavelet_terms(angles, self.frequencies, reference, band[1])
        near = layers[target - 1 : target + 2]
        self.vp = float(np.exp(near[[0, -1], LOG_VP].mean()))
        self.vs_vp = float(np.exp(np.mean(near[:, LOG_VS] - near[:, LOG_VP])))

    def _live_window(self, gather: np.ndarray, top: float) -> tuple[np.ndarray, int, int]:
        """The angles that are live around the target, and the part of the window in which they all are."""
        margin = CORE * self.period
        base = self.edges[self.unknowns.target]
        span = window_samples(self.window, self.interval)
        pick = (top - self.start) / self.interval
        first = int(nearest_sample(pick)) + span.start
        last = first + len(span)
        upper = max(round(pick - margin / self.interval), first)
        lower = round(pick + (base + margin) / self.interval)
        lower = min(lower, last)
        whole = last - first
        spans = live_spans(gather)
        live = (spans[:, 0] <= upper) & (spans[:, 1] >= lower)
        if live.any():
            live &= np.isfinite(gather[:, upper:lower]).all(axis=1) & gather[:, upper:lower].any(axis=1)
        if not live.any():
            return live, 0, 0
        holes = np.flatnonzero(~np.isfinite(gather[live]).all(axis=0))
        first = max(first, spans[live, 0].max(), *(holes[holes < upper][-1:] + 1))
        last = min(last, spans[live, 1].min(), *holes[holes >= lower][:1])
        spare = (last - first) % GRAIN if last - first < whole else 0
        return (live, first + spare, last) if upper - first > last - lower else (live, first, last - spare)

    def _held_path(self, top: float) -> tuple[float, float]:
        if self.held is None:
            return 0.0, 0.0
        layers = self.unknowns.layers
        end = 0.0 if isinstance(self.held, str) else self.held - top
        first = self.edges[0] - np.exp(layers[0, LOG_TIME])
        times = np.diff(np.concatenate([[first], np.minimum(self.edges, end), [end]]))
        return float(times @ layers[:, INVERSE_QP]), float(end - first)

    def _predictor(self, basis: Basis, chosen: slice | np.ndarray, top: float, start: float) -> Predictor:
        """For the `chosen` angles, and a window that begins at `start` seconds."""
        parts = self.angles[chosen], self.frequencies, self.law, self.terms[:, chosen], basis.projection[chosen]
        return Predictor(self.unknowns, *parts, top - start, self._held_path(top))

    def window_fit(self, gather: np.ndarray, top: float) -> tuple[WindowFit, Scan, Basis] | None:
        """None where fewer than two angles are live around a target whose top is expected at `top` seconds."""
        if not 0 <= top - self.start <= gather.shape[-1] * self.interval:
            return None
        live, first, last = self._live_window(gather, top)
        if np.unique(np.abs(self.angles[live])).size < 2:
            return None
        basis = window_basis(self.sampling, int(last - first))
        chosen = slice(None) if live.all() else live
        data = (gather[chosen, None, first:last].astype(float) @ basis.analysis[chosen])[:, 0]
        predictor = self._predictor(basis, chosen, top, self.start + first * self.interval)
        white = basis.white[chosen]
        power, expected = (
            np.average(np.square(each), weights=1 / white)
            for each in (data, predictor(np.zeros(self.unknowns.count), False)[:, 0])
        )
        octaves = np.log(basis.frequencies * self.period)
        weights = aki_richards_weights(self.angles[chosen], self.vs_vp**2)
        # A dim model, as from a wet well, must not make a bright target pass for a wrong scale.
        allowed = 2 * np.square(weights * self.unknowns.prior.target).sum(axis=1).mean() / (last - first)
        factor = np.sqrt(max(expected / power, power / (expected + allowed))) if self.scaled else np.inf
        if factor > UNCERTAIN_SCALE:
            predictor.unknowns = self.unscaled
        if factor > WRONG_SCALE:
            predictor.gain = np.sqrt(power / max(expected, allowed / 4))
        covariance = NoiseCovariance.of(
            weights, octaves, white, power * np.array([0.5, 0.05, 0.001]), power * np.array(FLOORS)
        )
        scan = scan_for(self.unknowns, tuple(self.angles[chosen]), self.vs_vp, self.sampling, int(last - first))
        return WindowFit(data, white, predictor, covariance), scan, basis

    def modes(self, fit: WindowFit, scan: Scan) -> tuple[list[Posterior], float]:
        """The peaks of the posterior, highest first, and the log odds of a reversed polarity."""
        fit.covariance.learn(fit.data[:, None], 3)
        first = scan(fit.data, fit.covariance, fit.predictor)[0][0]
        found = [fit.settle(fit.posterior(fit.at(first)), 2)]
        # With the covariance known, a second scan sees the rivals of that first peak.
        starts, reversal = scan(fit.data, fit.covariance, fit.predictor)
        for start in starts:
            if all(self._distinct(start, each.point.values) for each in found):
                rival = fit.descend(fit.posterior(fit.at(start)), 6, 0.1)
                if all(self._distinct(rival.point.values, each.point.values) for each in found):
                    found.append(rival)
        best, *others = sorted(found, key=lambda each: each.cost)
        best = fit.descend(fit.settle(best, self.iterations), self.iterations)
        return [best, *(fit.posterior(each.point) for each in others)], reversal

    def _distinct(self, one: np.ndarray, other: np.ndarray) -> bool:
        unknowns = self.unknowns
        times = [np.exp(unknowns.layers_at(values)[:-1, LOG_TIME]) for values in (one, other)]
        shift = (one - other)[unknowns.first_term + DELAY] * unknowns.terms[DELAY]
        moves = np.cumsum(times[0] - times[1])
        return bool(np.abs(moves - moves[unknowns.target - 1] + shift).max() > self.period / 5)

    def _fit(self, gather: np.ndarray, top: float) -> dict[str, float] | None:
        if (made := self.window_fit(gather, top)) is None:
            return None
        fit, scan, basis = made
        modes, reversal = self.modes(fit, scan)
        checks = check_fit(fit, modes[0], basis, self.interval)
        widening = checks["widening"]
        least = modes[0].log_evidence - UNLIKELY * widening
        peaks = [recentred(fit, each, self.hypotheses) for each in modes if each.log_evidence > least]
        if not peaks:
            return None
        result = estimates(peaks, fit.predictor, self.hypotheses, self.reference, self.threshold, widening)
        result["top_time"] += top
        covariance = fit.covariance
        power = 1 / fit.white
        fitted = modes[0].point.rows[:, 0] + fit.data
        scatter = np.sum(covariance.variance() * power)
        beds = np.square(covariance.weights).sum(axis=1)[:, None] * bed_spectrum(
            basis.frequencies, self.vp, self.interval
        )
        result["layering"] = np.sqrt(scatter / np.sum(beds * power)) / result["wavelet_scale"]
        result["signal_to_noise"] = np.sqrt((np.sum(fitted**2 * power) + scatter) / np.sum(covariance.noise * power))
        return result | checks | flags(result | checks, reversal)

    def __call__(self, gather: np.ndarray, top: np.ndarray) -> dict[str, float] | None:
        """None where there is too little to fit, or where the numbers are so wild that the algebra breaks down."""
        try:
            with np.errstate(all="ignore"):
                result = self._fit(gather, float(top))
        except np.linalg.LinAlgError:
            return None
        return result if result is not None and np.isfinite(list(result.values())).all() else None

    def forecast(self, top: float, signal_to_noise: float, layering: float) -> dict[str, float]:
        """The estimates for a gather that is just the model, with the errors that this noise and layering give."""
        samples = len(window_samples(self.window, self.interval))
        basis = window_basis(self.sampling, samples)
        predictor = self._predictor(basis, slice(None), top, top + self.window[0])
        data = predictor(np.zeros(self.unknowns.count), False)[:, 0]
        power = 1 / basis.white
        weights = aki_richards_weights(self.angles, self.vs_vp**2)
        spectrum = layering**2 * bed_spectrum(basis.frequencies, self.vp, self.interval)
        signal = np.average(data**2 + np.square(weights).sum(axis=1)[:, None] * spectrum, weights=power)
        covariance = NoiseCovariance.known(weights, spectrum, signal * max(signal_to_noise**-2, FLOORS[0]))
        fit = WindowFit(data, basis.white, predictor, covariance)
        found = fit.posterior(fit.at(np.zeros(self.unknowns.count)))
        return estimates([found], predictor, self.hypotheses, self.reference, self.threshold, 1.0)
