"""Bucket to bucket, on a real scheduler with two worker processes."""

import itertools

import fsspec
import pytest
import yaml

import favoflow as ff
from favoflow.io import retry
from tests.conftest import ROOT
from tests.services import KEY, PATIENCE, SECRET, dask_cluster, start_favoflow

NAMES = (f"bucket-{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def flags(server):
    pairs = (
        f"endpoint_url={server.endpoint}",
        f"key={KEY}",
        f"secret={SECRET}",
        "config_kwargs.retries.total_max_attempts=1",
    )
    return [word for pair in pairs for word in ("--storage-option", pair)]


@pytest.fixture
def root(server, options, made):
    name, files = next(NAMES), fsspec.filesystem("s3", **options)
    files.mkdir(name)
    files.put_file(str(made / "survey.sgy"), f"{name}/survey.sgy")
    yield f"s3://{name}"
    server.failure = lambda *_: None
    for content in files.cat(files.find(name)).values():
        assert KEY.encode() not in content and SECRET.encode() not in content


def finish(*arguments):
    process = start_favoflow(*arguments)
    printed = "".join(process.communicate(timeout=PATIENCE))
    assert KEY not in printed and SECRET not in printed and "Traceback" not in printed
    return process.returncode, printed


def test_segy_in_a_bucket_to_a_result_in_a_bucket(root, flags, options, cluster, is_clean, server):
    common = [*flags, "--scheduler", cluster[0], "--block-memory", "4MB"]
    server.requests.clear()
    for arguments in (
        ["ingest", f"{root}/survey.sgy", f"{root}/survey.zarr"],
        ["run", "dispersion", "--input", f"{root}/survey.zarr", "--output", f"{root}/a.zarr"],
        ["run", "dispersion", "--input", f"{root}/survey.sgy", "--output", f"{root}/b.zarr"],
    ):
        status, printed = finish(*arguments, *common)
        assert status == 0, printed
    assert all(span for method, path, span in server.requests if method == "GET" and path.endswith(".sgy"))
    is_clean(f"{root}/survey.zarr", "survey.zarr", storage_options=options)
    is_clean(f"{root}/a.zarr", storage_options=options)
    is_clean(f"{root}/b.zarr", storage_options=options)


def test_503_for_a_while(root, flags, options, cluster, is_clean, server):
    refused = []

    def failure(method, path):
        # Counted, not timed, so that the outage is the same on a busy machine.
        if 0 < len(refused) < 5 or (not refused and method == "PUT" and "/p_dispersion/c/1/" in path):
            refused.append(path)
            return "503 Service Unavailable", "ServiceUnavailable"
        return None

    server.failure = failure
    status, printed = finish(
        "run",
        "dispersion",
        "--input",
        f"{root}/survey.sgy",
        "--output",
        f"{root}/a.zarr",
        *flags,
        "--scheduler",
        cluster[0],
        "--block-memory",
        "4MB",
    )
    assert status == 0 and len(refused) > 2, printed
    is_clean(f"{root}/a.zarr", storage_options=options)


def test_503_for_good_is_a_message_and_never_dead_traces(root, options, is_clean, server, monkeypatch):
    monkeypatch.setattr(retry, "WAITS", (0.01,))
    ff.ingest(f"{root}/survey.sgy", f"{root}/survey.zarr", storage_options=options, block_memory="4MB")
    for part in ("survey.zarr/zarr.json", "amplitude/c/1/1", "a.zarr/p_dispersion/c/", "a.zarr/zarr.json"):
        server.failure = lambda method, path, part=part: (
            ("503 Service Unavailable", "ServiceUnavailable") if part in path else None
        )
        with pytest.raises(ff.FavoflowError, match="could not .*run the same command again") as caught:
            ff.run("dispersion", f"{root}/survey.zarr", f"{root}/a.zarr", storage_options=options)
        assert KEY not in str(caught.value)
    server.failure = lambda *_: None
    ff.run("dispersion", f"{root}/survey.zarr", f"{root}/a.zarr", storage_options=options)
    is_clean(f"{root}/a.zarr", storage_options=options)


def test_a_refusal_on_a_worker_shows_no_credential(root, flags, cluster, server):
    server.failure = lambda method, path: (
        ("403 Forbidden", "AccessDenied") if method == "PUT" and "/p_dispersion/c/" in path else None
    )
    status, printed = finish(
        "run",
        "dispersion",
        "--input",
        f"{root}/survey.sgy",
        "--output",
        f"{root}/a.zarr",
        *flags,
        "--scheduler",
        cluster[0],
    )
    assert status == 1 and "check the permissions" in printed.splitlines()[-1]
    assert "unfinished" in finish("info", f"{root}/a.zarr", *flags)[1]
    log = cluster[2].read_text()
    assert "Compute Failed" in log and KEY not in log and SECRET not in log


def test_the_catalog_template(root, options, tmp_path, favoflow, is_clean):
    ff.ingest(f"{root}/survey.sgy", f"{root}/survey.zarr", storage_options=options)
    catalog = yaml.safe_load((ROOT / "catalogs/bucket.yaml").read_text())
    catalog["user_parameters"]["root"]["default"] = root
    catalog["data"]["survey-store"]["kwargs"]["storage_options"] = options
    (tmp_path / "team.yaml").write_text(yaml.safe_dump(catalog))
    favoflow("run", "dispersion", "--input", "team.yaml#survey", "--output", "a.zarr").succeeded()
    is_clean(tmp_path / "a.zarr")
    favoflow("info", "team.yaml#surveys").failed_with("did you mean 'survey'")
