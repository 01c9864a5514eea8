"""Compile every kernel ahead, by taking a tiny survey through every stage of a recipe."""

import inspect
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from favoflow._cache import cache_folder
from favoflow.flow.recipes import STAGES, apply_recipe, load_recipe
from favoflow.flow.runner import ingest
from favoflow.flow.synth import synthesize
from favoflow.io.gathers import open_gathers
from favoflow.stages.modelling.survey import synthetic_survey

WAVELET, WINDOW, TOP = {"ricker": 30}, (0.3, 0.5), 0.4
LAYERS = [
    {"vp": 2400, "vs": 1130, "density": 2060, "thickness": 240},
    {"vp": 2743, "vs": 1394, "density": 2160, "thickness": 274.3},
    {"vp": 2400, "vs": 1470, "density": 2000, "thickness": 30, "qp": 20},
    {"vp": 2743, "vs": 1394, "density": 2160},
]
BACKGROUND = {"vp": 2700, "vs": 1400, "density": 2150}
SURVEY = {
    "grid": {"inlines": 1, "crosslines": 2},
    "angles": [5, 15, 25, 32],
    "window": [0, 0.7],
    "dt": 0.004,
    "wavelet": WAVELET,
    "signal_to_noise": 30,
    "layers": LAYERS,
}
# A value for each option that some stage requires. A new stage is covered once its required options are named here.
REQUIRED: dict[str, Any] = {
    "wavelet": WAVELET,
    "window": WINDOW,
    "horizon": TOP,
    "upper": 0.2,
    "lower": 0.55,
    "model": LAYERS,
    "background": BACKGROUND,
    "velocity": 2500,
    "angles": [[0, 20], [20, 35]],
    "outline": {"crossline": [1, 1]},
    "corners": (4, 8, 60, 80),
    "wells": xr.Dataset(
        {name: ("depth", np.full(900, float(value))) for name, value in BACKGROUND.items()},
        {"depth": np.arange(900.0), "time": ("depth", 2 * np.arange(900.0) / BACKGROUND["vp"])},
        {"name": "well", "inline": 1, "crossline": 1},
    ),
}
# What a stage is given besides, once for each choice that has kernels of its own.
CHOICES: dict[str, list[dict[str, Any]]] = {
    "angle_gathers": [{"wavelet": WAVELET}],
    "invert_avo": [{"prior": prior} for prior in ("gaussian", "blocky")],
    "decompose": [{"method": method} for method in ("stft", "cwt", "spwvd")],
    "fit_layer": [{"target": 2, "horizon": TOP, "geometry": geometry} for geometry in ("angle", "stretched")],
    "invert_waveform": [{"geometry": geometry} for geometry in ("angle", "stretched")],
    "balance_angles": [{"window": WINDOW, "background": BACKGROUND}],
    "flatten": [{"window": (-0.04, 0.04)}],
}
# The stages that come before one that does not take gathers.
BEFORE = {"balance": ["decompose"], "invert_linear": ["decompose", "balance"], "invert_nonlinear": ["invert_waveform"]}


def _step(name: str, chosen: dict[str, Any]) -> dict[str, dict[str, Any]]:
    arguments = list(inspect.signature(STAGES[name][0]).parameters.values())[1:]
    needed = [each.name for each in arguments if each.default is each.empty and each.name not in chosen]
    return {name: {option: REQUIRED[option] for option in needed} | chosen}


def trial_recipes() -> Iterator[tuple[str, list]]:
    """Each stage's name with a recipe that runs it."""
    # The prospect test needs a whole survey, and has no kernels but the layer fit's.
    for name in (name for name in STAGES if name != "assess_prospect"):
        for chosen in CHOICES.get(name, [{}]):
            yield (
                name,
                load_recipe({"stages": [*(_step(each, {}) for each in BEFORE.get(name, ())), _step(name, chosen)]}),
            )


def _on_offsets(gathers: xr.DataArray) -> xr.DataArray:
    offsets = gathers.isel(angle=np.repeat(np.arange(gathers.sizes["angle"]), 3)).rename(angle="offset")
    return offsets.assign_coords(offset=np.linspace(90.0, 640, offsets.sizes["offset"]))


def _tasks(folder: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    yield "modelling", partial(synthesize, SURVEY, folder / "survey.sgy")
    yield "layered modelling", lambda: synthetic_survey(SURVEY | {"engine": "layered"}).compute()
    yield "reading SEG-Y", partial(ingest, folder / "survey.sgy", folder / "survey.zarr")
    gathers = open_gathers(folder / "survey.zarr")
    for name, steps in trial_recipes():
        data = _on_offsets(gathers) if name == "angle_gathers" else gathers
        if name == "dispersion":  # whose kernels for mutes wait until they meet one
            data = data.where((data["angle"] < 30) | (data["time"] > 0.1))
        yield name, lambda steps=steps, data=data: apply_recipe(steps, data)[-1].compute()  # type: ignore[misc]


def compile_all() -> Iterator[str]:
    """The lines of `favoflow compile`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, task in _tasks(Path(folder)):
            started = time.perf_counter()
            with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
                task()
            yield f"{name:<22}{time.perf_counter() - started:5.1f} s"
    yield f"The compiled kernels are in {cache_folder()}"
