"""The demo: a model, written as SEG-Y, and taken through the real ingest and recipes to a picture and a report."""

import shutil
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from favoflow._shipped import shipped_folder
from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.examples.demo_figure import plot_demo
from favoflow.flow.export import export
from favoflow.flow.report import report
from favoflow.flow.runner import ingest, run
from favoflow.flow.synth import synthesize
from favoflow.io.gathers import open_gathers, open_result
from favoflow.io.location import Location
from favoflow.io.text.decoding import read_yaml
from favoflow.labelled.axes import LINES
from favoflow.stages.seismic.maps import horizon_map

MODEL = Path(__file__).with_suffix(".yaml")
STORES = ("survey.truth.zarr", "survey.zarr", "dispersion.zarr", "layer-fit.zarr")
FILES = ("model.yaml", "survey.sgy", *STORES, "thin-sand.txt", "layers.csv", "demo.png", "report.html", "catalog.yaml")
THIN, THICK = 2, 4  # layers of the model
# What an interpreter might know beforehand: the shales, and only roughly the sand between them.
LAYERS = """name,vp (m/s),vs (m/s),density (kg/m3),thickness (m)
cap,2743,1394,2160,300
target,2550,1450,2100,20
seal,2743,1394,2160,
"""
THIN_ELASTIC: dict[str, Any] = {"name": "thin elastic sand", "inline": [105], "crossline": [222]}
WARM_UP = """import numpy, xarray, favoflow
coords = {"angle": [5, 15, 25], "time": 0.002 * numpy.arange(200)}
gather = xarray.DataArray(numpy.eye(3, 200, 99, "float32"), coords)
favoflow.dispersion(gather, wavelet={"ricker": 30})
favoflow.avo_attributes(gather, 0.5)
favoflow.balance(favoflow.decompose(gather, [20, 30], "stft"), 30, wavelet={"ricker": 30})
"""


@contextmanager
def _compiling_ahead() -> Iterator[None]:
    """Compiling is half of a first run, so another core meanwhile compiles what the last steps need."""
    with subprocess.Popen([sys.executable, "-c", WARM_UP], stderr=subprocess.DEVNULL) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()


def _prepare(folder: Path, overwrite: bool) -> None:
    model = folder / "model.yaml"
    if folder.exists() and not folder.is_dir():
        raise FavoflowError(f"{folder} is a file; give a folder for the demo")
    # The demo may be run again on its own untouched files, which it then only makes anew.
    own = model.is_file() and model.read_bytes() == MODEL.read_bytes()
    for path in () if overwrite else (folder / name for name in FILES):
        if path.exists() and not own:
            raise FavoflowError(f"{path} already exists; choose another folder, or pass --overwrite to replace it")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(MODEL, model)
    entries = (shipped_folder("catalogs") / "demo.yaml").read_text(encoding="utf-8")
    before, _, after = entries.partition("user_parameters:")
    (folder / "catalog.yaml").write_text(
        before + "user_parameters: {}\n" + after[after.index("\ndata:") + 1 :].replace("{folder}", "{CATALOG_DIR}"),
        encoding="utf-8",
    )


def _around(values: xr.DataArray, centre: dict[str, int]) -> float:
    return float(values.sel({dim: slice(label - 2, label + 2) for dim, label in centre.items()}).mean())


def demo(folder: Path, overwrite: bool = False) -> Iterator[str]:
    """Make FILES in `folder`, and yield a line for each step."""
    model, segy, truth, survey, linear, fitted, horizon, layers, picture, page, _ = (folder / name for name in FILES)
    _prepare(folder, overwrite)
    description = read_yaml(Location.of(model), "model")
    wavelet = description["wavelet"]

    with _compiling_ahead():
        yield f"Modelling {segy} (the first run also compiles the kernels)"
        if overwrite or not (segy.exists() and (truth / "zarr.json").exists()):
            synthesize(model, segy, overwrite=True)
        true = open_result(truth).compute()
        tops = true["true_top_time"]
        if overwrite or not horizon.exists():
            export(tops.isel(layer=THIN, drop=True).rename("time"), horizon, overwrite=True)
        if overwrite or not layers.exists():
            layers.write_text(LAYERS, encoding="utf-8")
        yield f"Ingesting it into {survey}"
        ingest(segy, survey, angle_byte=37, overwrite=overwrite)
        yield f"Running the recipe 'layer-fit' on the thin sand into {fitted}"
        settings = {"fit_layer.model": str(layers), "fit_layer.wavelet": wavelet, "fit_layer.horizon": str(horizon)}
        run("layer-fit", survey, fitted, settings=settings, overwrite=overwrite)
    yield f"Running the recipe 'dispersion' into {linear}"
    run("dispersion", survey, linear, settings={"dispersion.wavelet": wavelet}, overwrite=overwrite)

    dispersion, fit = open_result(linear)["p_dispersion"].compute(), open_result(fitted).compute()
    along = {
        THICK: dispersion.sel(time=tops.isel(layer=THICK), method="nearest"),
        THIN: horizon_map(dispersion, tops.isel(layer=THIN, drop=True), (-0.012, 0.012)),
    }
    bodies = [(layer, body) for layer in (THICK, THIN) for body in description["layers"][layer]["bodies"]]
    places = {}
    for layer, body in [*bodies, (THIN, THIN_ELASTIC)]:
        centre = {dim: sum(body[dim]) // len(body[dim]) for dim in LINES}
        here = true.isel(layer=layer).sel(centre)
        places[body["name"]] = centre["crossline"], float(here["true_top_time"])
        line = f"p_dispersion {_around(along[layer], centre):+.1e} /Hz, true {float(here['true_p_dispersion']):+.1e}"
        if layer == THIN:
            loss, error = (float(fit[name].sel(centre)) for name in ("inverse_qp", "inverse_qp_error"))
            line += f"; layer fit 1/Qp {loss:+.3f} +/- {error:.3f}, true {float(here['true_inverse_qp']):.3f}"
        yield f"  {body['name'] + ':':<19}{line}"
    stack = open_gathers(survey).sel(inline=centre["inline"]).mean("angle").compute()
    plot_demo(stack, dispersion, along[THIN], fit["inverse_qp"], places).savefig(picture, dpi=110)
    with warnings.catch_warnings(action="ignore", category=FavoflowNote):
        report(linear, page, beside=fitted, horizons=horizon, overwrite=True)
    yield f"The picture is {picture}, and the report is {page}"
