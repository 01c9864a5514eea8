"""How long the command line takes to answer, beside importing xarray and Dask."""

import subprocess
import sys
from functools import partial

from benchmarks import timing

PEER = "import xarray and Dask"
COMMANDS = {
    PEER: ["-c", "import xarray, dask.array"],
    "favoflow --help": ["-m", "favoflow", "--help"],
    "favoflow --version": ["-m", "favoflow", "--version"],
}

if __name__ == "__main__":
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    times = timing.best_times({name: partial(run, [sys.executable, *words]) for name, words in COMMANDS.items()})
    rows = [(name, f"{seconds:.2f}", f"{seconds / times[PEER]:.2f}") for name, seconds in times.items()]
    timing.print_table(("command", "seconds", "over the peer"), rows)
