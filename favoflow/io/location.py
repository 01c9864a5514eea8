"""A path or URL with its storage options. Credentials go in, and never come out as text."""

import errno
import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import fsspec
import zarr.storage
from fsspec.implementations.local import LocalFileSystem
from zarr.abc.store import Store

from favoflow.errors import FavoflowError
from favoflow.io.credentials import redact, remember_secrets
from favoflow.io.retry import is_storage_error, patiently

PathLike = str | os.PathLike[str]
EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs", "az": "azure", "abfs": "azure", "abfss": "azure"}
VERSION_KEYS = ("ETag", "etag", "md5Hash", "mtime", "LastModified", "last_modified", "updated", "created")
PARTIAL = ".partial"  # the ending that Zarr also gives a file until it is whole
Result = TypeVar("Result")


@dataclass(frozen=True, repr=False)
class Location:
    url: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: "PathLike | Location", options: Mapping[str, Any] | None = None) -> "Location":
        if isinstance(source, Location):
            return source
        if not isinstance(source, str | os.PathLike) or not os.fspath(source).strip():
            raise FavoflowError(f"expected a path or a URL, not {type(source).__name__} {str(source)[:40]!r}")
        url = os.fspath(source)
        if "://" in url and not url.startswith("file://"):
            return cls(url.rstrip("/"), dict(options or {}))
        # Workers may have another working directory.
        return cls(os.path.abspath(os.path.expanduser(url.removeprefix("file://"))))

    def __str__(self) -> str:
        return redact(self.url)

    def __repr__(self) -> str:
        return f"Location({str(self)!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {"url": self.url, "options": self.options}

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}", self.options)

    @cached_property
    def _opened(self) -> tuple[fsspec.AbstractFileSystem, str]:
        if self.is_local:
            return LocalFileSystem(), self.url
        remember_secrets(self.options)
        remember_secrets(self.url)
        protocol = self.url.partition("://")[0]
        try:
            # A cached listing would hide what other processes have written since.
            return fsspec.core.url_to_fs(self.url, **{"use_listings_cache": False, **self.options})
        except ImportError as error:
            mend = f"install favoflow with its [{EXTRAS[protocol]}] extra" if protocol in EXTRAS else str(error)
            raise FavoflowError(f"cannot reach {self}: {mend}") from None
        except (TypeError, ValueError) as error:
            raise FavoflowError(redact(f"cannot reach {self}: {error}; check the URL and storage options")) from None

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def fs(self) -> fsspec.AbstractFileSystem:
        return self._opened[0]

    @property
    def path(self) -> str:
        return self._opened[1]

    @property
    def name(self) -> str:
        return str(self).rsplit("/", 1)[-1]

    def attempt(self, action: Callable[[], Result], verb: str = "read") -> Result:
        """Run an action on this place, with retries; an error that lasts becomes a message free of credentials."""
        try:
            return patiently(action, not self.is_local)
        except Exception as error:
            if not is_storage_error(error):
                raise
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                mend = "free some space and run the same command again"
            elif isinstance(error, PermissionError) or "Credential" in type(error).__name__:
                mend = "check the permissions and credentials"
            else:
                mend = "check that it can be reached and run the same command again"
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise FavoflowError(redact(f"could not {verb} {self}: {' '.join(cause.split())}; {mend}")) from None

    def _if_present(self, action: Callable[[str], Result]) -> Result | None:
        def guarded() -> Result | None:
            try:
                return action(self.path)
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                return None

        return self.attempt(guarded)

    def info(self) -> dict[str, Any] | None:
        """fsspec's details, or None if nothing is here. Unlike `isfile`, it does not take an error for absence."""
        if self.is_local:
            return self._if_present(lambda path: self.fs.info(os.path.realpath(path)))
        return self._if_present(self.fs.info)

    def file_size(self) -> int | None:
        """The size in bytes, or None if this is no file."""
        details = self.info()
        return details["size"] if details and details["type"] == "file" else None

    def read(self) -> bytes | None:
        """The whole file, or None if there is none."""
        return self._if_present(self.fs.cat_file)

    def read_ranges(self, starts: list[int], stops: list[int]) -> list[bytes]:
        def from_disk() -> list[bytes]:
            with open(self.path, "rb") as file:
                return [
                    (file.seek(start), file.read(stop - start))[1] for start, stop in zip(starts, stops, strict=True)
                ]

        def from_afar() -> list[bytes]:
            parts = self.fs.cat_ranges([self.path] * len(starts), starts, stops)
            # Asynchronous file systems return their exceptions.
            for part in parts:
                if isinstance(part, BaseException):
                    raise part
            return parts

        parts = self.attempt(from_disk if self.is_local else from_afar)
        if any(len(part) != stop - start for part, start, stop in zip(parts, starts, stops, strict=True)):
            raise FavoflowError(f"{self} is shorter than when it was opened; wait until it is whole and open it again")
        return parts

    def write(self, content: bytes) -> None:
        """Put a file in place whole, or not at all."""

        def to_disk() -> None:
            os.makedirs(os.path.dirname(self.path), exist_ok=True)
            with open(self.path + PARTIAL, "wb") as file:
                file.write(content)
            os.replace(self.path + PARTIAL, self.path)

        def to_afar() -> None:
            if not self.fs.async_impl:  # object stores have no folders to make
                self.fs.makedirs(self.path.rpartition("/")[0], exist_ok=True)
            self.fs.pipe_file(self.path, content)

        self.attempt(to_disk if self.is_local else to_afar, "write")

    def stream(self, parts: Callable[[], Iterator[Any]]) -> None:
        """Write the bytes that `parts()` yields. The file gets its name only when it is whole."""
        partial = Location(self.url + PARTIAL, self.options)

        def write() -> None:
            if self.is_local:
                os.makedirs(os.path.dirname(self.path), exist_ok=True)
            with partial.fs.open(partial.path, "wb") as file:
                for part in parts():
                    file.write(part)
            self.fs.mv(partial.path, self.path)

        try:
            self.attempt(write, "write")
        finally:
            partial.remove()

    def remove(self) -> None:
        if self.info() is not None:
            self.attempt(lambda: self.fs.rm(self.path, recursive=True), "remove")

    def files(self) -> dict[str, dict[str, Any]]:
        """The details of every file below, by its relative path."""
        root = (os.path.realpath(self.path) if self.is_local else self.path).rstrip("/") + "/"
        found = self._if_present(lambda _: self.fs.find(root[:-1] or "/", detail=True)) or {}
        return {name[len(root) :]: entry for name, entry in found.items() if name.startswith(root) and name != root}

    def fingerprint(self) -> str:
        """A digest of the names, sizes and versions of this file or of all files below it."""
        details = self.info()
        entries = {"": details} if details and details["type"] == "file" else self.files()
        digest = hashlib.sha256()
        if "" in entries:  # archives and some copies reset the time of change
            size = entries[""]["size"]
            digest.update(
                b"".join(self.read_ranges([0, max(0, size - 2**16)], [min(size, 2**16), size])) if size else b""
            )
        for name, entry in sorted(entries.items()):
            version = next((entry[key] for key in VERSION_KEYS if key in entry), None)
            digest.update(f"{name} {entry['size']} {version}\n".encode())
        return digest.hexdigest()

    def contains(self, other: "Location") -> bool:
        """Whether `other` is this place or lies inside it."""
        if self.is_local != other.is_local or type(self.fs) is not type(other.fs):
            return False
        outer, inner = (os.path.realpath(place.path) if self.is_local else place.path for place in (self, other))
        return (inner.rstrip("/") + "/").startswith(outer.rstrip("/") + "/")

    def zarr_store(self, read_only: bool = True) -> Store:
        if self.is_local:
            return zarr.storage.LocalStore(self.path, read_only=read_only)
        return zarr.storage.FsspecStore.from_mapper(self.fs.get_mapper(self.path), read_only=read_only)
