"""The package as it is laid out."""

import ast
import os
import subprocess
import sys
import time
from collections import Counter

from favoflow._cache import drop_stale_kernels
from tests.conftest import ROOT

FLOORS = [
    "__main__",
    "cli",
    "examples",
    "flow",
    "views",
    "stages",
    "io",
    "labelled",
    "inversion",
    "moveout",
    "spectral",
    "physics",
    "numerics",
    "errors",
    "_shipped",
    "_signatures",
    "_cache",
    "_build",
    "_version",
]
FAMILY_MAY_USE = {"prospect": "layer"}


def imports():
    """Each module's place in the package, with each name that it imports, both as lists of parts."""
    for path in (ROOT / "favoflow").rglob("*.py"):
        place = path.relative_to(ROOT / "favoflow").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if place != ("__init__",) else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((place, (prefix + name.name).split(".")) for name in node.names)


def test_imports_point_down():
    for place, (package, *inner) in imports():
        assert package != "favoflow" or FLOORS.index(inner[0]) >= FLOORS.index(place[0]), place


def test_kernels_are_plain_and_labels_know_no_files():
    for place, (package, *_) in imports():
        floor = FLOORS.index(place[0])
        assert floor <= FLOORS.index("labelled") or package not in ("xarray", "dask"), place
        assert floor <= FLOORS.index("io") or package not in ("zarr", "fsspec"), place


def test_a_family_of_inversions_imports_no_sibling():
    for place, name in imports():
        if place[0] == "inversion" and name[:2] == ["favoflow", "inversion"]:
            assert name[2] in (place[1], FAMILY_MAY_USE.get(place[1])), place


def test_no_folder_has_over_twenty_python_files():
    files = [path for top in ("favoflow", "tests", "benchmarks", "earths") for path in (ROOT / top).rglob("*.py")]
    assert not [folder for folder, count in Counter(path.parent for path in files).items() if count > 20]


def test_help_loads_no_numerical_library():
    script = "import sys, favoflow.cli; favoflow.cli.main(); assert not {'numpy', 'dask'} & sys.modules.keys()"
    for arguments in (["--help"], ["--version"], ["run", "--help"]):
        subprocess.run([sys.executable, "-c", script, *arguments], check=True, cwd=ROOT, stdout=subprocess.DEVNULL)


def test_compiled_code_is_dropped_when_a_kernel_that_it_calls_changes(tmp_path):
    for age, name, text in (
        (40, "inversion/layer/caller.py", "from favoflow.inversion.layer import (\n    between,\n)"),
        (40, "inversion/layer/between.py", "from favoflow.physics.callee import kernel"),
        (40, "inversion/layer/apart.py", ""),
        (30, "inversion/layer/__pycache__/caller.kernel-1.nbi", ""),
        (30, "inversion/layer/__pycache__/apart.kernel-1.nbi", ""),
        (20, "physics/callee.py", ""),
        (10, "physics/__pycache__/callee.kernel-1.nbi", ""),
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (time.time() - age,) * 2)
    drop_stale_kernels(tmp_path)
    assert sorted(path.name.partition(".")[0] for path in tmp_path.rglob("*.nbi")) == ["apart", "callee"]
