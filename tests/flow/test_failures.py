"""Runs that are cut short end, after a rerun, in the clean run's result."""

import os
import resource
import signal

import distributed
import psutil
import pytest
import xarray as xr
from dask.utils import key_split

import favoflow as ff
from tests.services import PATIENCE, dask_cluster, start_favoflow, wait_until


def command(made, store):
    return ["run", "dispersion", "--input", made / "survey.zarr", "--output", store, "--block-memory", "300kB"]


def blocks_in(store):
    return sum(len(files) for _, _, files in os.walk(store / "p_dispersion/c"))


def assert_unfinished(store):
    with pytest.raises(ff.FavoflowError, match="unfinished; to finish it, run the same command again: favoflow run"):
        ff.open_result(store)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(store)


def test_the_client_is_killed_at_several_moments(made, tmp_path, favoflow, is_clean):
    store = tmp_path / "a.zarr"
    moments = [
        store.exists,
        (store / "p_dispersion").exists,
        lambda: blocks_in(store) >= 1,
        lambda: blocks_in(store) >= 90,
        lambda: blocks_in(store) >= 192,
    ]
    for number, reached in enumerate(moments):
        process = start_favoflow(*command(made, store))
        wait_until(reached)
        process.kill()
        process.communicate()
        if 0 < number < 4:
            assert_unfinished(store)
    favoflow(*command(made, store)).succeeded()
    is_clean(store)
    assert not list(store.rglob("*.partial"))


@pytest.mark.parametrize("cluster", [[], ["--workers", "2"]])
def test_ctrl_c(made, tmp_path, favoflow, is_clean, cluster):
    store = tmp_path / "a.zarr"
    process = start_favoflow(*command(made, store), *cluster)
    wait_until(lambda: blocks_in(store) >= 10)
    children = psutil.Process(process.pid).children(recursive=True)
    listening = [
        each.laddr.ip
        for part in (psutil.Process(process.pid), *children)
        for each in part.net_connections()
        if each.status == "LISTEN"
    ]
    os.killpg(process.pid, signal.SIGINT)
    _, messages = process.communicate(timeout=PATIENCE)
    assert (
        process.returncode == 130 and "Traceback" not in messages and "error: interrupted" in messages.splitlines()[-1]
    )
    assert set(listening) == ({"127.0.0.1"} if cluster else set())
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))
    assert_unfinished(store)
    assert "were there already" in favoflow(*command(made, store)).succeeded()
    is_clean(store)


def test_a_write_fails_for_lack_of_space(made, tmp_path, favoflow, is_clean):
    store = tmp_path / "a.zarr"
    arguments = ["run", "dispersion", "--input", made / "survey.zarr", "--output", store]
    # Room for the metadata, but for no shard.
    process = start_favoflow(
        *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
    )
    _, messages = process.communicate(timeout=PATIENCE)
    assert process.returncode == 1 and "Traceback" not in messages and "free some space" in messages.splitlines()[-1]
    assert_unfinished(store)
    favoflow(*arguments).succeeded()
    is_clean(store)


def test_a_worker_and_then_the_client_are_killed(made, tmp_path, favoflow, is_clean):
    with dask_cluster(tmp_path) as (address, workers, _):
        first, second = (tmp_path / name for name in ("a.zarr", "b.zarr"))
        process = start_favoflow(*command(made, first), "--scheduler", address)
        wait_until(lambda: blocks_in(first) >= 30)
        workers[0].kill()
        _, messages = process.communicate(timeout=PATIENCE)
        assert process.returncode == 0, messages
        is_clean(first)

        process = start_favoflow(*command(made, second), "--scheduler", address)
        wait_until(lambda: blocks_in(second) >= 30)
        process.kill()
        process.communicate()
        assert_unfinished(second)
        favoflow(*command(made, second), "--scheduler", address).succeeded()
        is_clean(second)


def test_python_uses_the_active_client(made, tmp_path, is_clean, monkeypatch):
    monkeypatch.setattr("favoflow.io.segy.scan.PART_BYTES", 2**21)
    options = {
        "processes": False,
        "protocol": "tcp",
        "n_workers": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.Client(**options) as client, distributed.get_task_stream(client) as stream:
        ff.write(ff.dispersion(ff.open_gathers(made / "survey.sgy")), tmp_path / "a.zarr")
    assert {"write", "scan_part"} <= {key_split(task["key"]) for task in stream.data}
    is_clean(tmp_path / "a.zarr")
