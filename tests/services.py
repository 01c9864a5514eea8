"""Real servers and processes for the tests, all on the loopback address."""

import io
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import fsspec
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server

FAVOFLOW = [sys.executable, "-m", "favoflow"]
KEY, SECRET = "DUMMYKEYFORTESTS", "dummy/secret+for-tests-1234567890"
PATIENCE = 900  # s: only a guard against hanging, since a busy machine can be many times slower


def wait_until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Quiet(WSGIRequestHandler):
    def log(self, *_):
        pass


class Bucket:
    """moto's S3 server. While `failure(method, path)` gives an HTTP status and an S3 code, that is the answer."""

    NOT_DELETED = "200 OK", "InternalError"  # as S3 answers a delete that it did not carry out

    def __init__(self):
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        self.failure, self.requests = lambda method, path: None, []
        self.lock = threading.Lock()
        self.moto = DomainDispatcherApplication(create_backend_app)
        self.server = make_server("127.0.0.1", 0, self, threaded=True, request_handler=Quiet)
        self.port, self.endpoint = self.server.server_port, f"http://127.0.0.1:{self.server.server_port}"
        # The client's own retries are cut short, so that favoflow's are what is tested.
        self.options = {
            "endpoint_url": self.endpoint,
            "key": KEY,
            "secret": SECRET,
            "config_kwargs": {"retries": {"total_max_attempts": 1}},
        }
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def forget(self, name):
        """Empty a bucket."""
        files = fsspec.filesystem("s3", **self.options)
        files.rm(files.find(name))

    def __call__(self, request, respond):
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        self.requests.append((method, path, request.get("HTTP_RANGE")))
        if (failure := self.failure(method, path)) is None:
            # Read first: a client that is stopped halfway must not hold up the others.
            length = int(request.get("CONTENT_LENGTH") or 0)
            body = request["wsgi.input"].read(length)
            if len(body) < length:
                respond("400 Bad Request", [])
                return []
            request["wsgi.input"] = io.BytesIO(body) if length else request["wsgi.input"]
            with self.lock:  # moto's conditional writes are not atomic by themselves
                return list(self.moto(request, respond))
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond(failure[0], [("Content-Type", "application/xml")])
        if failure == self.NOT_DELETED:
            return [f"<DeleteResult><Error><Key>a key</Key><Code>{failure[1]}</Code></Error></DeleteResult>".encode()]
        # As S3 does with some failures, the message repeats the caller's key.
        message = f"{failure[1]} for {request.get('HTTP_AUTHORIZATION')}"
        return [f"<Error><Code>{failure[1]}</Code><Message>{message}</Message></Error>".encode()]


@contextmanager
def dask_cluster(folder):
    """`dask scheduler` and two `dask worker` processes. Yields the address, the workers, and the log's path."""
    dask, announced, log = [sys.executable, "-m", "dask"], folder / "scheduler.json", folder / "cluster.log"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = []
    with open(log, "w") as output:

        def start(*arguments):
            processes.append(subprocess.Popen([*dask, *arguments, *loopback], stdout=output, stderr=output, cwd=folder))

        try:
            start("scheduler", "--port", "0", "--scheduler-file", str(announced))
            wait_until(lambda: announced.exists() and announced.read_text().rstrip().endswith("}"))
            address = json.loads(announced.read_text())["address"]
            for _ in range(2):
                start("worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", "1.5GB")
            wait_until(lambda: log.read_text().count("Registered to") == 2)
            yield address, processes[1:], log
        finally:
            for process in processes:
                process.kill()
                process.wait()


def start_favoflow(*arguments, **options):
    """In a process group of its own, as a shell would start it."""
    command, environment = [*FAVOFLOW, *map(str, arguments)], os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    # A shell's background job ignores Ctrl-C, and so would its children. A handler is not inherited.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=environment,
        **options,
    )
