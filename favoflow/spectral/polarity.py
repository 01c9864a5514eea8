"""The polarity of events, which magnitudes lose and the AVO equation needs."""

import numba
import numpy as np

from favoflow.numerics.compiling import FAST

# Two envelope peaks are separate events when the energy between them falls below this share of both (a judgement).
VALLEY = 0.5
# The envelope is taken from frequencies up to at least this (Hz); noise above it would only split events.
ENVELOPE_BAND = 120.0
STRIDE = 16


def envelope_step(interval: float, highest_frequency: float) -> int:
    """Trace samples to each sample of the envelope."""
    band = max(ENVELOPE_BAND, 2 * highest_frequency)
    return next((step for step in (16, 8, 4) if step * interval * band <= 1), 2)


@numba.njit(nogil=True, cache=True, fastmath=FAST)
def event_signs(traces: np.ndarray, energies: np.ndarray, step: int, samples: int, signs: np.ndarray) -> None:
    """Fill `signs` with +1 or -1 at each sample: the sign of the largest lobe of the event that holds it.

    An event runs from one deep valley of the envelope to the next, so its side lobes share its sign. `energies` is the
    squared envelope at every `step`-th sample. The rows of `traces` and `signs` have 2 STRIDE to spare.
    """
    count = -(-samples // step)
    valley = np.float32(VALLEY)
    for row in range(traces.shape[0]):
        trace = traces[row]
        energy = energies[row]
        sign = signs[row]
        start = point = 0
        while start < count:
            peak = np.float32(0)
            while point < count and energy[point] >= valley * peak:
                peak = max(peak, energy[point])
                point += 1
            floor = peak
            stop = point
            while point < count and valley * energy[point] <= floor:
                stop = point if energy[point] < floor else stop
                floor = min(floor, energy[point])
                point += 1
            if point == count:
                stop = count
            # Fixed strides are quicker than exact ends; the next event overwrites what is written too far.
            first = start * step
            last = stop * step
            highest = lowest = np.float32(0)
            for chunk in range(first, last, STRIDE):
                for offset in range(STRIDE):
                    value = trace[np.uint64(chunk + offset)]
                    value = value if offset < last - chunk else np.float32(0)
                    highest = max(highest, value)
                    lowest = min(lowest, value)
            value = np.float32(1 if highest >= -lowest else -1)
            for chunk in range(first, last, STRIDE):
                for offset in range(STRIDE):
                    sign[np.uint64(chunk + offset)] = value
            start = stop
