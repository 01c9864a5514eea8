import os
import sys
from dataclasses import dataclass
from pathlib import Path

import dask
import pytest
from hypothesis import settings

from favoflow import cli

os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    NO_PROXY="127.0.0.1",
)
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
# The longest files start first, so that no core waits at the end. While one core installs, the other compiles.
FIRST = ("test_installed.py", "test_dispersion.py", "test_docs.py", "test_bucket.py", "test_failures.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: FIRST.index(item.path.name) if item.path.name in FIRST else len(FIRST))


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data are not beside this checkout")
    return folder


@pytest.fixture
def no_compute():
    """A context in which any Dask computation fails."""

    def refuse(*_, **__):
        raise AssertionError("a lazy call computed")

    return lambda: dask.config.set(scheduler=refuse)


@dataclass
class Answer:
    status: int
    out: str
    err: str

    def succeeded(self):
        assert self.status == 0, self.err
        return self.out

    def failed_with(self, *phrases):
        """Check for a non-zero exit with one line of error, which has these phrases."""
        lines = [
            line
            for line in self.err.splitlines()
            if not line.startswith(("note:", "Running", "Ingesting", "Exporting", "Verifying"))
        ]
        assert self.status != 0
        assert len(lines) == 1 and lines[0].startswith("error: "), self.err
        for phrase in phrases:
            assert phrase in lines[0]


@pytest.fixture
def favoflow(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in a fresh folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["favoflow", *map(str, arguments)])
        capsys.readouterr()
        return Answer(cli.main(), *capsys.readouterr())

    return run
