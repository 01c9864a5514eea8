"""Threads that wait for requests, so that many small files take no longer than a few."""

import contextvars
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

REQUESTS_AT_ONCE = 16


@cache
def _pool_of(purpose: str, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(REQUESTS_AT_ONCE, f"favoflow-{purpose}")


def request_pool(purpose: str) -> ThreadPoolExecutor:
    """One for each purpose, since a thread of one may wait for another."""
    return _pool_of(purpose, os.getpid())  # threads do not survive a fork


def each_at_once(function: Callable[[Any], Any], items: Iterable[Any], remote: bool) -> list[Any]:
    """`function` of each item. It must not call this in turn."""
    items = list(items)
    if not remote or len(items) < 2:
        return list(map(function, items))
    contexts = [contextvars.copy_context() for _ in items]
    return list(request_pool("files").map(lambda context, item: context.run(function, item), contexts, items))
