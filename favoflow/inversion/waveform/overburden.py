"""What known beds above a window add to its traces: transmission loss, multiples and conversions."""

import dataclasses

import numpy as np

from favoflow.inversion.waveform.full_wave import source_spectrum
from favoflow.inversion.waveform.trace_space import synthesis
from favoflow.inversion.waveform.window import GatherWindow, Windowed
from favoflow.physics.frechet import LayerModel

MOST_LAYERS = 2000  # above the window; the cost grows with their square


def traces_under_beds(kernel: Windowed, window: GatherWindow) -> np.ndarray | None:
    """The window's live traces with the logs modelled from the wavelet's time down; None if there are none above."""
    frame, space, top = kernel.frame, window.space, window.first - kernel.frame.margin
    if kernel.wavelet_at is None:
        return None
    start = max(round(kernel.wavelet_at), kernel.logs_start, top - MOST_LAYERS)
    if start >= top:
        return None
    tall = dataclasses.replace(frame, samples=frame.samples + top - start)
    logs = kernel.layers(window.inputs, start, tall.layers)
    if not np.isfinite(logs).all():
        return None
    passage = (start - kernel.wavelet_at) * frame.interval, kernel.mean_inverse_q(window, kernel.wavelet_at, start)
    source = source_spectrum(tall, kernel.reference, *passage)[space.rows]
    earth = LayerModel(
        np.vstack([logs, logs[0] * frame.interval / 2]), space.angles, tall.frequencies, kernel.reference
    )
    return (earth.response() * source).view(float) @ synthesis(tall)[:, -frame.samples :]


def gain_and_coda(window: GatherWindow, alone: np.ndarray, under: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split the change from the window's synthetic `alone` to that `under` the beds into gains (angle, 1) and the rest.

    Logs may be poor, so only the share of that change which the data bear out is taken.
    """
    live = window.space.live[window.space.rows]
    change, alone = (under - alone) * live, alone * live
    share = float(np.clip(np.vdot(window.traces - alone, change) / max(np.vdot(change, change), 1e-300), 0, 1))
    power = np.maximum(np.square(alone).sum(axis=1, keepdims=True), 1e-300)
    dimming = np.clip(share * (change * alone).sum(axis=1, keepdims=True) / power, -0.9, 0)
    return 1 + dimming, share * change - dimming * alone
