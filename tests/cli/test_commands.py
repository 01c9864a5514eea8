import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import models
from tests.segy_files import traces_of, write_segy
from tests.services import free_port


@pytest.fixture
def files(tmp_path):
    gathers = models.survey((2, 3))
    write_segy(tmp_path / "a.sgy", traces_of(gathers))
    write_segy(tmp_path / "stack.sgy", traces_of(gathers.isel(angle=[1])))
    write_segy(tmp_path / "zero.sgy", traces_of(0 * gathers))
    ff.write(0 * gathers, tmp_path / "zero.zarr")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").write_text("mine")


RUN = "run dispersion --input a.sgy --output out.zarr"
REFUSED = {
    f"{RUN} --set dispersion.frequencies=[30,300]": "Nyquist",
    f"{RUN} --set dispersion.frequencies=[30,140]": "outside the data's band",
    "run liu --input a.sgy --output out.zarr --set decompose.frequencies=30,140": "outside the data's band",
    f"{RUN} --set dispersion.window=[2s,3200ms]": "outside the traces",
    f"{RUN} --set dispersion.windw=[0,1]": "did you mean 'window'",
    f"{RUN} --set window=[0,1]": "dispersion.window",
    f"{RUN} --set dispersion.window": "no value",
    f"{RUN} --inline 5:9": "selects nothing",
    f"{RUN} --time soon": "first and the last",
    f"{RUN} --workers 0": "--workers 0",
    f"{RUN} --workers 2 --scheduler tcp://127.0.0.1:1": "both",
    f"{RUN} --block-memory lots": "block_memory",
    f"{RUN} --wokers 2": "No such option",
    "run dispersion --input a.sgy": "--output",
    "run dispersoin --input a.sgy --output out.zarr": "did you mean 'dispersion'",
    "run dispersion --input stack.sgy --output out.zarr": "only one angle",
    "run dispersion --input zero.zarr --output out.zarr": "all zero",
    "run dispersion --input zero.zarr --output out.zarr --set dispersion.wavelet.ricker=30": "all zero",
    "run dispersion --input nothing.zarr --output out.zarr": "nothing at",
    "run dispersion --input mine --output out.zarr": "not a Zarr store",
    "run dispersion --input a.sgy --output zero.zarr": "already exists",
    "run dispersion --input a.sgy --output mine --overwrite": "not a favoflow store",
    "run dispersion --input a.sgy --output a.sgy --overwrite": "the input",
    "ingest zero.sgy out.zarr": "all zero",
    "ingest a.sgy stack.sgy": "no output",
    "ingest a.sgy stack.sgy out.zarr --angles 10": "2 files but 1 angle",
    "ingest a.sgy out.zarr --angles 10,x": "angles[1] = x",
    "ingest a.sgy out.zarr --inline-byte 500": "1 to 237",
    "info mine/notes.txt": "not SEG-Y",
    "info nowhere://a": "cannot reach",
    "synth mine/notes.txt out.zarr": "'name: value' pairs",
    "demo a.sgy": "is a file",
}


@pytest.mark.parametrize("command", REFUSED)
def test_bad_input_gets_one_line_and_changes_nothing(files, favoflow, tmp_path, command):
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    favoflow(*command.split()).failed_with(REFUSED[command])
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_a_scheduler_that_is_not_there(files, favoflow, monkeypatch):
    monkeypatch.setattr("favoflow.flow.cluster.CONNECT_TIMEOUT", 0.3)
    favoflow(*RUN.split(), "--scheduler", f"tcp://127.0.0.1:{free_port()}").failed_with("no Dask scheduler")


def test_info(files, favoflow):
    answer = favoflow("info", "a.sgy")
    for fact in ("189 (100 to 101)", "193 (200 to 204)", "0, 5, 10, 15, 20, 25, 30 degree", "peak 30 Hz", "IEEE"):
        assert fact in answer.succeeded()
    assert "taken for the angle" in answer.err


def test_a_dry_run_writes_nothing(files, favoflow, tmp_path):
    printed = favoflow(*RUN.split(), "--dry-run").succeeded()
    assert [line.split()[0] for line in printed.splitlines()] == [
        "input",
        "dispersion",
        "output",
        "tasks",
        "memory",
        "time",
    ]
    assert not (tmp_path / "out.zarr").exists()


def test_poseidon(shared, favoflow):
    stacks = [shared / f"data/poseidon/{name}.sgy" for name in ("near", "mid", "far")]
    favoflow("ingest", *stacks, "poseidon.zarr", "--angles", "12,24,36", "--reverse-polarity").succeeded()
    favoflow("run", "dispersion", "--input", "poseidon.zarr", "--output", "result.zarr").succeeded()
    result = xr.open_zarr("result.zarr")
    assert result.p_dispersion.shape == (11, 11, 1501) and "relative" in result.p_dispersion.units
    # Below 4176 ms the far stack is muted, and two angles are left.
    assert np.isfinite(result.sel(time=slice(0.9, 4.8)).to_array()).all()
    np.testing.assert_array_equal(ff.open_gathers("poseidon.zarr").isel(angle=[0]), -ff.open_gathers(stacks[0]))
