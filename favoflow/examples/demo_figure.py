"""The demo's picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import xarray as xr

from favoflow.views.plots import new_figure, signed_image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIMIT = 1.5e-3  # 1/Hz; twice what the gas gives, and less than tuning does


def plot_demo(
    stack: xr.DataArray,
    dispersion: xr.DataArray,
    thin_dispersion: xr.DataArray,
    thin_loss: xr.DataArray,
    places: Mapping[str, tuple[float, float]],
) -> "Figure":
    """Amplitude beside dispersion on the inline of `stack`, over two maps of the thin sand.

    `places` are the crossline and time of each name.
    """
    figure, (sections, maps) = new_figure(2, 2, (11, 6.4), height_ratios=(2.8, 1), sharex=True)
    limit, label = LIMIT, "p_dispersion (1/Hz)"
    signed_image(sections[0], stack, "crossline", "time", "gray", label="stacked amplitude")
    signed_image(sections[1], dispersion.sel(inline=stack["inline"]), "crossline", "time", "RdBu_r", limit, label)
    signed_image(maps[0], thin_dispersion, "crossline", "inline", "RdBu_r", limit, label)
    signed_image(maps[1], thin_loss, "crossline", "inline", "RdBu_r", label="inverse_qp")
    sections[0].set(title="Amplitude: every sand is bright", xlabel="")
    sections[1].set(title="Dispersion tells the thick sands apart", xlabel="")
    maps[0].set_title("Thin sand, linear FAVO: fooled by tuning")
    maps[1].set_title("Thin sand, layer fit: only the gas shows")
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    for section in sections:
        for name, (crossline, time) in places.items():
            section.text(crossline, time + 0.11, name, ha="center", bbox=box)
    return figure
