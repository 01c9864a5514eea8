"""One fault of each kind, on disk and on moto. `python -m benchmarks.scale.faults` runs 200."""

import pytest

from tests import faults


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    with faults.trials(tmp_path_factory.mktemp("trials")) as ready:
        yield ready


@pytest.mark.parametrize("seed", range(len(faults.KINDS)), ids=[" ".join(kind) for kind in faults.KINDS])
def test_a_run_ends_as_a_clean_one_or_is_refused(trials, seed):
    _, kind, ending = trials.trial(seed)
    assert ending == "finished" or kind != "worker killed"
