"""A window's traces as the full wave in layers one sample thick, and their derivatives by the unknowns."""

import numpy as np

from favoflow.inversion.waveform.prior import LogPrior
from favoflow.inversion.waveform.trace_space import Frame, Space, synthesis
from favoflow.physics.attenuation import constant_q_law
from favoflow.physics.frechet import LayerModel
from favoflow.physics.wavelets import spectrum

FASTEST_SHEAR = 0.85  # of Vp
LARGEST_INVERSE_Q = 0.4  # 1/Q
LARGEST_GAIN = 3.0  # nepers, where the wavelet is from below the window and its loss is undone
MOST_DERIVATIVES = 2_000_000  # that are held at once


def source_spectrum(frame: Frame, reference: float, time: float, loss: float) -> np.ndarray:
    """The wavelets (angle, frequency) after a two-way `time` (s) in rock of this 1/Q. Negative time undoes it."""
    frequencies = frame.frequencies
    exponent = -2j * np.pi * frequencies * time * (1 / (1 + constant_q_law(frequencies, reference) * loss) - 1)
    passage = np.exp(np.minimum(exponent.real, LARGEST_GAIN) + 1j * exponent.imag)
    return spectrum(frame.wavelets, frame.interval, frequencies) * passage


def changed_logs(logs: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Vp, Vs and density (3, layer) after a `change` (3, cell) in their logarithms."""
    result = logs[:3] * np.exp(np.repeat(np.clip(change, -2, 2), logs.shape[1] // change.shape[1], axis=1))
    result[1] = np.minimum(result[1], FASTEST_SHEAR * result[0])
    return result


class FullWave:
    """`logs` are Vp, Vs, density, 1/Qp and 1/Qs (5, layer), and `source` (live angle, frequency) meets their top.

    The extra unknowns weigh the columns of each of `inverse_q_bases` (layer, any), which add to 1/Qp and to 1/Qs,
    and then the rows of `filters` (any, frequency), which add to the logarithm of the source.
    """

    def __init__(
        self,
        space: Space,
        prior: LogPrior,
        logs: np.ndarray,
        source: np.ndarray,
        reference: float,
        inverse_q_bases: tuple[np.ndarray, ...] = (),
        filters: np.ndarray | None = None,
    ) -> None:
        self.space, self.frame, self.prior, self.logs = space, space.frame, prior, logs
        self.source, self.reference, self.inverse_q_bases = source, reference, inverse_q_bases
        self.filters = np.zeros((0, source.shape[1])) if filters is None else filters
        ends = np.cumsum([prior.size, *(basis.shape[1] for basis in inverse_q_bases), len(self.filters)])
        self.spans, self.extras = list(map(slice, ends[:-1], ends[1:])), int(ends[-1] - prior.size)
        self.rare = inverse_q_bases[0].shape[1] if inverse_q_bases else 0
        self.mixes = np.zeros((prior.parts + len(inverse_q_bases), 6))
        self.mixes[: prior.parts, :3] = prior.directions.T
        self.mixes[:, 5] = self.mixes[:, 0]  # a layer keeps its two-way time
        self.mixes[prior.parts :, 3 : 3 + len(inverse_q_bases)] = np.eye(len(inverse_q_bases))
        self.dimming = self._dimming() if self.extras else None

    def _dimming(self) -> np.ndarray:
        frame, offset = self.frame, self.prior.size
        dimming = np.zeros((2, frame.cells, offset + self.extras))
        dimming[1, :, self.spans[0]] = (
            -np.pi * frame.interval * np.cumsum(self.inverse_q_bases[0], axis=0)[:: frame.cell]
        )
        lines = np.polynomial.polynomial.polyfit(frame.frequencies.real, self.filters.real.T, 1)
        dimming[:, :, self.spans[-1]] = lines[:, None]
        return dimming[..., offset:]

    def rocks(self, unknowns: np.ndarray) -> np.ndarray:
        change = self.prior.directions @ unknowns[: self.prior.size].reshape(self.prior.parts, -1)
        rocks = np.vstack([changed_logs(self.logs, change), self.logs[3:], self.logs[:1]])
        for row, (basis, span) in enumerate(zip(self.inverse_q_bases, self.spans, strict=False), 3):
            rocks[row] = np.clip(
                rocks[row] + basis @ unknowns[span], -LARGEST_INVERSE_Q, np.maximum(LARGEST_INVERSE_Q, rocks[row])
            )
        rocks[5] = rocks[0] * self.frame.interval / 2
        return rocks

    def _waves(self, unknowns: np.ndarray) -> tuple[LayerModel, np.ndarray]:
        earth = LayerModel(self.rocks(unknowns), self.space.angles, self.frame.frequencies, self.reference)
        return earth, self.source * np.exp(unknowns[self.spans[-1]] @ self.filters)

    def traces(self, unknowns: np.ndarray) -> np.ndarray:
        earth, source = self._waves(unknowns)
        return (earth.response() * source).view(float) @ synthesis(self.frame)

    def jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        (earth, source), frame, parts = self._waves(unknowns), self.frame, self.prior.parts
        result = np.empty((unknowns.size, self.space.trace.size), np.float32)
        size = np.abs(source).max()  # taken out, so that single precision serves data of any scale
        whole = earth.response() * source / size if self.extras else source
        group = max(1, MOST_DERIVATIVES // (len(self.mixes) * frame.layers * source.shape[1]))
        for first in range(0, len(source), group):
            some = slice(first, first + group)
            spectra = earth._replace(angles=earth.angles[some]).jacobian(source[some] / size, self.mixes)
            for angle, each in enumerate(spectra.view(float), first):
                projection, columns = self.space.bases[angle].projection, self.space.parts[angle]
                each = each.astype(np.float32)
                elastic = each[:parts].reshape(self.prior.size, frame.cell, -1)
                result[: self.prior.size, columns] = (
                    elastic.sum(axis=1) if frame.cell > 1 else elastic[:, 0]
                ) @ projection
                for basis, span, rows in zip(self.inverse_q_bases, self.spans, each[parts:], strict=False):
                    result[span, columns] = basis.T.astype(np.float32) @ rows @ projection
                result[self.spans[-1], columns] = (self.filters * whole[angle]).view(float) @ projection
        return result * np.float64(size)
