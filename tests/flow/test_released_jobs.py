"""Jobs that the release of format 1 finished, or stopped after three of six blocks. The archive is never made anew."""

import os
import warnings
import zipfile
from pathlib import Path

import pytest
import xarray as xr
import zarr

import favoflow as ff


@pytest.fixture(autouse=True)
def jobs(tmp_path, favoflow):
    zipfile.ZipFile(Path(__file__).with_name("format-1-jobs.zip")).extractall()
    os.utime("survey.sgy", (1e9, 1e9))
    for manifest in Path().glob("*/_favoflow/zarr.json"):
        manifest.write_text(manifest.read_text().replace("FOLDER", str(tmp_path)))


def assert_holds_the_survey(store, favoflow):
    xr.testing.assert_equal(xr.open_zarr(store).amplitude, ff.open_gathers("survey.sgy"))
    assert "is whole" in favoflow("verify", store).succeeded()


def test_a_finished_job_is_left_alone_or_mended(favoflow):
    assert (
        ff.ingest("survey.sgy", "finished.zarr").written == 0 and ff.open_result("finished.zarr").favoflow_format == 1
    )
    assert_holds_the_survey("finished.zarr", favoflow)
    Path("finished.zarr/amplitude/c/1/1/0/0").write_bytes(b"")
    assert ff.ingest("survey.sgy", "finished.zarr").written == 1
    assert_holds_the_survey("finished.zarr", favoflow)


def test_an_unfinished_job_keeps_its_sound_blocks(favoflow):
    with pytest.raises(ff.FavoflowError, match="unfinished; to finish it"):
        ff.open_gathers("ingest.zarr")
    min(Path("ingest.zarr").glob("amplitude/c/*/*/0/0")).write_bytes(b"")
    outcome = ff.ingest("survey.sgy", "ingest.zarr")
    assert (outcome.blocks, outcome.written) == (6, 4) and not Path("ingest.zarr/_favoflow/live").exists()
    assert_holds_the_survey("ingest.zarr", favoflow)


def test_blocks_that_todays_code_would_not_give_are_written_again(favoflow):
    array = zarr.open_array("ingest.zarr/amplitude")
    array[...] = 1.001 * array[...]
    with pytest.warns(ff.FavoflowNote, match="from favoflow 0.1.0 that differ"):
        ff.ingest("survey.sgy", "ingest.zarr")
    assert_holds_the_survey("ingest.zarr", favoflow)


def test_an_unfinished_recipe_ends_in_todays_result():
    with warnings.catch_warnings(action="ignore"):
        ff.run("dispersion", "survey.sgy", "dispersion.zarr", settings={"dispersion.wavelet.ricker": 30})
    expected = ff.dispersion(ff.open_gathers("survey.sgy"), wavelet={"ricker": 30})
    xr.testing.assert_allclose(ff.open_result("dispersion.zarr"), expected, atol=1e-7)
