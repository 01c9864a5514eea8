"""What known beds above a window add to its traces: transmission loss, multiples and conversions."""

import dataclasses

import numpy as np

from favoflow.inversion.waveform.moveout_model import level_rays
from favoflow.inversion.waveform.trace_space import synthesis
from favoflow.inversion.waveform.window import GatherWindow, Windowed
from favoflow.physics.frechet import LayerModel, Rays

MOST_LAYERS = 2000  # above the window; the cost grows with their square


def traces_under_beds(kernel: Windowed, window: GatherWindow) -> np.ndarray | None:
    """The window's live traces with the logs modelled from the wavelet's time down; None if there are none above."""
    frame = kernel.frame
    space = window.space
    top = window.first - frame.margin
    if kernel.wavelet_at is None:
        return None
    start = max(round(kernel.wavelet_at), kernel.logs_start, top - MOST_LAYERS)
    if start >= top:
        return None
    tall = dataclasses.replace(frame, samples=frame.samples + top - start)
    logs = kernel.layers(window.inputs, start, tall.layers)
    if not np.isfinite(logs).all():
        return None
    source = kernel.source(window, tall, start)
    rays = kernel.rays(window)
    if rays is not None:  # the window's top must stay at its flat time
        above = level_rays(space.angles, logs[0, : top - start])
        below = np.minimum(np.arange(tall.layers - (top - start)), frame.layers - 1)
        rays = Rays(*(np.hstack([upper, own[:, below]]) for upper, own in zip(above, rays, strict=True)))
    rocks = np.vstack([logs, logs[0] * frame.interval / 2])
    earth = LayerModel(rocks, space.angles, tall.frequencies, kernel.reference, rays)
    return (earth.response() * source).view(float) @ synthesis(tall)[:, -frame.samples :]


def gain_and_coda(window: GatherWindow, alone: np.ndarray, under: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split the change from the window's synthetic `alone` to that `under` the beds into gains (angle, 1) and the rest.

    Logs may be poor, so only the share of that change which the data bear out is taken.
    """
    live = window.space.live[window.space.rows]
    change = (under - alone) * live
    alone = alone * live
    share = float(np.clip(np.vdot(window.traces - alone, change) / max(np.vdot(change, change), 1e-300), 0, 1))
    power = np.maximum(np.square(alone).sum(axis=1, keepdims=True), 1e-300)
    dimming = np.clip(share * (change * alone).sum(axis=1, keepdims=True) / power, -0.9, 0)
    return 1 + dimming, share * change - dimming * alone
