"""The demo: a model, written as SEG-Y, and taken through the real ingest and recipe to a picture."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from favoflow.errors import FavoflowError
from favoflow.flow.recipes import shipped_folder
from favoflow.flow.runner import ingest, run
from favoflow.flow.synth import synthesize
from favoflow.io.gathers import open_gathers, open_result
from favoflow.io.location import Location
from favoflow.io.text import read_yaml
from favoflow.views.plots import plot_demo

MODEL = Path(__file__).with_suffix(".yaml")
FILES = ("model.yaml", "survey.sgy", "survey.truth.zarr", "survey.zarr", "dispersion.zarr", "demo.png", "catalog.yaml")


def demo(folder: Path, overwrite: bool = False) -> Iterator[str]:
    """Make FILES in `folder`, and yield a line for each step."""
    model, segy, truth, survey, result, picture, catalog = (folder / name for name in FILES)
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
    catalog.write_text(
        before + "user_parameters: {}\n" + after[after.index("\ndata:") + 1 :].replace("{folder}", "{CATALOG_DIR}"),
        encoding="utf-8",
    )
    description = read_yaml(Location.of(model), "model")

    yield f"Modelling {segy} (the first run also compiles the kernels)"
    if overwrite or not (segy.exists() and (truth / "zarr.json").exists()):
        synthesize(model, segy, overwrite=True)
    yield f"Ingesting it into {survey}"
    ingest(segy, survey, angle_byte=37, overwrite=overwrite)
    yield f"Running the recipe 'dispersion' into {result}"
    run("dispersion", survey, result, settings={"dispersion.wavelet": description["wavelet"]}, overwrite=overwrite)

    top = open_result(truth).isel(layer=-1).compute()
    found = open_result(result)["p_dispersion"].compute()
    at_top = found.sel(time=top["true_top_time"], method="nearest")
    centres = {}
    for body in description["layers"][-1]["bodies"]:
        centre = {dim: sum(body[dim]) // 2 for dim in ("inline", "crossline")}
        near = {dim: slice(label - 3, label + 3) for dim, label in centre.items()}
        centres[body["name"]] = centre
        mean, true = float(at_top.sel(near).mean()), float(top["true_p_dispersion"].sel(centre))
        yield f"  {body['name']}: p_dispersion {mean:+.1e} /Hz, true {true:+.1e} /Hz"
    plot_demo(open_gathers(survey).mean("angle").compute(), found, top["true_top_time"], centres).savefig(
        picture, dpi=110
    )
    yield f"The picture is {picture}"
