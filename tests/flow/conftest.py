import uuid

import distributed
import fsspec
import pytest
import xarray as xr

import favoflow as ff
from earths import models
from tests.segy_files import traces_of, write_segy
from tests.services import Bucket


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """A folder with a survey of 24 x 32 gathers as SEG-Y and as a store, and a clean run's result."""
    folder = tmp_path_factory.mktemp("made")
    write_segy(folder / "survey.sgy", traces_of(models.survey((24, 32))))
    ff.ingest(folder / "survey.sgy", folder / "survey.zarr", block_memory="1.1MB")
    ff.run("dispersion", folder / "survey.zarr", folder / "clean.zarr")
    return folder


@pytest.fixture
def is_clean(made):
    def check(store, clean="clean.zarr", **options):
        xr.testing.assert_identical(ff.open_result(store, **options).compute(), ff.open_result(made / clean).compute())

    return check


@pytest.fixture(scope="session")
def server():
    bucket = Bucket()
    yield bucket
    bucket.server.shutdown()


@pytest.fixture
def options(server):
    yield server.options
    server.failure = lambda *_: None


@pytest.fixture
def bucket(options):
    """The URL of an empty bucket."""
    name = f"bucket-{uuid.uuid4().hex}"
    fsspec.filesystem("s3", **options).mkdir(name)
    return f"s3://{name}"


@pytest.fixture
def small(tmp_path, monkeypatch):
    """Gathers that make six blocks of 2 x 2, in memory and in the current folder as in.zarr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("favoflow.flow.write.SHARD", 10_000)
    gathers = models.survey((4, 6)).isel(time=slice(260, 324))
    ff.write(gathers, "in.zarr")
    return gathers


@pytest.fixture
def client():
    """A real scheduler with two workers, in this process."""
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp", "processes": False}
    with distributed.Client(n_workers=2, threads_per_worker=1, **where) as client:
        yield client
