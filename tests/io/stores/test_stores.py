import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import favoflow as ff
from earths import models
from favoflow.labelled import blocks


@pytest.fixture
def small_chunks(monkeypatch):
    """Chunks of 2 x 2 gathers in shards of 4 x 4."""
    monkeypatch.setattr(blocks, "STORED_CHUNK", 51_000)
    monkeypatch.setattr("favoflow.flow.write.SHARD", 210_000)


@pytest.fixture
def gathers():
    survey = models.survey((9, 10))
    survey[4:8, 4:8], survey[0, 1, 2], survey[1, 1, 3, 100:300] = np.nan, np.nan, np.nan
    return survey


@pytest.fixture
def store(tmp_path, gathers, small_chunks):
    ff.write(gathers, tmp_path / "survey.zarr")
    return tmp_path / "survey.zarr"


def test_a_store_is_plain_zarr(store, gathers, no_compute):
    with warnings.catch_warnings(action="error"):
        plain = xr.open_zarr(store)
    xr.testing.assert_equal(plain.amplitude, gathers)
    assert list(plain) == ["amplitude"] and plain.favoflow_format == 2 and plain.favoflow_version == ff.__version__
    array = zarr.open_array(store / "amplitude")
    assert (array.metadata.zarr_format, array.chunks, array.shards) == (3, (2, 2, 7, 450), (4, 4, 7, 450))
    with no_compute():
        opened = ff.open_gathers(store)
    xr.testing.assert_equal(opened, gathers)
    xr.testing.assert_equal(opened[1, 1, 3, 150:200], gathers[1, 1, 3, 150:200])


@pytest.mark.parametrize("make", [
    lambda gathers: ff.dispersion(gathers.chunk(inline=3, crossline=5), wavelet={"ricker": 30}),
    lambda gathers: ff.dispersion(gathers, wavelet={"ricker": 30}).isel(inline=2),
    lambda gathers: ff.dispersion(gathers, wavelet={"ricker": 30}).max("time").assign(flag=gathers.cdp_x > 500_050),
    lambda gathers: ff.decompose(gathers, [20, 30], "cwt", output="complex").to_dataset(),
    lambda gathers: gathers.transpose().chunk(time=100).to_dataset(),
    lambda _: ff.layer_model(vp=[2e3, 3e3], vs=1e3, density=2e3, thickness=9, name=["Ås", ""]),
])  # fmt: skip
def test_what_is_written_is_read(tmp_path, gathers, small_chunks, make):
    data = make(gathers)
    ff.write(data, tmp_path / "a.zarr")
    for opened in (ff.open_result(tmp_path / "a.zarr"), xr.open_zarr(tmp_path / "a.zarr")):
        xr.testing.assert_equal(opened, data, check_dim_order=False)
        assert all(opened[name].attrs == data[name].attrs for name in data)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (
            lambda store: (store / "amplitude/c/2/1/0/0").unlink(),
            "'amplitude'.*missing at inline 108, crossline 208 to 214",
        ),
        (
            lambda store: shutil.rmtree(store / "amplitude/c/2") or (store / "_favoflow/blocks/c/0/0").unlink(),
            "missing.*inline 108",
        ),
        (lambda store: flip(store / "amplitude/c/0/1/0/0", 500), "damaged.*at inline 100 to 101, crossline 208 to 210"),
        (lambda store: (store / "amplitude/c/0/0/0/0").write_bytes(b""), "at inline 100 to 10[13], crossline 200 to"),
        (lambda store: (store / "cdp_x/c/1/0").unlink(), "'cdp_x'.*missing at inline 104 to 107"),
        (lambda store: (store / "time/c/0").unlink(), "time/c/0 is missing"),
        (lambda store: flip(store / "angle/c/0", 20), "axes.*cannot be read"),
    ],
)
def test_a_lost_or_damaged_chunk_is_reported_with_its_place(store, harm, cause):
    harm(store)
    with pytest.raises(ff.FavoflowError, match=cause):
        ff.open_gathers(store).compute()


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 0x10
    path.write_bytes(content)


def test_a_failed_write_leaves_nothing_that_opens(tmp_path, gathers, small_chunks):
    def fail_late(block, block_id):
        return block if block_id[0] < 2 else block / "nonsense"

    lazy = gathers.chunk(inline=4, crossline=4)
    with pytest.raises(TypeError):
        ff.write(lazy.copy(data=lazy.data.map_blocks(fail_late, dtype="f4", meta=lazy.data._meta)), tmp_path / "a.zarr")
    with pytest.raises(ff.FavoflowError, match="unfinished.*overwrite=True"):
        ff.open_gathers(tmp_path / "a.zarr")
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(tmp_path / "a.zarr")
    ff.write(gathers, tmp_path / "a.zarr", overwrite=True)
    xr.testing.assert_equal(ff.open_gathers(tmp_path / "a.zarr"), gathers)


def test_nothing_is_overwritten_unasked_and_only_stores_ever(store, gathers, tmp_path):
    with pytest.raises(ff.FavoflowError, match="already exists"):
        ff.write(gathers, store)
    for opened in (ff.open_gathers(store), xr.open_zarr(store)):
        with pytest.raises(ff.FavoflowError, match="input"):
            ff.write(ff.dispersion(2 * opened, wavelet={"ricker": 30}), store, overwrite=True)
    with pytest.raises(ff.FavoflowError, match="input"):
        ff.write(xr.open_zarr(store, chunks=None), store, overwrite=True)
    gathers.to_dataset().to_zarr(tmp_path / "other.zarr")
    (store / "notes.txt").write_text("mine")
    for place in (tmp_path, tmp_path / "other.zarr", store / "notes.txt"):
        with pytest.raises(ff.FavoflowError, match="not a favoflow store"):
            ff.write(gathers, place, overwrite=True)
    ff.write(gathers[:2].rename("other"), store, overwrite=True)
    assert list(xr.open_zarr(store)) == ["other"] and not (store / "amplitude").exists()
    assert (store / "notes.txt").read_text() == "mine"


