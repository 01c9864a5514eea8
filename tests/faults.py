"""Seeded faults for the runner. Each process is forked from a warm one, so that a trial takes a second or two.

A moment is a count of a process's operations on the storage, so a fault can fall between any two of them.
"""

import asyncio
import logging
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import uuid
import warnings
from contextlib import ExitStack, contextmanager, nullcontext

import dask
import distributed
import fsspec
import psutil
import s3fs  # noqa: F401 (so that the warm process has it)
import xarray as xr

import favoflow as ff
from earths import models
from favoflow.flow.runner import ingest
from favoflow.flow.verify import verify
from favoflow.io import retry
from favoflow.io.stores import claims
from tests.services import PATIENCE, Bucket, wait_until

ON_DISK = ("client killed", "worker killed", "full disk", "two clients")
ON_MOTO = (*ON_DISK, "503", "failed deletes")
KINDS = [("disk", kind) for kind in ON_DISK] + [("moto", kind) for kind in ON_MOTO]
WRITES = ("os.rename", "os.link", "os.remove", "os.rmdir")
OPERATIONS = {"disk": 70, "moto": 90}  # of a client, about; a store that is replaced takes more
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def _quiet():
    warnings.simplefilter("ignore")
    logging.disable()
    retry.WAITS = (0.01, 0.01, 0.01)


def _light_fuse(fuse, port, action):
    def count(event, arguments):
        if event in WRITES or (event == "socket.connect" and arguments[1][1] == port):
            fuse.value -= 1
            if fuse.value == 0:
                action()

    sys.addaudithook(count)


def _signal_self(number):
    return lambda: os.kill(os.getpid(), number)


def _worker(address, fuse, port):
    async def work():
        async with distributed.Worker(address, nthreads=1, memory_limit=0, dashboard=False, **LOOPBACK) as worker:
            await worker.finished()

    _quiet()
    _light_fuse(fuse, port, _signal_self(signal.SIGKILL))
    asyncio.run(work())


def _client(answer, call, fuse, port, action, scheduler, far_away):
    """`far_away` hides the lock of the operating system, as from another machine."""
    _quiet()
    if far_away:
        claims._locked = lambda _: nullcontext()
    actions = {
        "kill": _signal_self(signal.SIGKILL),
        "pause": _signal_self(signal.SIGSTOP),
        "fill": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20)),
    }
    with distributed.Client(scheduler, timeout=PATIENCE) if scheduler else dask.config.set(num_workers=2):
        _light_fuse(fuse, port, actions[action])
        try:
            ingest(**call)
            answer.send("finished")
        except ff.FavoflowError as error:
            answer.send(f"refused: {error}")
        except Exception as error:
            answer.send(f"crashed: {error!r}")


