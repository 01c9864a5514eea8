"""A user's lazy array as a job's input, and a user's function in its recipe."""

import json
from pathlib import Path

import pytest
import xarray as xr

import favoflow as ff
from tests.flow.stopping import SIX_BLOCKS, found_done, stopped

MODULE = """open("imported", "w").close()

def scaled(gathers, gain=1.0):
    return gathers.copy(data=gathers.data.map_blocks(lambda block: gain * block))
"""
RUN = ("run", "mine.yaml", "--input", "in.zarr", "--output", "a.zarr")


def test_run_takes_a_lazy_array_and_resumes(small):
    def call(function, gain):
        lazy = gain * ff.open_gathers("in.zarr").transpose()
        return function(
            ff.run, "avo", lazy, "a.zarr", inline="101:", settings={"avo_attributes.vs_vp": 0.5}, **SIX_BLOCKS
        )

    call(stopped, 2)
    with pytest.raises(ff.FavoflowError, match="other data"):
        call(found_done, 3)
    assert call(found_done, 2) >= 2
    xr.testing.assert_equal(ff.open_result("a.zarr"), ff.avo_attributes(2 * small[1:], 0.5))
    with pytest.raises(ff.FavoflowError, match="the input"):
        ff.run("avo", ff.open_gathers("in.zarr"), "in.zarr", overwrite=True)


@pytest.mark.parametrize("name", ["mine.py", "mine"])
def test_a_recipe_imports_code_only_if_allowed(small, favoflow, name):
    Path("mine.py").write_text(MODULE)
    Path("mine.yaml").write_text(f"stages:\n- {name}:scaled: {{gain: 3}}\n- avo_attributes: {{vs_vp: 0.5}}")
    favoflow(*RUN).failed_with(f"{name}:scaled", "--allow-code")
    assert not Path("imported").exists()
    favoflow(*RUN, "--allow-code", "--set", "scaled.gian=2").failed_with("gian")
    favoflow(*RUN, "--allow-code", "--set", "scaled.gain=2").succeeded()
    result = ff.open_result("a.zarr")
    xr.testing.assert_equal(result, ff.avo_attributes(2 * small, 0.5))
    assert json.loads(result.favoflow_recipe)["stages"][0] == {f"{name}:scaled": {"gain": 2}}
    Path("mine.py").write_text(MODULE.replace("gain * block", "block / gain"))
    favoflow(*RUN, "--allow-code", "--set", "scaled.gain=2").failed_with("other code")


def test_a_function_may_fill_dead_gathers_but_not_change_the_lines(small):
    ff.write(small.where(small.inline < 102).reset_coords(drop=True), "holed.zarr")
    ff.run({"stages": [{xr.DataArray.fillna: {"value": 7}}]}, "holed.zarr", "a.zarr", **SIX_BLOCKS)
    assert (ff.open_gathers("a.zarr")[2:] == 7).all()
    with pytest.raises(ff.FavoflowError, match="changed the inlines"):
        ff.run({"stages": [lambda gathers: gathers[::2]]}, "in.zarr", "b.zarr")
