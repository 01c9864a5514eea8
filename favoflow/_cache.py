"""Numba checks a cached kernel against its own file alone, and so misses a change to one that it calls."""

import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

KERNELS = ("numerics", "physics", "spectral", "moveout", "inversion")
IMPORT = re.compile(r"^from favoflow\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


def drop_stale_kernels(package: Path) -> None:
    """Remove what was compiled before the last change to its source, or to anything that this imports."""

    @cache
    def last_change(source: Path) -> float:
        imported = []
        for module, names in IMPORT.findall(source.read_text(encoding="utf-8")):
            place = package.joinpath(*module.split("."))
            imported += [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
        return max([source.stat().st_mtime, *(last_change(path) for path in imported if path.is_file())])

    for index in (path for name in KERNELS for path in (package / name).rglob("*.nbi")):
        with suppress(OSError):  # a read-only installation does not change
            source = index.parent.parent / f"{index.name.partition('.')[0]}.py"
            if index.stat().st_mtime < last_change(source) <= time.time():
                index.unlink(missing_ok=True)


drop_stale_kernels(Path(__file__).parent)
