"""What the file systems have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

PARTIAL = ".partial"  # the ending of a file until it is whole
Span = tuple[int, int | None]  # first byte and end; (0, None) is the whole file, and (-8, None) its last 8 bytes
WHOLE: Span = (0, None)
Guard = Callable[[], bool]  # asked before a file is replaced; it says no by returning False or by raising
Attempt = Callable[[Callable[[], Any]], Any]  # runs one request, with retries


class Stamp(NamedTuple):
    """Tells one state of a file from another."""

    size: int
    version: str  # the time of its content, or its ETag
    touched: float = 0.0  # when it was last written or moved, in s since 1970. No copy can set this back
