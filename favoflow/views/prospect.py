"""The pictures of a prospect test."""

from typing import TYPE_CHECKING, Any

import numpy as np

from favoflow.stages.methods.prospect.exhibits import Exhibits
from favoflow.views.plots import NO_DATA, new_figure, plain, whole_ticks, wiggles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INSIDE = "#c0392b"
OUTSIDE = "#1f5fa8"


def draw_amplitude_map(axes: "Axes", exhibits: Exhibits) -> None:
    amplitude, inside = exhibits.amplitude, exhibits.share_inside
    label = "RMS amplitude of the target"
    if min(amplitude.shape) == 1:
        amplitude, inside = amplitude.squeeze(), inside.squeeze()
        along = amplitude[amplitude.dims[0]]
        axes.plot(along, amplitude, "k.-", linewidth=0.8)
        axes.axvspan(*along.values[inside.values > 0][[0, -1]], color=INSIDE, alpha=0.15, label="outline")
        axes.set(xlabel=str(along.name), ylabel=label, ylim=(0, None))
        axes.legend()
    else:
        places = amplitude["crossline"], amplitude["inline"]
        mesh = axes.pcolormesh(*places, amplitude, cmap="magma", vmin=0, rasterized=True)
        axes.contour(*places, inside, [0.5], colors="cyan", linewidths=2)
        axes.figure.colorbar(mesh, ax=axes, label=label)
        axes.set(xlabel="crossline", ylabel="inline", facecolor=NO_DATA)
        whole_ticks(axes.yaxis)
    whole_ticks(axes.xaxis)


def plot_amplitude_map(exhibits: Exhibits) -> "Figure":
    figure, axes = new_figure(1, 1, (6, 4.6))
    draw_amplitude_map(axes, exhibits)
    return figure


def plot_flattened_section(exhibits: Exhibits) -> "Figure":
    """Its traces are those that were read, side by side, and so need not be evenly spaced in the survey."""
    figure, axes = new_figure(1, 1, (6, 4.6))
    section = exhibits.section
    along = section.dims[0]
    places = np.arange(section.sizes[along])
    limit = float(np.nanquantile(np.abs(section), 0.995))
    axes.pcolormesh(places, 1e3 * section["time"], section.T, cmap="gray_r", vmin=-limit, vmax=limit, rasterized=True)
    for edge in np.flatnonzero(np.diff(section["inside"].values.astype(int))):
        axes.axvline(edge + 0.5, color=INSIDE, linewidth=1.2)
    for name, window in exhibits.windows.items():
        times = 1e3 * np.array(window)
        axes.plot([1.015] * 2, times, color=OUTSIDE, linewidth=3, transform=axes.get_yaxis_transform(), clip_on=False)
        axes.text(1.03, times.mean(), name, rotation=90, va="center", transform=axes.get_yaxis_transform())
    ticks = np.unique(np.linspace(0, places[-1], 6).astype(int))
    axes.set_xticks(ticks, [f"{label:g}" for label in section[along].values[ticks]])
    across = next(dim for dim in ("inline", "crossline") if dim != along)
    axes.set(xlabel=f"{along}, on {across} {section[across].item():g}", ylabel="time from the horizon (ms)")
    axes.set_facecolor(NO_DATA)
    axes.yaxis.set_inverted(True)
    return figure


def draw_spectral_ratio(axes: "Axes", exhibits: Exhibits, colour: str = INSIDE, name: str = "") -> None:
    hertz, ratio, error = exhibits.ratio
    to_decibels = 20 / np.log(10)
    axes.errorbar(hertz, to_decibels * ratio, to_decibels * error, fmt="o", color=colour, label=name or "measured")
    ends = np.array([0, hertz.max()])
    t_star = exhibits.figures["t_star"] + 1.645 * exhibits.figures["t_star_error"] * np.array([-1, 1])
    low, high = -np.pi * to_decibels * np.outer(t_star, ends)
    axes.fill_between(ends, low, high, color=colour, alpha=0.2, linewidth=0, label=None if name else "t* found, 90%")
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set(xlabel="frequency (Hz)", ylabel="below over above, inside over outside (dB)")
    axes.legend(fontsize="small")


def plot_prospect_spectra(exhibits: Exhibits) -> "Figure":
    figure, (above, below, ratio) = new_figure(1, 3, (11, 3.8))
    spectra = exhibits.spectra
    for axes, window in ((above, "above"), (below, "below")):
        for side, colour in (("inside", INSIDE), ("outside", OUTSIDE)):
            axes.plot(spectra["frequency"], spectra.sel(window=window, side=side), color=colour, label=side)
        axes.set(title=f"{window.capitalize()} the target", xlabel="frequency (Hz)", ylabel="power (dB)")
        axes.legend(fontsize="small")
    below.sharey(above)
    draw_spectral_ratio(ratio, exhibits)
    ratio.set(title="The shadow", ylabel="ratio of the ratios (dB)")
    return figure


def draw_result(axes: "Axes", exhibits: Exhibits, height: float, colour: str, label: str) -> None:
    t_star, error = (1e3 * exhibits.figures[name] for name in ("t_star", "t_star_error"))
    where: dict[str, Any] = {"transform": axes.get_xaxis_transform()}
    axes.plot(t_star + 1.645 * error * np.array([-1, 1]), [height] * 2, color=colour, linewidth=2, **where)
    axes.plot(t_star, height, "o", color=colour, label=plain(label), **where)


def plot_null_trials(exhibits: Exhibits) -> "Figure":
    figure, axes = new_figure(1, 1, (6, 4))
    if exhibits.at_other_places.size:
        axes.hist(1e3 * exhibits.at_other_places, 15, color="0.75", label="the outline at other places")
    times = 1e3 * exhibits.at_other_times
    axes.plot(
        times, [0.04] * times.size, "^", color=OUTSIDE, label="at other times", transform=axes.get_xaxis_transform()
    )
    draw_result(axes, exhibits, 0.5, INSIDE, "the prospect, with its 90% interval")
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.set(xlabel="extra t* (ms)", ylabel="null trials", ylim=(0, 1.4 * axes.get_ylim()[1]))
    axes.legend(fontsize="small", loc="upper left")
    return figure


def plot_modelled_gathers(exhibits: Exhibits) -> "Figure":
    assert exhibits.gathers is not None
    real, modelled = exhibits.gathers
    figure, panels = new_figure(1, 3, (6, 4), sharey=True)
    limit = float(np.abs(real).max())
    for axes, title, gather in zip(
        panels, ("Real", "Modelled", "Residual"), (real, modelled, real - modelled), strict=True
    ):
        wiggles(axes, gather, limit, title)
        axes.set_xlabel("angle (degrees)")
        axes.label_outer()
    return figure
