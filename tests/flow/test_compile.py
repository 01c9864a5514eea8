"""Compiling ahead, and running where nothing beside the code can be written."""

import os
import shutil
import subprocess
import sys

from favoflow.flow import compile as ahead
from favoflow.flow.recipes import STAGES
from tests.conftest import ROOT

KERNEL = """import sys, numpy, favoflow.cli
from favoflow.numerics.probe import doubled
assert doubled(2) == 4 and favoflow.__file__.startswith(sys.argv[1])
print(sum(doubled.stats.cache_hits.values()))
"""


def test_compile_has_a_valid_recipe_for_every_stage():
    assert {name for name, _ in ahead.trial_recipes()} == set(STAGES) - {"assess_prospect"}  # it has no kernels


def test_compile_runs_its_recipes(favoflow, monkeypatch):
    monkeypatch.setattr(ahead, "STAGES", {name: STAGES[name] for name in ("dispersion", "angle_gathers")})
    assert [line.split()[0] for line in favoflow("compile").succeeded().splitlines()][-3:-1] == list(ahead.STAGES)


def test_a_read_only_installation_and_home_use_what_was_compiled_ahead(tmp_path):
    package = shutil.copytree(ROOT / "favoflow", tmp_path / "favoflow", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "numerics/probe.py").write_text("import numba\n@numba.njit(cache=True)\ndef doubled(x): return 2 * x")
    (tmp_path / "home").touch()  # a file, so that not even root can write below it
    (tmp_path / "temporary").mkdir()
    places = {"HOME": "home", "XDG_CACHE_HOME": "home", "TMPDIR": "temporary", "PYTHONPATH": ""}
    environment = os.environ | {name: str(tmp_path / place) for name, place in places.items()}
    environment.pop("NUMBA_CACHE_DIR", None)
    # Permissions do not bind root, so the interpreter itself refuses.
    read_only = f"""import sys
def refuse(event, arguments):
    if event == "tempfile.mkstemp" and arguments[0].startswith({str(package)!r}) or (
        event == "open" and str(arguments[0]).startswith({str(package)!r}) and arguments[2] & 3):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""

    def hits(script):
        command = [sys.executable, "-c", script, str(package)]
        return int(subprocess.run(command, env=environment, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout)

    assert hits(KERNEL) == 0 and hits(read_only + KERNEL) == 1
    assert list((tmp_path / "temporary").glob("favoflow-kernels-*/*/numerics_*/probe*.nbi"))
