"""Which code this is. Two checkouts can have the same version and give different results."""

import hashlib
from functools import cache
from pathlib import Path

from favoflow import _version


@cache
def source_digest() -> str:
    package, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=lambda path: path.relative_to(package).as_posix()):
        if not any(part.startswith(".") for part in path.relative_to(package).parts):  # an editor's files
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def build() -> str:
    return f"{_version.__version__}+{source_digest()}"