class Trials:
    """Two surveys with dead blocks in different places, which jobs ingest into the same store."""

    def __init__(self, folder, stack):
        self.folder, self.clean = folder, {}
        for seed, name in enumerate(("own", "other")):
            gathers = models.survey((4, 6), seed).reset_coords("cdp_y", drop=True).isel(time=slice(280, 320))
            dead = (gathers.inline > 101) & ((gathers.crossline > 206) if seed else (gathers.crossline < 204))
            ff.write(gathers.where(~dead).assign_coords(cdp_x=gathers.cdp_x.where(~dead).variable), folder / name)
            ingest(folder / name, folder / f"{name}.clean", block_memory="20kB")
            self.clean[name] = ff.open_result(folder / f"{name}.clean").compute()
        self.bucket = Bucket()
        stack.callback(self.bucket.server.shutdown)
        self.options = self.bucket.options
        self.files = fsspec.filesystem("s3", **self.options)
        self.files.mkdir("trials")
        self.context = multiprocessing.get_context("forkserver")
        self.context.set_forkserver_preload([__name__])
        self.cluster = stack.enter_context(
            distributed.LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **LOOPBACK)
        )
        self.workers, self.processes = [], []
        stack.callback(lambda: [process.kill() for process in self.processes])

    def _start(self, target, *arguments):
        self.processes = [process for process in self.processes if process.is_alive()]
        self.processes.append(self.context.Process(target=target, args=arguments, daemon=True))
        self.processes[-1].start()
        return self.processes[-1]

    def _scheduler(self):
        self.workers = [(process, fuse) for process, fuse in self.workers if process.is_alive()]
        while len(self.workers) < 2:
            fuse = self.context.RawValue("q", -1)
            self.workers.append((self._start(_worker, self.cluster.scheduler_address, fuse, self.bucket.port), fuse))
        wait_until(lambda: len(self.cluster.scheduler.workers) == 2)
        return self.cluster.scheduler_address

    def _run(self, call, moment=-1, action="kill", scheduler=None, far_away=False):
        """Returns the client's process, and a function that waits for its answer."""
        answers, answer = self.context.Pipe(duplex=False)
        fuse = self.context.RawValue("q", moment)
        process = self._start(_client, answer, call, fuse, self.bucket.port, action, scheduler, far_away)
        answer.close()

        def ending():
            process.join(PATIENCE)
            self.struck |= moment > 0 >= fuse.value
            assert process.exitcode in (0, -signal.SIGKILL), process.exitcode
            return answers.recv() if process.exitcode == 0 else "killed"

        return process, ending

    def _content(self, store):
        """Whose clean result the store is, to favoflow and to plain xarray; None if it does not open."""
        remote = {"storage_options": self.options} if "://" in store else {}
        try:
            plain = xr.open_zarr(store, chunks=None, **remote).load()
        except FileNotFoundError:
            return None
        (name,) = [name for name, clean in self.clean.items() if plain.equals(clean)] or ["a wrong store"]
        assert name in self.clean and ff.open_result(store, **remote).identical(self.clean[name]), name
        return name

    def _fail_requests(self, kind, moment, count):
        seen = 0

        def failure(method, path):
            nonlocal seen
            seen += {"503": True, "full disk": method == "PUT", "failed deletes": method == "POST"}[kind]
            if not moment <= seen < moment + count:
                return None
            self.struck = True
            if kind == "failed deletes":
                return Bucket.NOT_DELETED if method == "POST" else None
            if kind == "full disk":
                return ("507 Insufficient Storage", "StorageFull") if method == "PUT" else None
            return "503 Service Unavailable", "ServiceUnavailable"

        self.bucket.failure = failure

    def _suffer(self, place, kind, call, chance):
        """Run the job with one fault, and return each client's call with how it ended."""
        moment = chance.randint(1, OPERATIONS[place] * (3 if call["overwrite"] else 2) // 2)
        if kind == "two clients":
            rival = call | {"source": self.folder / chance.choice(["own", "other"]), "overwrite": chance.random() < 0.7}
            first, ending = self._run(call, moment, "pause")
            wait_until(lambda: not first.is_alive() or _is_stopped(first.pid))
            second, rival_ending = self._run(rival, far_away=chance.random() < 0.7)
            second.join(chance.choice([PATIENCE, chance.random()]))
            if first.is_alive():
                os.kill(first.pid, signal.SIGCONT)
            return [(call, ending()), (rival, rival_ending())]
        if kind == "client killed":
            on_cluster = chance.random() < 0.4  # its workers then outlive it
            scheduler, moment = (self._scheduler(), moment * 2 // 3 + 1) if on_cluster else (None, moment)
            return [(call, self._run(call, moment, "kill", scheduler)[1]())]
        if kind == "worker killed":
            scheduler, fuse = self._scheduler(), chance.choice(self.workers)[1]
            fuse.value = chance.randint(1, 8)
            ending = self._run(call, scheduler=scheduler)[1]()
            self.struck, fuse.value = fuse.value <= 0, -1
            return [(call, ending)]
        if place == "disk":
            return [(call, self._run(call, moment, "fill")[1]())]
        moment = {"503": moment, "full disk": moment // 5 + 1, "failed deletes": chance.randint(1, 9)}[kind]
        self._fail_requests(kind, moment, chance.choice([1, 3, 10**6]))
        try:
            return [(call, self._run(call)[1]())]
        finally:
            self.bucket.failure = lambda *_: None

    def trial(self, seed):
        """Returns the place, the kind of fault and how the job ended. Raises if anything is wrong or lost."""
        (place, kind), chance = KINDS[seed % len(KINDS)], random.Random(seed)
        self.struck = False
        while not self.struck:  # a moment after the job's end is no fault, and is drawn again
            ending = self._try(place, kind, chance)
        return place, kind, ending

    def _try(self, place, kind, chance):
        name = f"store-{uuid.uuid4().hex}"
        store = str(self.folder / name) if place == "disk" else f"s3://trials/{name}"
        replacing = chance.random() < 0.5 or kind == "failed deletes"
        if replacing and place == "disk":
            shutil.copytree(self.folder / "other.clean", store)
        elif replacing:
            self.files.put(str(self.folder / "other.clean"), store, recursive=True)
        call = {"source": self.folder / "own", "output": store, "overwrite": replacing, "block_memory": "20kB"}
        endings = self._suffer(place, kind, call | {"storage_options": self.options}, chance)
        assert not [ending for _, ending in endings if ending.startswith("crashed")], endings
        content, finished = self._content(store), [each["source"].name for each, how in endings if how == "finished"]
        if len(endings) == 1 and finished:
            assert content == "own"
        if replacing and place == "disk" and content is None:  # only while the new one, which is whole, is moved in
            assert os.path.exists(f"{store}/_favoflow/next/zarr.json"), endings
        for each, _ in endings if content not in finished else ():
            try:
                ingest(**each)
            except ff.FavoflowError as error:
                assert len(endings) > 1 and "already exists, made with another" in str(error), error
            else:
                assert self._content(store) == each["source"].name
                break
        assert "is whole" in next(verify(store, storage_options=self.options))
        shutil.rmtree(store) if place == "disk" else self.bucket.forget("trials")
        return endings[0][1].partition(":")[0]


def _is_stopped(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_STOPPED
    except psutil.NoSuchProcess:
        return False


@contextmanager
def trials(folder):
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        yield Trials(folder, stack)
