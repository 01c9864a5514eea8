"""Time and memory to read a horizon of 1 and of 10 million picks, beside NumPy's loadtxt on the plain file.

Each reading is a process of its own. Formats may be named, as in `python -m benchmarks.speed.picks lines Irap`.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks import timing

CROSSLINES = 1000
PEER = "loadtxt"
# The header, the row of a pick, its columns of (inline, crossline, x, y, time), and the end.
FORMATS = {
    "lines": ("inline crossline TWT(ms)\n", "%d %d %.2f\n", [0, 1, 4], ""),
    "points": ("name,X,Y,TWT\n", "Top A,%.2f,%.2f,%.2f\n", [2, 3, 4], ""),
    "Charisma": ("", "INLINE : %d XLINE : %d %.2f %.2f %.2f\n", [0, 1, 2, 3, 4], ""),
    "IESX": ("PROFILE top TYPE 1 4 3d_ci7m.ifdf m ms\n", "%16.8E%16.8E  1 14%9.2f\n", [2, 3, 4], "EOD\n"),
    "Irap": ("-996 {0} 25 25\n0 {2} 0 {3}\n{1} 30 0 0\n0 0 0 0 0 0 0\n", "%.2f\n", [4], ""),
}
DEFAULT = ("lines", "points", "Irap")


def write(path, name, picks):
    header, row, columns, end = FORMATS[name]
    inlines = picks // CROSSLINES
    crosslines = np.arange(CROSSLINES)
    with open(path, "w") as file:
        file.write(header.format(inlines, CROSSLINES, 25 * (CROSSLINES - 1), 25 * (inlines - 1)))
        for inline in range(inlines):
            times = 1500 + 50 * np.sin(inline / 90 + crosslines / 70)
            table = np.broadcast_arrays(inline, crosslines, 5e5 + 25 * crosslines, 6e6 + 25 * inline, times)
            file.write(row * CROSSLINES % tuple(np.column_stack(table)[:, columns].ravel().tolist()))
        file.write(end)


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(path, reader):
    """The picks, CPU seconds, and bytes by which reading raises this process's peak."""
    from favoflow import read_horizon

    before = peak_bytes()
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        count = len(np.loadtxt(path, skiprows=1)) if reader == PEER else read_horizon(path).size
    return count, time.process_time() - started, peak_bytes() - before


def in_a_process(path, reader):
    command = [sys.executable, "-m", "benchmarks.speed.picks", "--measure", str(path), reader]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def main(names):
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "horizon"
        for name in names:
            for picks in (10**6, 10**7):
                write(path, name, picks)
                for reader in (name, PEER) if name == "lines" else (name,):
                    count, *figures = in_a_process(path, reader)
                    assert count == picks
                    results.setdefault(reader, []).append(figures)
    rows = [
        (
            name,
            f"{small[0]:.2f}",
            f"{large[0]:.1f}",
            f"{large[0] / small[0]:.1f}",
            f"{small[1] / 1e6:.0f}",
            f"{large[1] / 1e6:.0f}",
            f"{large[1] / small[1]:.1f}",
        )
        for name, (small, large) in results.items()
    ]
    timing.print_table(
        ("format", "1 million, CPU s", "10 million", "ratio", "1 million, MB", "10 million", "ratio"), rows
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(*sys.argv[2:])))
    else:
        main(sys.argv[1:] or DEFAULT)
