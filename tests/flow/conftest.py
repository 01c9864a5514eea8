import pytest
import xarray as xr

import favoflow as ff
from earths import models
from tests.segy_files import traces_of, write_segy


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
