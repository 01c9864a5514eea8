"""Programs and stores that were made with a release keep working."""

import json
import zipfile
from pathlib import Path

import pytest
import xarray as xr

import favoflow as ff
from tests.release import interface, program

RELEASE = Path(__file__).with_name("format-1")
RECORDED = json.loads((RELEASE / "interface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """The current folder holds what the release wrote."""
    folder = tmp_path_factory.mktemp("release")
    zipfile.ZipFile(RELEASE / "stores.zip").extractall(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def assert_keeps(result, released, name):
    found = program.variables_of(result)
    assert found["type"] == released["type"], name
    assert {key: found["variables"].get(key) for key in released["variables"]} == released["variables"], name


def test_functions_take_their_released_arguments():
    today = interface.functions()
    for name, released in RECORDED["functions"].items():
        by_place = [argument for argument, (kind, _) in released.items() if kind in POSITIONAL]
        assert [argument for argument, (kind, _) in today[name].items() if kind in POSITIONAL][
            : len(by_place)
        ] == by_place
        for argument, (kind, default) in released.items():
            assert today[name][argument][0] in (kind, "POSITIONAL_OR_KEYWORD"), (name, argument)
            assert default in ("required", today[name][argument][1]), (name, argument)
        for argument in today[name].keys() - released.keys():
            kind, default = today[name][argument]
            assert default != "required" or kind.startswith("VAR_"), (name, argument)


def test_commands_take_their_released_flags():
    today = interface.commands()
    for name, released in RECORDED["commands"].items():
        for flag, (required, switch, repeated) in released.items():
            now_required, now_switch, now_repeated = today[name][flag]
            assert now_required <= required and now_switch == switch and now_repeated >= repeated, (name, flag)
        assert not [flag for flag in today[name].keys() - released.keys() if today[name][flag][0]], name


def test_functions_return_their_released_variables(stores):
    results = program.call_stages()
    for name, released in RECORDED["results"].items():
        assert_keeps(results[name], released, name)


@pytest.mark.parametrize("name", RECORDED["recipes"])
def test_recipes_write_their_released_variables(stores, name):
    program.run_recipe(name, f"today-{name}.zarr")
    assert_keeps(ff.open_result(f"today-{name}.zarr"), RECORDED["recipes"][name], name)


@pytest.mark.parametrize("name", RECORDED["stores"])
def test_released_stores_open_whole(stores, name):
    for opened in (ff.open_result(name), xr.open_zarr(name)):
        assert interface.checksums(opened) == RECORDED["stores"][name]


def test_released_inputs_are_made_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.make_inputs()
    assert ff.open_gathers("survey.zarr").notnull().all() and "wavelet" in ff.open_result("tie.zarr")
