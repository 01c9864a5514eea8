"""What the waveform inversions share: one gather's window, its logs, and the way down to it."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from favoflow.inversion.waveform.prior import LogPrior
from favoflow.inversion.waveform.trace_space import Frame, Noise, Space, live_samples, space_of

ELASTIC = ("vp", "vs", "density")
STRONGEST = 0.6  # RMS reflectivity; with a wavelet of the right scale it is under 0.2
FIRST_STEP = 1.5  # the first guess at the steps in ln Vp, over the RMS reflectivity
CODA, LOUDEST_CODA = 3.0, 0.2  # its share of the amplitude: for each unit of squared reflectivity above, and at most
FEWEST_COEFFICIENTS = 6
WORST_MISFIT = 0.95  # a fit that explains under a tenth of the energy has found nothing, however well it settled


class GatherWindow(NamedTuple):
    """One gather's window."""

    space: Space
    traces: np.ndarray  # (live angle, sample)
    logs: np.ndarray  # (5, layer): Vp, Vs, density, 1/Qp and 1/Qs
    first: int  # the window's first sample
    strength: float
    above: np.ndarray  # the live traces above the top layer
    inputs: dict[str, np.ndarray]


def strength(traces: np.ndarray, live: np.ndarray, wavelets: np.ndarray) -> float:
    """The RMS of the white reflectivity that would give these traces."""
    return float(np.sqrt(np.vdot(traces, traces) / (live.sum(axis=1) @ np.square(wavelets).sum(axis=1))))


@dataclass(frozen=True)
class Windowed(ABC):
    """A kernel for each gather. Places are counted in samples of the gathers.

    Its inputs are `vp`, `vs`, `density`, `qp` and `qs` from `logs_start` on, the window's `first` sample, and the mean
    1/Qp `beyond` the logs, or NaN to hold their end values.
    """

    frame: Frame
    logs_start: int
    output: range
    names: tuple[str, ...]  # of the outputs
    wavelet_at: float | None  # None for the middle of the window
    reference: float  # Hz
    signal_to_noise: float | None
    tied_ratio: float  # of signal to noise in the wavelet's tie, which no gather is believed to beat; inf without one
    iterations: int

    @abstractmethod
    def invert(self, window: GatherWindow) -> dict[str, Any] | None:
        """The outputs, or None for a gather that no rock can give."""

    def __call__(self, gather: np.ndarray, **inputs: np.ndarray) -> dict[str, Any] | None:
        """None if too little of the gather is live. If it cannot be inverted, `converged` is 0 and all else NaN."""
        frame, result = self.frame, None
        if not np.isfinite(inputs["first"]):
            return None
        first = int(inputs["first"])
        traces, live = live_samples(gather, first, frame.samples)
        if live.any(axis=1).sum() < min(2, len(frame.angles)):
            return None
        space, top = space_of(frame, live.tobytes()), first - frame.margin
        logs = self.layers(inputs, top, frame.layers)
        if space.trace.size >= FEWEST_COEFFICIENTS and np.isfinite(logs).all():
            size, above = strength(traces, live, frame.wavelets), gather[space.rows, : max(top, 0)]
            with suppress(np.linalg.LinAlgError):
                result = self.invert(GatherWindow(space, traces[space.rows], logs, first, size, above, inputs))
        return result or dict.fromkeys(self.names, np.nan) | {"converged": 0}

    def layers(self, inputs: dict[str, np.ndarray], top: int, count: int) -> np.ndarray:
        """Vp, Vs, density, 1/Qp and 1/Qs (5, layer) from a place down, with their end values held."""
        logs = np.array([*(inputs[name] for name in ELASTIC), 1 / inputs["qp"], 1 / inputs["qs"]])
        return logs.take(top - self.logs_start + np.arange(count), axis=1, mode="clip")

    def mean_inverse_q(self, window: GatherWindow, start: float, stop: float) -> float:
        """The mean 1/Qp between two places."""
        inverse_q, beyond = 1 / window.inputs["qp"], window.inputs["beyond"]
        ends = np.full(2, beyond) if np.isfinite(beyond) else inverse_q[[0, -1]]
        places = np.array([start, stop if abs(stop - start) > 1e-3 else start + 1]) - self.logs_start
        totals = np.interp(places, np.arange(inverse_q.size + 1), np.append(0, np.cumsum(inverse_q)))
        totals += ends[0] * np.minimum(places, 0) + ends[1] * np.maximum(places - inverse_q.size, 0)
        return float((totals[1] - totals[0]) / (places[1] - places[0]))

    def passage(self, window: GatherWindow) -> tuple[float, float]:
        """The two-way time (s) from the wavelet to the top layer, and its mean 1/Qp."""
        origin = window.first + self.frame.samples / 2 if self.wavelet_at is None else self.wavelet_at
        top = window.first - self.frame.margin
        return (top - origin) * self.frame.interval, self.mean_inverse_q(window, origin, top)

    def prior(self, window: GatherWindow, step: float, tails: float | None) -> LogPrior:
        frame, ratio = self.frame, float(np.mean(window.logs[1] / window.logs[0]) ** 2)
        interval = frame.cell * frame.interval
        return LogPrior(frame.cells, interval, window.space.angles, ratio, step * frame.cell**0.5, tails)

    def noise(self, window: GatherWindow, best: float, scale: float = 1.0) -> Noise:
        """Multiples and conversions from above the window look like rock within it, so no residual shows them."""
        energy = np.sum(np.square(window.above, dtype=float), where=np.isfinite(window.above))
        coda = min(CODA * energy / np.sum(np.square(scale * self.frame.wavelets[window.space.rows])), LOUDEST_CODA)
        best = min(1 / np.hypot(1 / best, coda), np.hypot(1, self.tied_ratio))
        return Noise(window.space, window.traces, self.signal_to_noise, best)

    def placed(self, values: ArrayLike, first: int) -> np.ndarray:
        """Rows of values for each layer, on the output's samples; NaN outside the window."""
        inside, at = np.asarray(values)[:, self.frame.inside], first - self.output.start
        result = np.full((len(inside), len(self.output)), np.nan)
        result[:, max(at, 0) : at + self.frame.samples] = inside[:, max(-at, 0) : len(self.output) - at]
        return result

    def quality(self, window: GatherWindow, before: np.ndarray, after: np.ndarray, converged: bool) -> dict[str, Any]:
        misfits = [window.space.misfit(window.traces, each) for each in (before, after)]
        return {
            "starting_misfit": misfits[0],
            "misfit": misfits[1],
            "converged": converged and misfits[1] < WORST_MISFIT,
        }
