"""Numba's cache of compiled kernels: keep it fresh, and give it a place where the installation is read-only."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from favoflow._build import source_digest

KERNELS = ("numerics", "physics", "spectral", "moveout", "inversion")
IMPORT = re.compile(r"^from favoflow\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


def drop_stale_kernels(package: Path) -> None:
    """Remove what was compiled before the last change to its source, or to anything that this imports.

    Numba checks a kernel against its own file alone, and so misses a change to one that it calls.
    """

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


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _own_folder() -> Path | None:
    """A writable folder that no other user can have filled, since Numba runs what it finds there."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    bases = [os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")]
    with suppress(OSError):
        bases.append(tempfile.gettempdir())
    for folder in (Path(base) / f"favoflow-kernels-{user}" for base in (*bases, "/dev/shm") if os.path.isabs(base)):
        with suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            status = folder.lstat()
            if (os.name == "nt" or (status.st_uid == user and not status.st_mode & 0o022)) and _is_writable(folder):
                return folder
    return None


def _copy_compiled(package: Path, given: str | None, target: Path) -> None:
    """Numba will not read a cache that it cannot write to, so what was compiled ahead is copied."""
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        copy = Path(scratch, "kernels")
        copy.mkdir()
        for file in package.rglob("*.nb[ic]"):
            sources = file.parent.parent  # Numba names a cache's folder after that of the sources
            folder = copy / f"{sources.name}_{hashlib.sha1(str(sources).encode()).hexdigest()}"
            folder.mkdir(exist_ok=True)
            shutil.copyfile(file, folder / file.name)
        for file in Path(given).glob("*/*.nb[ic]") if given else ():
            (copy / file.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(file, copy / file.parent.name / file.name)
        copy.rename(target)


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent)


def make_room_for_kernels(package: Path) -> None:
    given = os.environ.get("NUMBA_CACHE_DIR")
    if _is_writable(Path(given) if given else package / KERNELS[0] / "__pycache__") or not (own := _own_folder()):
        return
    target = own / hashlib.sha256(f"{package} {source_digest()}".encode()).hexdigest()[:16]
    if not target.exists():
        with suppress(OSError):  # another process was faster
            _copy_compiled(package, given, target)
    os.environ["NUMBA_CACHE_DIR"] = str(target)
    if "numba" in sys.modules:
        sys.modules["numba"].config.CACHE_DIR = str(target)


drop_stale_kernels(Path(__file__).parent)
make_room_for_kernels(Path(__file__).parent)
