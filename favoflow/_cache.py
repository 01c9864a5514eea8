"""Numba checks a cached kernel against its own file alone, and so misses a change to one that it calls."""

import time
from contextlib import suppress
from pathlib import Path

KERNELS = ("numerics", "physics", "spectral", "moveout", "inversion")


def drop_stale_kernels(package: Path) -> None:
    """Remove what was compiled before the last change to any kernel's source."""
    with suppress(OSError, ValueError):  # a read-only or zipped installation does not change
        changed = max(path.stat().st_mtime for name in KERNELS for path in (package / name).rglob("*.py"))
        for index in (path for name in KERNELS for path in (package / name).rglob("*.nbi")):
            if index.stat().st_mtime < changed <= time.time():
                index.unlink(missing_ok=True)


drop_stale_kernels(Path(__file__).parent)
