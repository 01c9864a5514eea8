"""The layer fit of one gather: a scan, Gauss-Newton steps while the noise covariance is learnt, and the posterior."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from favoflow.inversion.layer.checks import check_fit, flags, reversal
from favoflow.inversion.layer.gauss_newton import Posterior, WindowFit
from favoflow.inversion.layer.grid_search import Scanned, scan_for
from favoflow.inversion.layer.live_traces import LiveWindow, Stacks, angle_groups, live_window
from favoflow.inversion.layer.model_errors import Hypotheses, hypotheses
from favoflow.inversion.layer.noise_covariance import NoiseCovariance, bed_spectrum
from favoflow.inversion.layer.posterior import estimates, recentred
from favoflow.inversion.layer.prediction import Predictor, spectra_for
from favoflow.inversion.layer.ray_paths import Recording
from favoflow.inversion.layer.unknowns import DELAY, Prior, Unknowns
from favoflow.inversion.layer.window_basis import Basis, Sampling, window_basis
from favoflow.numerics.angle_noise import AngleCorrelation
from favoflow.numerics.windows import nearest_sample, window_samples
from favoflow.physics.few_layer_table import LOG_TIME, LOG_VP, LOG_VS
from favoflow.physics.reflectivity import aki_richards_weights
from favoflow.physics.wavelets import spectrum
from favoflow.spectral.estimation import usable_band

# These constants were chosen by trial on the sands of earths/sands.py.
CORE = 1.0  # periods above and below the target over which a trace must be live
FREE_SCALE = 0.7  # the prior of a scale that is taken from the data
# Data this many times stronger or weaker than the model widen the prior of the wavelet's scale, or give it themselves.
UNCERTAIN_SCALE, WRONG_SCALE = 2.0, 5.0
RESIDUAL_MOVEOUT = 0.05  # periods at 30 degrees, from one recorded event to the next
UNLIKELY = 10.0  # a peak with this much less log evidence than the best is left out
# Shares of the data's power: layering, noise of the wavelet's spectrum and white noise at first; the least noise.
FIRST_VARIANCES, FLOORS = np.array([0.5, 0.05, 0.001]), np.array([1e-5, 1e-6])
Measured = tuple[float, float] | None  # the overburden's 1/Qp and its error


class Solution(NamedTuple):
    """One gather, fitted."""

    window: LiveWindow
    stacks: Stacks
    basis: Basis
    fit: WindowFit
    modes: list[Posterior]  # the peaks of the posterior, highest first
    scanned: Scanned


class LayerFit:
    """Fits `layers`, a table of `few_layers`, to gathers (angle, time) whose first sample is at `start` seconds.

    `window` is in seconds from the target's top. The wavelets (angle, lag) are as they appear in the gathers. A
    `cautious` fit takes every model error to be present.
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
        recording: Recording,
        *,
        peak: float,
        scaled: bool = True,
        cautious: bool = False,
        water_level: float = 0.01,
        threshold: float = 0.02,
        iterations: int = 12,
    ) -> None:
        self.angles = angles
        self.interval = interval
        self.start = start
        self.window = window
        self.reference = reference
        self.recording = recording
        self.scaled = scaled
        self.threshold = threshold
        self.iterations = iterations
        self.period = 1 / peak
        self.groups = angle_groups(angles)
        wavelets = self.groups / self.groups.sum(axis=1, keepdims=True) @ wavelets
        edges = np.cumsum(np.exp(layers[:-1, LOG_TIME])) - np.exp(layers[:target, LOG_TIME]).sum()
        reach = wavelets.shape[-1] // 2 * interval
        # What lies far below the window cannot reach it, except by wrapping around.
        layers = layers[: max(target + 2, 1 + int(np.searchsorted(edges, window[1] + reach)))]
        edges = edges[: len(layers) - 1]
        self.base = edges[target]
        inside = (edges > window[0] - self.period) & (edges < window[1] + self.period)
        seen = np.append(inside, False) | np.append(False, inside)
        prior = prior._replace(other_moveout=RESIDUAL_MOVEOUT * recording.flattening.recorded)
        self.unknowns = Unknowns(layers, target, seen, len(wavelets), prior, self.period)
        loose = prior._replace(scale=max(FREE_SCALE, prior.scale))
        self.unscaled = Unknowns(layers, target, seen, len(wavelets), loose, self.period)
        self.hypotheses = hypotheses(self.unknowns, cautious, recording.flattening.recorded)
        self.measured_hypotheses = hypotheses(self.unknowns, cautious, recording.flattening.recorded, measured=True)
        span = window[1] - min(window[0], 1.15 * edges[0] - 3 * prior.top_time)
        band = usable_band(wavelets, interval, 2 * water_level)
        self.sampling = Sampling(wavelets.tobytes(), len(wavelets), interval, band, water_level, span)
        near = layers[target - 1 : target + 2]
        self.vp = float(np.exp(near[[0, -1], LOG_VP].mean()))
        self.vs_vp = float(np.exp(np.mean(near[:, LOG_VS] - near[:, LOG_VP])))

    def live_window(self, gather: np.ndarray, top: float) -> LiveWindow:
        """For a target whose top is expected at `top` seconds."""
        span = window_samples(self.window, self.interval)
        pick = (top - self.start) / self.interval
        first = int(nearest_sample(pick)) + span.start
        margin = CORE * self.period / self.interval
        core = round(pick - margin), round(pick + self.base / self.interval + margin)
        return live_window(gather, (first, first + len(span)), core)

    def _predictor(self, unknowns: Unknowns, basis: Basis, stacks: Stacks, top: float, start: float) -> Predictor:
        """For a window that begins at `start` seconds."""
        stretch = self.recording.flattening.stretch(stacks.angles)
        spectra = spectra_for(self.sampling, tuple(stacks.angles), tuple(stretch), self.reference)
        paths = self.recording.paths(unknowns.layers, unknowns.target, stacks.angles, top)
        return Predictor(unknowns, stacks.numbers, spectra, paths, stacks.pick(basis.projection), top - start)

    def window_fit(
        self, gather: np.ndarray, top: float, window: LiveWindow, stacks: Stacks, overburden: Measured
    ) -> WindowFit:
        """The data of the window, with a first guess at their covariance."""
        samples = window.last - window.first
        basis = window_basis(self.sampling, samples)
        traces = stacks.shares @ gather[window.traces, window.first : window.last]
        data = (traces[:, None] @ stacks.pick(basis.analysis))[:, 0]
        unknowns = self.unknowns.under(*overburden) if overburden else self.unknowns
        predictor = self._predictor(unknowns, basis, stacks, top, self.start + window.first * self.interval)
        white = stacks.pick(basis.white)
        unfitted = predictor(np.zeros(self.unknowns.count), False)[:, 0]
        power, expected = (np.sum(each**2 / white) / np.sum(1 / white) for each in (data, unfitted))
        weights = aki_richards_weights(stacks.angles, self.vs_vp**2)
        # A dim model, as from a wet well, must not make a bright target pass for a wrong scale.
        allowed = 2 * np.square(weights * self.unknowns.prior.target).sum(axis=1).mean() / samples
        factor = np.sqrt(max(expected / power, power / (expected + allowed))) if self.scaled else np.inf
        if factor > UNCERTAIN_SCALE:
            predictor.unknowns = self.unscaled.under(*overburden) if overburden else self.unscaled
        if factor > WRONG_SCALE:
            predictor.gain = np.sqrt(power / max(expected, allowed / 4))
        octaves = np.log(basis.frequencies * self.period)
        covariance = NoiseCovariance.of(weights, octaves, white, power * FIRST_VARIANCES, power * FLOORS)
        return WindowFit(data, white, predictor, covariance, predictor.gain * unfitted)

    def solve(self, gather: np.ndarray, top: float, overburden: Measured = None) -> Solution | None:
        """None where fewer than two angles are live around a target whose top is expected at `top` seconds."""
        if not 0 <= top - self.start <= gather.shape[-1] * self.interval:
            return None
        window = self.live_window(gather, top)
        stacks = Stacks.of(self.groups, self.angles, window.traces)
        if len(set(np.abs(stacks.angles).tolist())) < 2:
            return None
        samples = window.last - window.first
        fit = self.window_fit(gather, top, window, stacks, overburden)
        scan = scan_for(self.unknowns, tuple(stacks.angles), self.vs_vp, self.sampling, samples)
        columns = scan.columns(fit.predictor)
        fit.covariance.learn(fit.data[:, None], 3)
        first = fit.settle(fit.posterior(fit.at(scan(columns, fit).starts[0])), 2)
        if self.recording.flattening.knows_velocity:
            first = self._retraced(fit, first.point.values, stacks.angles, top)
        if fit.covariance.correlate(first.point.rows[:, 0], stacks.angles):
            first = fit.learn(fit.posterior(first.point), 4)
        # With the covariance known, a second scan sees the rivals of that first peak.
        scanned = scan(columns, fit)
        found = [first]
        for start in scanned.starts:
            if all(self._distinct(start, each.point.values) for each in found):
                rival = fit.descend(fit.posterior(fit.at(start)), 6, 0.1)
                if all(self._distinct(rival.point.values, each.point.values) for each in found):
                    found.append(rival)
        best, *others = sorted(found, key=lambda each: each.cost)
        best = fit.descend(fit.settle(best, self.iterations), 2 * self.iterations)
        modes = [best, *(fit.posterior(each.point) for each in others)]
        return Solution(window, stacks, window_basis(self.sampling, samples), fit, modes, scanned)

    def _retraced(self, fit: WindowFit, values: np.ndarray, angles: np.ndarray, top: float) -> Posterior:
        """Trace the rays again, to the times that were found: the NMO velocity may change at the target itself."""
        unknowns = fit.predictor.unknowns
        layers = unknowns.layers.copy()
        layers[unknowns.target, LOG_TIME] = unknowns.layers_at(values)[unknowns.target, LOG_TIME]
        shift = unknowns.terms_at(values)[DELAY]
        fit.predictor.paths = self.recording.paths(layers, unknowns.target, angles, top + shift)
        return fit.descend(fit.posterior(fit.at(values)), 2)

    def _distinct(self, one: np.ndarray, other: np.ndarray) -> bool:
        unknowns = self.unknowns
        times = [np.exp(unknowns.layers_at(values)[:-1, LOG_TIME]) for values in (one, other)]
        shift = unknowns.terms_at(one - other)[DELAY]
        moves = np.cumsum(times[0] - times[1])
        return bool(np.abs(moves - moves[unknowns.target - 1] + shift).max() > self.period / 5)

    def _levels(self, solution: Solution, scale: float) -> dict[str, float]:
        """The layering that would give the covariance, and the signal-to-noise ratio of one of the gather's traces."""
        fit = solution.fit
        covariance = fit.covariance
        shares = solution.stacks.shares
        power = 1 / fit.white
        scatter = np.sum(covariance.variance() * power)
        beds = bed_spectrum(solution.basis.frequencies, self.vp, self.interval)
        unit_scatter = np.sum(np.square(covariance.weights).sum(axis=1)[:, None] * beds * power)
        signal = np.sum((solution.modes[0].point.rows[:, 0] + fit.data) ** 2 * power) + scatter
        kept = np.sum(shares @ covariance.correlation.matrix(self.angles[solution.window.traces]) * shares, axis=1)
        noise = np.sum(covariance.noise / kept[:, None] * power)
        return {"layering": np.sqrt(scatter / unit_scatter) / scale, "signal_to_noise": np.sqrt(signal / noise)}

    def _estimates(self, peaks: list[Posterior], fit: WindowFit, sets: Hypotheses, widening: float) -> dict[str, float]:
        recorded = self.recording.flattening.recorded
        return estimates(peaks, fit.predictor, sets, self.reference, self.threshold, widening, recorded)

    def _measured(
        self, top: float, inverse_qp: ArrayLike = np.nan, inverse_qp_error: ArrayLike = 0.0, lower_time: ArrayLike = 0.0
    ) -> Measured:
        """From what was measured down to `lower_time`. The rest of the way to the target is as uncertain as ever."""
        unmeasured = np.clip(1 - np.divide(lower_time, top), 0, 1)
        error = np.hypot(inverse_qp_error, unmeasured * self.unknowns.prior.overburden)
        return (float(np.squeeze(inverse_qp)), float(error)) if np.isfinite(inverse_qp + error) else None

    def _fit(self, gather: np.ndarray, top: float, overburden: Measured) -> dict[str, float] | None:
        if (solution := self.solve(gather, top, overburden)) is None:
            return None
        fit = solution.fit
        best = solution.modes[0]
        checks = check_fit(fit, best, solution.basis, self.interval)
        checks["reversal"] = reversal(fit, solution.modes, solution.scanned)
        widening = checks["widening"]
        least = best.log_evidence - UNLIKELY * widening
        sets = self.measured_hypotheses if overburden else self.hypotheses
        peaks = [recentred(fit, each, sets) for each in solution.modes if each.log_evidence > least]
        if not peaks:
            return None
        result = self._estimates(peaks, fit, sets, widening)
        result |= solution.scanned.widened(result, widening)
        result["top_time"] += top
        result |= checks | self._levels(solution, result["wavelet_scale"])
        return result | flags(result)

    def __call__(self, gather: np.ndarray, top: np.ndarray, **overburden: np.ndarray) -> dict[str, float] | None:
        """None where there is too little to fit, or where the numbers are so wild that the algebra breaks down."""
        try:
            with np.errstate(all="ignore"):
                result = self._fit(gather, float(top), self._measured(float(top), **overburden))
        except np.linalg.LinAlgError:
            return None
        return result if result is not None and np.isfinite(list(result.values())).all() else None

    def modelled(self, gather: np.ndarray, top: float, **overburden: np.ndarray) -> np.ndarray:
        """The traces (angle, time) of the best fit. They are NaN outside its window, and where a trace is dead."""
        traces = np.full(gather.shape, np.nan, np.float32)
        with np.errstate(all="ignore"):
            if (solution := self.solve(gather, top, self._measured(top, **overburden))) is None:
                return traces
            predictor = solution.fit.predictor
            response = predictor.response(solution.modes[0].point.values)[:, 0]
        wavelets = spectrum(self.sampling.wavelets[solution.stacks.numbers], self.interval, self.sampling.frequencies)
        stacks = predictor.gain * ((response * wavelets) @ solution.basis.waves).real
        live, first, last = solution.window
        traces[live, first:last] = stacks[solution.stacks.shares.argmax(axis=0)]
        return traces

    def forecast(
        self, top: float, signal_to_noise: float, layering: float, correlation: AngleCorrelation
    ) -> dict[str, float]:
        """The estimates for a gather that is just the model, with the errors that this noise and layering give."""
        basis = window_basis(self.sampling, len(window_samples(self.window, self.interval)))
        stacks = Stacks.of(self.groups, self.angles, np.ones(self.angles.size, bool))
        predictor = self._predictor(self.unknowns, basis, stacks, top, top + self.window[0])
        data = predictor(np.zeros(self.unknowns.count), False)[:, 0]
        weights = aki_richards_weights(stacks.angles, self.vs_vp**2)
        beds = layering**2 * bed_spectrum(basis.frequencies, self.vp, self.interval)
        signal = np.average(data**2 + np.square(weights).sum(axis=1)[:, None] * beds, weights=1 / basis.white)
        noise = signal * max(signal_to_noise**-2, FLOORS[0]) * correlation.matrix(self.angles)
        covariance = NoiseCovariance.known(weights, beds, stacks.shares @ noise @ stacks.shares.T)
        fit = WindowFit(data, basis.white, predictor, covariance, data)
        found = fit.posterior(fit.at(np.zeros(self.unknowns.count)))
        return self._estimates([found], fit, self.hypotheses, 1.0)
