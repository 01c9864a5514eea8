import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import favoflow as ff
from earths import models
from favoflow.flow.recipes import load_recipe
from favoflow.flow.runner import Job
from favoflow.io.segy import saved_scans
from tests.flow.stopping import Stop, stop_after

SMALL = {"block_memory": "1MB"}


@pytest.mark.parametrize("recipe", ["dispersion", "wilson", "liu"])
def test_a_recipe_is_its_python_calls_and_is_recorded_whole(made, tmp_path, recipe):
    gathers = ff.open_gathers(made / "survey.zarr")
    expected = (
        ff.dispersion(gathers)
        if recipe == "dispersion"
        else ff.invert_linear(ff.balance(ff.decompose(gathers)), recipe)
    )
    ff.run(recipe, made / "survey.zarr", tmp_path / "a.zarr", block_memory="8MB")
    found = xr.open_zarr(tmp_path / "a.zarr")
    xr.testing.assert_allclose(found, expected, atol=1e-8)
    (tmp_path / "again.yaml").write_text(found.favoflow_recipe)
    for recorded, filled in zip(json.loads(found.favoflow_recipe)["stages"], load_recipe(recipe), strict=True):
        for name, options in filled.items():
            assert {key for key, value in options.items() if value is not None} <= recorded[name].keys()
    ff.run(tmp_path / "again.yaml", made / "survey.zarr", tmp_path / "b.zarr", block_memory="8MB")
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "b.zarr"), found)


def test_selection(made, tmp_path):
    settings = {"dispersion.wavelet": {"ricker": 30}}
    ff.run(
        "dispersion",
        made / "survey.zarr",
        tmp_path / "a.zarr",
        settings=settings,
        inline="103:110",
        crossline=(251, None),
        time="400ms:0.8s",
        **SMALL,
    )
    part = ff.open_gathers(made / "survey.zarr").sel(
        inline=slice(103, 110), crossline=slice(251, None), time=slice(0.4, 0.8)
    )
    xr.testing.assert_equal(ff.open_result(tmp_path / "a.zarr"), ff.dispersion(part, wavelet={"ricker": 30}))


@pytest.mark.parametrize("ingesting", [False, True])
def test_a_rerun_does_only_what_is_missing(made, tmp_path, is_clean, ingesting, monkeypatch):
    def call(**options):
        if ingesting:
            return ff.ingest(made / "survey.sgy", store, **SMALL, **options)
        return ff.run("dispersion", made / "survey.zarr", store, **SMALL, **options)

    store, name = tmp_path / "a.zarr", "amplitude" if ingesting else "p_dispersion"
    with pytest.raises(Stop):
        call(progress=stop_after(20))
    with pytest.raises(ff.FavoflowError, match="unfinished; to finish it"):
        ff.open_gathers(store)
    first = store / name / ("c/0/0/0/0" if ingesting else "c/0/0/0")
    written = first.stat().st_mtime_ns if first.exists() else None
    with monkeypatch.context() as patch:
        patch.setattr(saved_scans, "scan_file", lambda *_: pytest.fail("the headers were scanned again"))
        outcome = call()
        assert outcome.blocks == 48 and 0 < outcome.written <= 28
        assert written in (None, first.stat().st_mtime_ns) and call().written == 0
    first.unlink()
    assert call().written == 1
    is_clean(store, "survey.zarr" if ingesting else "clean.zarr")


