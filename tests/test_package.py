"""The package as it is laid out, and as it is installed."""

import ast
import os
import subprocess
import sys
import time

import pytest
import xarray as xr

from favoflow._cache import drop_stale_kernels
from tests.conftest import ROOT

FLOORS = [
    "__main__",
    "cli",
    "_flags",
    "_terminal",
    "flow",
    "views",
    "stages",
    "io",
    "inversion",
    "spectral",
    "physics",
    "errors",
    "_cache",
    "_version",
]


def test_imports_point_down_and_kernels_are_plain():
    for path in (ROOT / "favoflow").rglob("*.py"):
        floor = path.relative_to(ROOT / "favoflow").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if floor != "__init__" else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for package, *inner in ((prefix + name.name).split(".") for name in node.names):
                    assert package != "favoflow" or FLOORS.index(inner[0]) >= FLOORS.index(floor), path
                    assert FLOORS.index(floor) <= FLOORS.index("io") or package not in (
                        "xarray",
                        "dask",
                        "zarr",
                        "fsspec",
                    ), path


def test_compiled_code_is_dropped_when_any_kernel_changes(tmp_path):
    for age, name in (
        (30, "inversion/__pycache__/old.nbi"),
        (20, "spectral/callee.py"),
        (10, "physics/__pycache__/new.nbi"),
    ):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time.time() - age,) * 2)
    drop_stale_kernels(tmp_path)
    assert [path.name for path in tmp_path.rglob("*.nbi")] == ["new.nbi"]


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


def test_an_installed_wheel_runs_the_demo_and_fresh_kernels_agree_with_cached_ones(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", next(tmp_path.glob("*.whl")), "--target", tmp_path / "site")
    script = """
import sys, favoflow.cli
assert "site" in favoflow.__file__
folder = sys.argv[1]
names = ("dispersion", "wilson", "liu")
recipes = [f"run {name} --input {folder}/survey.zarr --output {folder}/default-{name}.zarr" for name in names]
for command in (f"demo {folder}", *recipes):
    sys.argv = ["favoflow", *command.split()]
    assert favoflow.cli.main() == 0
"""
    for folder in ("fresh", "cached"):
        command = [sys.executable, "-c", script, folder]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": "site"}, check=True)
    assert (tmp_path / "site/bin/favoflow").exists() and (tmp_path / "fresh/demo.png").exists()
    for name in ("survey", "dispersion", "layer-fit", "default-dispersion", "default-liu"):
        xr.testing.assert_equal(*(xr.open_zarr(tmp_path / f"{folder}/{name}.zarr") for folder in ("fresh", "cached")))
    schemes = (xr.open_zarr(tmp_path / f"fresh/default-{name}.zarr").p_dispersion for name in ("wilson", "liu"))
    xr.testing.assert_equal(*schemes)


def test_a_git_url_installs_the_recipes_and_the_demo_too(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path)
    for path in (*ROOT.glob("pipelines/*.yaml"), *ROOT.glob("catalogs/*.yaml")):
        assert (tmp_path / "favoflow" / path.relative_to(ROOT)).is_file()
    assert (tmp_path / "favoflow/flow/demo.yaml").is_file() and (tmp_path / "favoflow/views/report.html").is_file()
