"""Wu et al. (2014), figures 7 to 12: shale over a sandstone with squirt flow."""

from typing import Any

import numpy as np
import xarray as xr

from favoflow.examples.papers.claims import Claim, Outcome, figures, largest_near, value_at
from favoflow.stages.methods.dispersion import dispersion
from favoflow.stages.methods.linear import invert_linear
from favoflow.stages.modelling.synthetics import synthetic_gathers
from favoflow.stages.seismic.balance import balance, balancing_weights
from favoflow.stages.seismic.decompose import decompose
from favoflow.stages.seismic.wavelets import ricker
from favoflow.views.plots import curves, new_figure, wiggles

PAPER = "Wu 2014"
FREQUENCIES, REFERENCE = [25.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0], 40.0
INTERVAL = 0.001
SHALE = {"vp": 2743, "vs": 1394, "density": 2060}
COVER = {"vp": 2500, "vs": 1250, "density": 2020}
# With 30% of this gas the mixed fluid has 0.2 GPa, and the rock the paper's 2040 kg/m3.
GAS = {"modulus": 0.064e9, "density": 111.1}
CASES = {"water, 5 ms": (1, 5e-3), "gas, 1 µs": (0.7, 1e-6), "gas, 5 ms": (0.7, 5e-3), "gas, 100 s": (0.7, 100.0)}
CRACK_DENSITIES = (0.05, 0.10, 0.15, 0.20)


def sandstone(water_saturation: float, time_scale: float, crack_density: float = 0.05) -> dict[str, Any]:
    rock = {"porosity": 0.15, "crack_density": crack_density, "time_scale": time_scale, "gas": GAS}
    return {"vp": 2835, "vs": 1472, "density": 2080, "rock": {"chapman": rock | {"water_saturation": water_saturation}}}


def _default(gather: xr.DataArray) -> xr.DataArray:
    return dispersion(gather, FREQUENCIES, REFERENCE, ricker(REFERENCE, INTERVAL))["p_dispersion"].squeeze()


def _published(balanced: xr.DataArray) -> xr.DataArray:
    return invert_linear(balanced, "wilson", 0.51)["p_dispersion"].squeeze()


def _draw(
    gathers: dict[str, xr.DataArray], published: dict[str, xr.DataArray], default: dict[str, xr.DataArray]
) -> Any:
    figure, axes = new_figure(1, 6, (12, 4.2), sharey=True, width_ratios=(1, 1, 1, 1, 1.8, 1.8))
    for panel, (name, gather) in zip(axes, gathers.items(), strict=False):
        wiggles(panel, gather.squeeze(), max(float(np.abs(each).max()) for each in gathers.values()), name)
    curves(axes[4], published, "As published", "Ia (relative)")
    curves(axes[5], default, "dispersion", "Ia (1/Hz)")
    for panel in axes[1:]:
        panel.set_ylabel("")
    return figure


