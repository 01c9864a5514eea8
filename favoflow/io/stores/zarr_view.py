"""Let Zarr read through a Location, with its retries and its checks."""

import asyncio
import contextvars
from collections.abc import AsyncIterator, Iterable
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest

from favoflow.io.location import Location
from favoflow.io.storage.stamps import WHOLE, Span
from favoflow.io.threads import request_pool


def _span(request: Any) -> Span:
    if isinstance(request, RangeByteRequest):
        return request.start, request.end
    if isinstance(request, OffsetByteRequest):
        return request.offset, None
    return (-request.suffix, None) if isinstance(request, SuffixByteRequest) else WHOLE


class ZarrView(Store):
    supports_writes = supports_deletes = supports_partial_writes = False  # type: ignore[assignment]
    supports_listing = True

    def __init__(self, location: Location) -> None:
        super().__init__(read_only=True)
        self.location = location

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZarrView) and other.location == self.location

    def __repr__(self) -> str:
        return str(self.location)

    def with_read_only(self, read_only: bool = False) -> "ZarrView":
        return self

    async def _in_thread(self, *call: Any) -> Any:
        pool = None if self.location.is_local else request_pool("zarr")
        return await asyncio.get_running_loop().run_in_executor(pool, contextvars.copy_context().run, *call)  # type: ignore[arg-type]

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        parts = await self._in_thread((self.location / key).read_spans, [_span(byte_range)])
        return None if parts is None else prototype.buffer.from_bytes(parts[0])

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[tuple[str, Any]]) -> list[Any]:
        return await asyncio.gather(*(self.get(key, prototype, request) for key, request in key_ranges))

    async def exists(self, key: str) -> bool:
        return await self._in_thread((self.location / key).stamp) is not None

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key, _ in await self._in_thread(list, self.location.walk()):
            if key.startswith(prefix):
                yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = self.location / prefix.strip("/") if prefix.strip("/") else self.location
        for name in sorted(await self._in_thread(folder.names)):
            yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")
