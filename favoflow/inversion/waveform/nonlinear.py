"""One gather and its logs to dVp/df and dVs/df, through the Frechet matrix of the full wave (Li et al. 2020).

Under constant Q, dv/df = v / (pi Q f), so the unknowns are changes in 1/Q. Errors in the logs and in the wavelet are
unknowns too; otherwise they would be read as dispersion.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from favoflow.inversion.waveform.full_wave import FullWave, source_spectrum
from favoflow.inversion.waveform.gauss_newton import Solver
from favoflow.inversion.waveform.overburden import gain_and_coda, traces_under_beds
from favoflow.inversion.waveform.window import FIRST_STEP, STRONGEST, WORST_MISFIT, GatherWindow, Windowed
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.wells import smoothed

WIDTHS = (0.55, 1.3), (1.5,)  # periods between the bumps in 1/Qp, and in 1/Qs
OVERLAP = 1.7  # the reach of a bump, in those steps
TREND = 6.0  # Hz; of logs that were fitted to the gather, only what is slower than this is knowledge
SCALE_ERROR, PHASE_ERROR = 0.1, np.radians(15)  # of the wavelet
DELAY_ERROR = 0.05  # periods
T_STAR_ERROR = 0.03, 0.3  # in the overburden's time / Q: in periods, and relative
LOUDEST = 4.0  # starting misfit; the fit would dim a synthetic that much too strong with false loss
LEAST_LIKENESS = 0.3  # of synthetic and seismic, for one to be balanced by the other
BEST_RATIO = 15.0  # of signal to noise; beyond it, layering finer than the samples would be read as dispersion
TAILS = 0.3  # of the logs' prior; loss shows only in the shape of a sharp boundary's reflection
ROUNDS = {False: 6, True: 8}  # of learning, by whether the logs are refitted


@dataclass(frozen=True)
class NonlinearInversion(Windowed):
    frequencies: tuple[float, ...]
    balance: slice | None  # samples of the window over which the wavelet is balanced
    shear: bool
    refit: bool
    inverse_q_deviation: float

    def _attenuation_bases(self) -> tuple[np.ndarray, ...]:
        """Bumps (layer, any) of which the changes in 1/Qp and 1/Qs are made, each as large as it is likely to be."""
        periods, bases = np.arange(self.frame.layers) * self.frame.interval * self.frame.dominant, []
        for widths in WIDTHS[: 1 + self.shear]:
            bumps = []
            for width in widths:
                centres = np.linspace(0, periods[-1], int(periods[-1] / width) + 2)
                bump = (
                    np.cos(np.pi / 2 * np.minimum(np.abs(periods[:, None] - centres) / (OVERLAP * centres[1]), 1)) ** 2
                )
                bumps.append(bump / np.sqrt(np.square(bump).sum(axis=1).mean() * len(widths)))
            bases.append(self.inverse_q_deviation * np.hstack(bumps))
        return tuple(bases)

    def _filters(self, window: GatherWindow) -> np.ndarray:
        """Likely errors in the logarithm of the wavelet's spectrum: scale, phase, delay and the overburden's loss."""
        frequencies, dominant = self.frame.frequencies, self.frame.dominant
        turn, flat = 2j * np.pi * frequencies, np.ones(frequencies.size)
        loss = np.hypot(T_STAR_ERROR[0] / dominant, T_STAR_ERROR[1] * np.prod(self.passage(window)))
        dimming = loss * turn * constant_q_law(frequencies, self.reference)
        return np.array([SCALE_ERROR * flat, 1j * PHASE_ERROR * flat, DELAY_ERROR / dominant * turn, dimming])

    def _balanced(self, window: GatherWindow, model: FullWave, start: np.ndarray) -> bool:
        """Li's eq. 16: give the synthetic the data's RMS at each key frequency and angle, by changing the wavelet."""
        frame, live = self.frame, window.space.live[window.space.rows]
        length = scipy.fft.next_fast_len(2 * frame.samples)
        offsets = np.subtract.outer(self.frequencies, scipy.fft.fftfreq(length, frame.interval))
        bands = np.exp(-0.5 * (offsets / (self.reference / 6)) ** 2)

        def spectra(traces: np.ndarray) -> np.ndarray:
            return scipy.fft.ifft(scipy.fft.fft(traces * live, length)[:, None] * bands)[..., self.balance]

        seismic = spectra(window.traces)
        for _ in range(3):  # bands overlap, so one pass leaves part of the difference
            synthetic = spectra(model.traces(start))
            sizes = [np.linalg.norm(each, axis=-1) for each in (seismic, synthetic)]
            if not abs(np.vdot(seismic, synthetic)) > LEAST_LIKENESS * np.sum(sizes[0] * sizes[1]) or not np.all(sizes):
                return False
            gains = [np.interp(frame.frequencies.real, self.frequencies, row) for row in np.log(sizes[0] / sizes[1])]
            model.source = model.source * np.exp(gains)
        return True

    def invert(self, window: GatherWindow) -> dict[str, Any] | None:
        frame, (space, traces, logs) = self.frame, window[:3]
        known, prior = logs.copy(), self.prior(window, 1.0, TAILS)
        if self.refit:
            known[:3] = np.exp([smoothed(log, TREND, frame.interval) for log in np.log(logs[:3])])
        source, inverse_q_bases = (
            source_spectrum(frame, self.reference, *self.passage(window))[space.rows],
            self._attenuation_bases(),
        )
        given = FullWave(space, prior, logs, source, self.reference)
        if self.balance is not None and not self._balanced(window, given, np.zeros(prior.size)):
            return None
        before, whole, coda = given.traces(np.zeros(prior.size)), window, np.zeros_like(traces)
        if self.balance is None and not self.refit and (under := traces_under_beds(self, window)) is not None:
            gains, coda = gain_and_coda(window, before, under)
            # The multiples that are still unexplained count as noise.
            left = space.misfit(traces, gains * before + coda) / max(space.misfit(traces, before), 1e-12)
            given.source, before, traces = gains * given.source, gains * before, traces - coda
            window = window._replace(traces=traces, above=window.above * np.sqrt(min(left, 1)))
        scale = np.abs(given.source).max() / np.abs(source).max()
        if window.strength > STRONGEST * scale:
            return None
        doubt = 1.0 if self.refit else min(1.0, space.misfit(traces, before))
        prior = self.prior(window, max(1e-4, FIRST_STEP * doubt * window.strength / scale), TAILS)
        model = FullWave(space, prior, known, given.source, self.reference, inverse_q_bases, self._filters(window))
        if self.refit:
            prior.flatten(known)
        else:
            prior.loosen_ends(frame.margin // frame.cell, FIRST_STEP * window.strength / scale)
        start = np.append(prior.unknowns(np.log(logs[:3] / known[:3])), np.zeros(model.extras))
        fit = Solver(model, space, traces, prior, self.noise(window, BEST_RATIO, scale))(
            start, ROUNDS[self.refit], self.iterations
        )

        rocks, result = model.rocks(fit.unknowns), {}
        slopes = rocks[:2] / (np.pi * self.reference)
        for wave, (name, basis) in enumerate(zip(("velocity", "shear_velocity"), inverse_q_bases, strict=False)):
            spread = np.linalg.norm(basis @ fit.root[model.spans[wave]], axis=1)
            result[f"{name}_dispersion"] = slopes[wave] * rocks[3 + wave]
            result[f"{name}_dispersion_error"] = slopes[wave] * spread
            if wave == 0:
                result["excess_dispersion"] = slopes[0] * (rocks[3] - logs[3])
                result["resolution"] = 1 - spread**2 / np.square(basis).sum(axis=1)
        quality = self.quality(whole, before + coda, fit.traces + coda, fit.converged)
        if quality["misfit"] >= WORST_MISFIT or quality["starting_misfit"] > LOUDEST:
            return dict.fromkeys(result, np.nan) | quality | {"converged": 0}
        return dict(zip(result, self.placed(list(result.values()), window.first), strict=True)) | quality
