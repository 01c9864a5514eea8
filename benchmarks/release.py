"""Run the same function under the release and under today's code, each in a process of its own.

The function travels as source text, so it imports what it needs inside itself and uses only favoflow's public names.
Its arguments and results are pickled: make the data with today's code and pass them in.

    def jobs(gathers):
        import favoflow as ff
        return {"dispersion": lambda: ff.dispersion(gathers)}

    times = release.best_times(jobs, gathers)  # {"dispersion": {"release": 0.8, "today": 0.5}}
"""

import inspect
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import textwrap
from contextlib import ExitStack, contextmanager
from pathlib import Path

COMMIT = "afb55e3"
TODAY = Path(__file__).parents[1]
# Answers each request with what the function returned, or with the seconds that one of its jobs took.
SERVER = """
import os, pickle, sys, time, warnings
answers, requests = os.fdopen(os.dup(1), "wb"), sys.stdin.buffer
os.dup2(2, 1)
warnings.simplefilter("ignore")
source, name, arguments, clock = pickle.load(requests)
exec(source)
answer = returned = globals()[name](*arguments)
if clock:
    answer = list(returned)
while True:
    pickle.dump(answer, answers)
    answers.flush()
    if not requests.peek(1):
        break
    job, started = returned[pickle.load(requests)], getattr(time, clock)()
    job()
    answer = getattr(time, clock)() - started
"""


def folder():
    """The release's files. They are kept between runs, and with them its compiled kernels."""
    kept = Path(tempfile.gettempdir()) / f"favoflow-release-{COMMIT}"
    if not kept.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=TODAY, check=True, capture_output=True).stdout
        with tempfile.TemporaryDirectory() as scratch, tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(scratch) / "release")
            if not kept.exists():
                os.rename(Path(scratch) / "release", kept)
    return kept


def versions():
    """The folder to import favoflow from, for each version."""
    return {"release": folder(), "today": TODAY}


@contextmanager
def _serving(root, function, arguments, clock=None):
    command, environment = [sys.executable, "-c", SERVER], os.environ | {"PYTHONPATH": str(root)}
    with subprocess.Popen(command, cwd=root, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def ask(request):
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield ask, ask((textwrap.dedent(inspect.getsource(function)), function.__name__, arguments, clock))


def results(function, *arguments):
    """What `function(*arguments)` returns under each version."""
    found = {}
    for version, root in versions().items():
        with _serving(root, function, arguments) as (_, found[version]):
            pass
    return found


def best_times(function, *arguments, rounds=3, clock="perf_counter"):
    """For each job in the mapping that `function(*arguments)` returns, its best time under each version.

    The versions take turns, after a round that compiles. On a busy machine, give the clock "process_time".
    """
    best = {}
    with ExitStack() as stack:
        servers = {
            version: stack.enter_context(_serving(root, function, arguments, clock))
            for version, root in versions().items()
        }
        for number in range(rounds + 1):
            for version, (ask, jobs) in servers.items():
                for job in jobs:
                    seconds, times = ask(job), best.setdefault(job, {})
                    if number > 0:
                        times[version] = min(seconds, times.get(version, seconds))
    return best