def test_a_later_format_is_refused(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["favoflow_format"] = 3
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(ff.FavoflowError, match="upgrade"):
        ff.open_gathers(store)


def milliseconds(gathers):
    return gathers.assign_coords(time=np.rint(gathers.time.values * 1000).astype("i4"))


@pytest.fixture
def mdio(tmp_path, gathers):
    live = gathers.notnull().any("time")
    headers = (live.dims, np.zeros(live.shape, [("inline", "<i4"), ("scalar", "<i2")]))
    # What lies under the mask is no data, whatever it is.
    dataset = milliseconds(gathers.where(live, 7).to_dataset().assign(trace_mask=live, headers=headers))
    encoding = {"amplitude": {"chunks": (4, 4, 7, 128), "fill_value": np.nan}}
    with warnings.catch_warnings(action="ignore"):
        dataset.to_zarr(tmp_path / "a.mdio", consolidated=False, encoding=encoding)
    return tmp_path / "a.mdio"


def test_mdio(mdio, gathers, tmp_path):
    xr.testing.assert_equal(ff.open_gathers(mdio), gathers)
    ff.run("dispersion", mdio, tmp_path / "result.zarr")
    xr.testing.assert_equal(ff.open_result(tmp_path / "result.zarr"), ff.dispersion(gathers))
    (mdio / "amplitude/c/0/2/0/1").unlink()
    with pytest.raises(ff.FavoflowError, match="missing at inline 100 to 103, crossline 216 to 218"):
        ff.open_gathers(mdio).compute()


@pytest.mark.parametrize("vertical", ["twt", "samples"])
@pytest.mark.parametrize("kind", ["seisnc", "zarr"])
def test_seisnc(tmp_path, gathers, vertical, kind):
    def save(data, name):
        dataset = data.to_dataset(name="data").reset_coords().rename(inline="iline", crossline="xline", time=vertical)
        dataset = dataset.assign(cdp_x=dataset.cdp_x * 10, cdp_y=dataset.cdp_y * 10)
        dataset = dataset.assign_coords({vertical: dataset[vertical].astype("f4")})
        dataset.attrs["seisnc"] = json.dumps({"coord_scalar": -10.0, "coord_scaled": False})
        path = tmp_path / f"{name}.{kind}"
        dataset.to_zarr(path, consolidated=False) if kind == "zarr" else dataset.to_netcdf(path, engine="h5netcdf")
        return path

    source = milliseconds(gathers)
    xr.testing.assert_equal(
        ff.open_gathers(save(source.rename(angle="offset").transpose(..., "offset"), "all")), gathers
    )
    stacks = [save(source.isel(angle=index, drop=True), index) for index in (4, 0)]
    xr.testing.assert_equal(ff.open_gathers(stacks, [20, 0]), gathers.isel(angle=[0, 4]))


def test_a_line_or_a_gather_is_a_survey(tmp_path, gathers):
    for name, place in (("line", {"inline": 3}), ("gather", {"inline": 3, "crossline": 2})):
        ff.write(gathers.isel(place), tmp_path / name)
        xr.testing.assert_equal(
            ff.open_gathers(tmp_path / name), gathers.isel({dim: [at] for dim, at in place.items()})
        )


def test_a_store_of_format_1_opens_whole(tmp_path):
    """The folder was written by version 0.1.0, and must never be written anew."""
    store = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "old.zarr")
    expected = models.label(np.arange(96).reshape(2, 3, 2, 8), [10, 20])
    expected[1, 2, 0] = np.nan
    xr.testing.assert_equal(ff.open_gathers(store), expected)
    (store / "amplitude/c/0/0/0/0").unlink()
    with pytest.raises(ff.FavoflowError, match="missing"):
        ff.open_gathers(store).compute()


def test_data_that_cannot_be_written_leave_the_old_store(store, gathers):
    for data in (gathers.groupby_bins("angle", [0, 20, 40]).mean(), gathers.stack(cdp=["inline", "crossline"])):
        with pytest.raises(ff.FavoflowError, match="cannot hold"):
            ff.write(data, store, overwrite=True)
    xr.testing.assert_equal(ff.open_gathers(store), gathers)


def test_a_block_that_was_filled_in_later_is_run(tmp_path, gathers, small_chunks):
    ff.write(gathers.reset_coords(drop=True), tmp_path / "a.zarr")
    zarr.open_array(tmp_path / "a.zarr/amplitude")[5, 5] = gathers.values[0, 0]
    ff.run("dispersion", tmp_path / "a.zarr", tmp_path / "b.zarr", block_memory="300kB")
    assert ff.open_result(tmp_path / "b.zarr").p_dispersion[5, 5].notnull().all()


def test_reading_options_on_a_store_go_by_label_and_are_recorded(tmp_path, gathers):
    ff.write(gathers.isel(angle=[6, 0, 3]), tmp_path / "a.zarr")
    found = ff.open_gathers(tmp_path / "a.zarr", [1, 16, 31], reverse_polarity=True)
    np.testing.assert_array_equal(found.sel(angle=31), -gathers.sel(angle=30))
    assert json.loads(found.favoflow_source)["reverse_polarity"]
