"""The package as it is laid out."""

import ast
import os
import time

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
        (30, "inversion/layer/__pycache__/old.nbi"),
        (20, "inversion/linear/callee.py"),
        (10, "physics/__pycache__/new.nbi"),
    ):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time.time() - age,) * 2)
    drop_stale_kernels(tmp_path)
    assert [path.name for path in tmp_path.rglob("*.nbi")] == ["new.nbi"]
