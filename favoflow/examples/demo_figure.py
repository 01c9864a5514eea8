"""The demo's picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from favoflow.stages.methods.prospect.exhibits import Exhibits
from favoflow.views.plots import new_figure, signed_image, whole_ticks
from favoflow.views.prospect import INSIDE, OUTSIDE, draw_result, draw_spectral_ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_demo(
    stack: xr.DataArray, amplitude: xr.DataArray, outlines: Mapping[str, np.ndarray], exhibits: Mapping[str, Exhibits]
) -> "Figure":
    """A section and a map of amplitude, over each prospect's shadow and its t* among the null trials.

    `outlines` are the (vertex, inline and crossline) of two prospects.
    """
    figure, ((section, plan), (ratios, trials)) = new_figure(2, 2, (11, 7))
    signed_image(section, stack, "crossline", "time", "gray_r")
    section.set_title(f"Stack on inline {stack['inline'].item()}")
    mesh = plan.pcolormesh(amplitude["crossline"], amplitude["inline"], amplitude, cmap="magma", vmin=0)
    figure.colorbar(mesh, ax=plan, label="RMS amplitude of the sand")
    plan.set(title="Two prospects, equally bright", xlabel="crossline", ylabel="inline")
    whole_ticks(plan.yaxis)
    null = np.concatenate([each.at_other_places for each in exhibits.values()])
    trials.hist(1e3 * null, 20, color="0.8", label="the same outlines elsewhere")
    for (name, vertices), colour, height in zip(outlines.items(), (OUTSIDE, INSIDE), (0.35, 0.5), strict=True):
        plan.fill(vertices[:, 1], vertices[:, 0], fill=False, color="cyan", linewidth=1.5)
        plan.text(vertices[:, 1].mean(), vertices[:, 0].max() + 0.6, name, color="white", ha="center", weight="bold")
        draw_spectral_ratio(ratios, exhibits[name], colour, name)
        odds = np.clip(exhibits[name].figures["probability"], 0.01, 0.99)
        draw_result(trials, exhibits[name], height, colour, f"{name}: probability {odds:.2f}")
    ratios.set(title="Only one casts a shadow", ylabel="below over above, inside over outside (dB)")
    trials.set(
        title="The prospect test, with 90% intervals", xlabel="extra t* below the sand (ms)", ylabel="null trials"
    )
    trials.legend(fontsize="small", loc="upper right")
    return figure
