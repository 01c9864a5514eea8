"""Offset gathers to angle gathers."""

from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError
from favoflow.moveout import rays
from favoflow.moveout.unstretch import WIDEST_GAP, Shaping, resample, stack_angles
from favoflow.spectral.mutes import live_spans

SLOWEST, FASTEST = 250.0, 9000.0  # m/s, of an interval
SMOOTHING = 0.012  # s on each side, over which Dix's velocity is averaged for the ray paths
MOST_VELOCITIES = 4000  # in the record of the NMO, which every result carries along
LATEST_ARRIVAL = 3.0  # times the trace's last time; a recorded time past that is too stretched to be of use


class Geometry(NamedTuple):
    """For each (offset, vertical time): the angle in degrees (NaN if muted), and the recorded time in samples."""

    angles: np.ndarray
    recorded: np.ndarray
    vertical: np.ndarray  # (offset, recorded time): the way back, in samples


def squared_time_product(
    velocity: np.ndarray, knots: np.ndarray, kind: str, end: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times from 0 to `end` or later, and t Vrms^2 at them, for a function that is held level beyond its `knots`."""
    times = np.union1d(knots[knots > 0], [0, max(end, knots[-1]) + 0.1])
    if kind == "rms":
        return times, times * np.interp(times, knots, velocity) ** 2
    times = np.union1d(times, np.arange(0, times[-1], 0.002))
    middles = np.interp((times[1:] + times[:-1]) / 2, knots, velocity)
    return times, np.append(0, np.cumsum(middles**2 * np.diff(times)))


class AngleConversion:
    """One gather (offset, time) to stacks (angle, time) over `ranges` (angle, 2) in degrees."""

    def __init__(
        self,
        offsets: np.ndarray,
        times: np.ndarray,
        ranges: np.ndarray,
        knots: np.ndarray,
        kind: str,
        moveout: str,
        flat: bool,
        stretch_mute: float,
        shaping: Shaping | None,
    ) -> None:
        self.order = np.argsort(np.abs(offsets), kind="stable")
        self.offsets, self.times, self.ranges = np.abs(offsets)[self.order].astype(float), times, ranges
        self.interval = (times[-1] - times[0]) / (times.size - 1)
        self.knots, self.kind, self.moveout, self.flat = knots, kind, moveout, flat
        self.stretch_mute, self.shaping = stretch_mute, shaping

    def _speeds(self, own: np.ndarray, product: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        squares = rays.mean_square(product, own, start, stop)
        for at in np.flatnonzero(~((squares > SLOWEST**2) & (squares < FASTEST**2)))[:1]:
            found = (
                f"an interval velocity of {np.sqrt(squares[at]):.0f} m/s"
                if squares[at] > 0
                else "no real interval velocity"
            )
            raise FavoflowError(
                f"the velocities give {found} at {max(0, stop[at]):.3f} s; mend or smooth them there, and check that "
                f"they are {self.kind} velocities and in the stated unit"
            )
        return np.sqrt(squares)

    def interval_velocities(self, velocity: np.ndarray) -> tuple[np.ndarray, float]:
        """For `velocity` (m/s) at the knots: that over each step from time 0 to the traces' end, and the step (s)."""
        known = np.isfinite(velocity)
        own, product = squared_time_product(velocity[known].astype(float), self.knots[known], self.kind, self.times[-1])
        step = round(self.interval * max(1, np.ceil(self.times[-1] / self.interval / MOST_VELOCITIES)), 9)
        tops = np.arange(0, max(self.times[-1], 0) + step, step)
        squares = rays.mean_square(product, own, tops, tops + step)
        return np.sqrt(np.clip(squares, SLOWEST**2, FASTEST**2)), step

    def geometry(self, velocity: np.ndarray) -> Geometry:
        """For `velocity` (m/s) at the knots, of which some may be NaN."""
        times, interval, known = self.times, self.interval, np.isfinite(velocity)
        knots, velocity = self.knots[known], velocity[known].astype(float)
        own, product = squared_time_product(velocity, knots, self.kind, times[-1])
        # The rays' reflectors are the samples, and as many before them as reach back to time 0.
        first = max(0, round(times[0] / interval))
        skipped = int(np.searchsorted(times, -interval / 2))
        tops = np.concatenate([times[0] + np.arange(-first, 0) * interval, times[skipped:]])
        margin = SMOOTHING if self.kind == "rms" else 0
        path = self._speeds(own, product, tops - margin, tops + interval + margin)
        parameters, recorded = (
            np.pad(each, ((0, 0), (skipped, 0)), constant_values=np.nan)
            for each in rays.trace_rays(path, interval, self.offsets, first)
        )
        recorded += tops[0]
        if self.moveout == "hyperbolic":
            later = np.maximum(times, 1e-4)
            rms = (
                np.interp(times, knots, velocity)
                if self.kind == "rms"
                else np.sqrt(np.interp(later, own, product) / later)
            )
            recorded = np.sqrt(times**2 + (self.offsets[:, None] / rms) ** 2)
        sines = parameters * self._speeds(own, product, times - rays.ABOVE[1], times - rays.ABOVE[0])
        recorded = (recorded - times[0]) / interval
        usable = (sines < 1) & (np.gradient(recorded, axis=1) * (1 + self.stretch_mute) >= 1)
        latest = LATEST_ARRIVAL * times[-1] / interval if self.flat else times.size - 1
        usable &= recorded <= latest
        angles = np.degrees(np.arcsin(np.where(usable, sines, np.nan)))
        vertical = np.full((self.offsets.size, int(recorded[usable].max(initial=0)) + 64), np.nan)
        for row, target in zip(recorded if self.flat and self.shaping else (), vertical, strict=False):
            # Where moveout folds over, the deeper reflector is the one that is kept.
            rising = np.flatnonzero(row < np.fmin.accumulate(np.append(row[1:], np.inf)[::-1])[::-1])
            if rising.size:
                target[:] = np.interp(np.arange(target.size), row[rising], rising, np.nan, np.nan)
        return Geometry(angles, recorded, vertical)

    def convert(self, gather: np.ndarray, geometry: Geometry) -> np.ndarray:
        gather, samples = gather[self.order], np.arange(gather.shape[1])
        spans = live_spans(gather)
        live = np.isfinite(gather) & (samples >= spans[:, :1]) & (samples < spans[:, 1:])
        traces = np.where(live, gather, np.float32(0))
        if not self.flat:
            nearest = np.clip(np.rint(np.nan_to_num(geometry.recorded)), 0, samples[-1]).astype(np.intp)
            live = np.take_along_axis(live, nearest, 1)
        if self.shaping is not None:
            spikes = self.shaping.divide(resample(traces, geometry.vertical) if self.flat else traces)
            traces = resample(spikes, geometry.recorded) * np.gradient(geometry.recorded, axis=1).astype(np.float32)
        elif not self.flat:
            traces = resample(traces, geometry.recorded)
        stacks = stack_angles(traces, np.where(live, geometry.angles, np.nan), self.ranges, WIDEST_GAP)
        if self.shaping is None:
            return stacks
        return np.where(np.isnan(stacks), stacks, self.shaping.restore(np.nan_to_num(stacks)))

    def __call__(
        self, gather: np.ndarray, velocity: np.ndarray | None = None, geometry: Geometry | None = None
    ) -> dict | None:
        """With the gather's own `velocity`, or with a `geometry` that all share."""
        if velocity is not None:
            geometry = self.geometry(velocity) if np.isfinite(velocity).any() else None
        return None if geometry is None else {"amplitude": self.convert(gather, geometry)}
