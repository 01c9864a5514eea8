"""The package as a new user gets it: installed, with no kernel compiled yet, and running the demo."""

import os
import subprocess
import sys

import intake
import pytest
import xarray as xr
from matplotlib.image import imread

import favoflow as ff
from earths import models
from tests.conftest import ROOT

SCRIPT = """
import sys, favoflow.cli
assert "site" in favoflow.__file__
for command in sys.argv[1:]:
    sys.argv = ["favoflow", *command.split()]
    assert favoflow.cli.main() == 0
"""
LAYER_FIT = "layer-fit --set fit_layer.model=favoflow-demo/layers.csv --set fit_layer.wavelet.ricker=30"
RECIPES = {
    **{name: name for name in ("dispersion", "wilson", "liu")},
    "layer-fit": f"{LAYER_FIT} --set fit_layer.horizon=favoflow-demo/top.txt",
}


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


def in_one_process(folder, *commands):
    environment = os.environ | {"PYTHONPATH": "site"}
    subprocess.run([sys.executable, "-c", SCRIPT, *commands], cwd=folder, env=environment, check=True)


def runs(prefix):
    source = "--input favoflow-demo/survey.zarr --inline 105:105"
    return [f"run {recipe} {source} --output {prefix}-{name}.zarr" for name, recipe in RECIPES.items()]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """`dispersion` comes before the demo, which would leave compiling it to another process."""
    folder = tmp_path_factory.mktemp("installed")
    pip("wheel", ROOT, "--wheel-dir", folder)
    pip("install", next(folder.glob("*.whl")), "--target", folder / "site")
    ff.write(models.survey((24, 32)), folder / "early.zarr")
    in_one_process(folder, "run dispersion --input early.zarr --output fresh.zarr", "demo", *runs("fresh"))
    return folder


def test_kernels_from_the_cache_give_the_digits_of_fresh_ones(installed):
    in_one_process(installed, "run dispersion --input early.zarr --output cached.zarr", *runs("cached"))
    for ending in ("", *(f"-{name}" for name in RECIPES)):
        xr.testing.assert_equal(*(xr.open_zarr(installed / f"{start}{ending}.zarr") for start in ("fresh", "cached")))


def test_the_wheel_has_the_command_and_the_two_schemes_agree(installed):
    assert (installed / "site/bin/favoflow").exists()
    xr.testing.assert_equal(
        *(xr.open_zarr(installed / f"fresh-{name}.zarr").p_dispersion for name in ("wilson", "liu"))
    )


def test_the_demo_finds_the_gas_and_its_catalogs_open(installed, monkeypatch):
    monkeypatch.chdir(installed)
    folder = installed / "favoflow-demo"
    assert imread(folder / "demo.png").std() > 0.1
    truth = xr.open_zarr(folder / "survey.truth.zarr").isel(layer=1, drop=True).compute()
    bright, gas = truth.true_vp == truth.true_vp.min(), truth.true_inverse_qp > 0
    for path in (folder / "catalog.yaml", ROOT / "catalogs/demo.yaml"):
        catalog = intake.from_yaml_file(str(path))
        stack = ff.open_gathers(catalog["survey"]).mean("angle")
        amplitude = ff.horizon_map(stack, truth.true_top_time, (-0.016, 0.044), "rms").compute()
        assert amplitude.where(gas).mean() == pytest.approx(float(amplitude.where(bright & ~gas).mean()), rel=0.15)
        assert "p_dispersion" in catalog["dispersion"].read()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "1. east</th><td>It attenuates" in page and "2. west</th><td>It does not attenuate" in page


def test_the_demo_runs_again_on_its_own_files_only(installed, favoflow, monkeypatch):
    monkeypatch.chdir(installed)
    favoflow("demo").succeeded()
    (installed / "favoflow-demo/model.yaml").write_text("my own model")
    favoflow("demo").failed_with("already exists")


def test_a_git_url_installs_the_recipes_and_the_demo_too(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path)
    for path in (*ROOT.glob("pipelines/*.yaml"), *ROOT.glob("catalogs/*.yaml")):
        assert (tmp_path / "favoflow" / path.relative_to(ROOT)).is_file()
    assert (tmp_path / "favoflow/examples/demo.yaml").is_file() and (tmp_path / "favoflow/views/report.html").is_file()