def test_another_job_is_refused_without_overwrite(made, tmp_path, is_clean):
    source, store = shutil.copytree(made / "survey.zarr", tmp_path / "in.zarr"), tmp_path / "a.zarr"
    ff.run("dispersion", source, store)
    for recipe, options, cause in (
        ("liu", {}, "another recipe"),
        ("dispersion", {"settings": {"dispersion.water_level": 0.02}}, "another recipe"),
        ("dispersion", {"inline": "100:105"}, "another selection"),
        ("dispersion", {"reverse_polarity": True}, "another way of reading"),
    ):
        with pytest.raises(ff.FavoflowError, match=f"{cause}.*--overwrite"):
            ff.run(recipe, source, store, **options)
    with pytest.raises(ff.FavoflowError, match="Nyquist"):
        ff.run("dispersion", source, store, settings={"dispersion.frequencies": [30, 300]}, overwrite=True)
    os.utime(source / "amplitude/c/1/1/0/0", (1, 1))
    with pytest.raises(ff.FavoflowError, match="changed input"):
        ff.run("dispersion", source, store)
    is_clean(store)
    for output in (source, source / "inside.zarr", tmp_path):
        with pytest.raises(ff.FavoflowError, match="the input"):
            ff.run("dispersion", source, output, overwrite=True)
    (tmp_path / "link").symlink_to(source)
    with pytest.raises(ff.FavoflowError, match="the input"):
        ff.run("dispersion", source, tmp_path / "link", overwrite=True)
    ff.run("liu", source, store, overwrite=True)
    assert "decompose" in xr.open_zarr(store).favoflow_recipe


def test_an_input_that_changes_meanwhile_leaves_the_store_unfinished(made, tmp_path):
    source = shutil.copy(made / "survey.sgy", tmp_path)
    with pytest.raises(ff.FavoflowError, match="changed while"):
        ff.ingest(source, tmp_path / "a.zarr", progress=lambda *_: os.utime(source, (1, 1)))
    assert not (tmp_path / "a.zarr/zarr.json").exists()


def test_a_damaged_input_stops_the_run(made, tmp_path):
    source = shutil.copytree(made / "survey.zarr", tmp_path / "in.zarr")
    (source / "amplitude/c/5/7/0/0").unlink()
    with pytest.raises(ff.FavoflowError, match="missing at inline 120 to 123, crossline 256 to 262"):
        ff.run("dispersion", source, tmp_path / "a.zarr")
    assert not (tmp_path / "a.zarr/zarr.json").exists()


def test_blocks_are_sized_for_the_recipe(made, tmp_path):
    plans = [
        Job(load_recipe(recipe), made / "survey.zarr", tmp_path / "a.zarr", block_memory="8MB").plan()
        for recipe in ("dispersion", "liu")
    ]
    assert np.prod(plans[0].block) >= 4 * np.prod(plans[1].block)
    assert all(4e6 < plan.task_memory <= 8e6 for plan in plans)


def test_a_huge_and_nearly_empty_store(tmp_path):
    gathers, side = models.survey((2, 2)).reset_coords(drop=True), 28_000
    labels = {"inline": np.arange(side), "crossline": np.arange(side), "angle": gathers.angle, "time": gathers.time}
    xr.Dataset(coords=labels).to_zarr(tmp_path / "huge.zarr", consolidated=False)
    shape = (side, side, *gathers.shape[2:])
    array = zarr.create_array(
        tmp_path / "huge.zarr",
        name="amplitude",
        shape=shape,
        chunks=(32, 32, *shape[2:]),
        dtype="f4",
        fill_value=np.nan,
        dimension_names=gathers.dims,
    )
    array[9001:9003, 77:79] = gathers.values
    assert array.nbytes > 9e12
    assert ff.run("dispersion", tmp_path / "huge.zarr", tmp_path / "a.zarr").written == 1
    found = ff.open_result(tmp_path / "a.zarr").p_dispersion
    np.testing.assert_array_equal(found[9001:9003, 77:79], ff.dispersion(gathers).p_dispersion)
    assert found[5, 5].isnull().all()


@pytest.mark.parametrize(("options", "words"), [({}, "--set fit_layer.model="), ({"modle": 1}, "no option 'modle'")])
def test_an_option_that_must_be_set_is_named(options, words, made, tmp_path):
    with pytest.raises(ff.FavoflowError, match=words):
        ff.run({"stages": [{"fit_layer": options}]}, made / "survey.zarr", tmp_path / "a.zarr")