def two_layers() -> Outcome:
    angles = np.degrees(np.arctan(np.arange(11) * 100 / 2000)).tolist()
    event = 2000 / SHALE["vp"]
    gathers = {
        name: synthetic_gathers(
            [SHALE | {"thickness": 1000}, sandstone(*case)], angles, ricker(REFERENCE, INTERVAL), (0.55, 0.9)
        )
        for name, case in CASES.items()
    }
    spectra = {name: decompose(gather, FREQUENCIES) for name, gather in gathers.items()}
    weights = balancing_weights(spectra["gas, 1 µs"], REFERENCE, method="peak")
    balanced = {name: balance(each, weights=weights) for name, each in spectra.items()}
    published = {name: _published(each) for name, each in balanced.items()}
    default = {name: _default(each) for name, each in gathers.items()}
    near, far = ([value_at(gather.isel(angle=index), event) for gather in gathers.values()] for index in (0, -1))
    tilts = [
        abs(value_at(each[0, 0, 0].sel(frequency=80), event) / value_at(each[0, 0, 0].sel(frequency=25), event))
        for each in balanced.values()
    ]
    own, theirs = (np.array([value_at(trace, event) for trace in traces.values()]) for traces in (default, published))
    flanks = [largest_near(trace, event) / theirs[2] for trace in published.values()]
    claims = [
        Claim(
            PAPER,
            "Water gives class I AVO, and gas class III",
            f"R at 0° and 27°: water {figures([near[0], far[0]], digits=3)}; "
            f"gas {figures([near[2], far[2]], digits=3)}",
            near[0] > far[0] > 0 > near[2] > far[2],
        ),
        Claim(
            PAPER,
            "With gas, amplitude falls as τ grows",
            f"R at 0°: {figures(near[1:], digits=3)}",
            (np.diff(np.abs(near[1:])) < 0).all(),
        ),
        Claim(
            PAPER,
            "Balanced amplitude rises with frequency for water, and falls for gas",
            f"80 Hz over 25 Hz: water {tilts[0]:.2f}, gas {tilts[2]:.2f}",
            tilts[0] > 1 > tilts[2],
        ),
        Claim(
            PAPER,
            "At τ = 5 ms gas disperses more than water",
            f"Ia at the event, gas and water: {figures(own[[2, 0]], 1e4)} e-4/Hz; "
            f"as published, their ratio is {theirs[2] / theirs[0]:.1f}",
            own[2] > own[0] > 0 and theirs[2] > theirs[0] > 0,
        ),
        Claim(
            PAPER,
            "At τ = 1 µs and 100 s there is almost no dispersion",
            f"Ia at the event over that at 5 ms: {figures(own[[1, 3]] / own[2])}; "
            f"as published {figures(theirs[[1, 3]] / theirs[2])}",
            max(np.abs(own[[1, 3]] / own[2]).max(), np.abs(theirs[[1, 3]] / theirs[2]).max()) < 0.1,
        ),
        Claim(
            PAPER,
            "The published recipe shows none around those two events either",
            f"largest Ia within 40 ms, over that at 5 ms: {figures(flanks[1::2])}",
            max(flanks[1::2]) < 0.1,
        ),
    ]
    return _draw(gathers, published, default), claims


def crack_densities() -> Outcome:
    # The angles in the middle layer of the rays to 1.1 to 1.4 km.
    slowness = np.linspace(0, 0.9 / SHALE["vp"], 2000)
    cover, shale = (np.arcsin(slowness * layer["vp"]) for layer in (COVER, SHALE))
    angles = np.degrees(np.interp([1100, 1200, 1300, 1400], 2000 * np.tan(cover) + 600 * np.tan(shale), shale)).tolist()
    elastic = 0.8
    event = 0.8 + 600 / SHALE["vp"]
    gathers = {
        f"cracks {density:.0%}": synthetic_gathers(
            [COVER | {"thickness": 1000}, SHALE | {"thickness": 300}, sandstone(0.7, 5e-3, density)],
            angles,
            ricker(REFERENCE, INTERVAL),
            (0.65, 1.2),
        )
        for density in CRACK_DENSITIES
    }
    published = {
        name: _published(balance(decompose(gather, FREQUENCIES), REFERENCE, (0.75, 0.85), method="peak"))
        for name, gather in gathers.items()
    }
    default = {name: _default(gather) for name, gather in gathers.items()}
    amplitudes = [largest_near(gather, event) for gather in gathers.values()]
    own, theirs = ([value_at(trace, event) for trace in traces.values()] for traces in (default, published))
    false = [
        largest_near(traces["cracks 5%"], elastic) / abs(values[0])
        for traces, values in ((published, theirs), (default, own))
    ]
    claims = [
        Claim(
            PAPER,
            "Amplitude rises with crack density",
            f"peak amplitude: {figures(amplitudes, digits=3)}",
            (np.diff(amplitudes) > 0).all(),
        ),
        Claim(
            PAPER,
            "Ia rises with crack density",
            f"{figures(own, 1e4, 1)} e-4/Hz; as published {figures(theirs, 1 / theirs[0], 1)} times the first",
            (np.diff([own, theirs]) > 0).all(),
        ),
        Claim(
            PAPER,
            "The elastic interface above shows no dispersion",
            f"largest Ia within 40 ms, over the sand's at 5%: as published {false[0]:.2f}; `dispersion` {false[1]:.2f}",
            false[0] < 0.1,
        ),
    ]
    return _draw(gathers, published, default), claims
