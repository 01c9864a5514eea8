"""Storage options as users type them, and keeping their secrets out of all text."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar
from urllib.parse import unquote

from favoflow.errors import SECRETS, FavoflowError
from favoflow.errors import redact as redact

SECRET_NAMES = re.compile("key|secret|token|passw|credential|signature|connection_string|auth|cookie", re.IGNORECASE)
JOB_OPTIONS: ContextVar[Mapping[str, Any] | None] = ContextVar("storage options", default=None)
Function = TypeVar("Function", bound=Callable)


def _secret_values(options: Any, secret: bool = False) -> Iterator[str]:
    if isinstance(options, Mapping):
        for name, value in options.items():
            yield from _secret_values(value, secret or bool(SECRET_NAMES.search(str(name))))
    elif isinstance(options, str):
        yield from [options] if secret else re.findall(r"://[^/@:\s]*:([^@\s]+)@", options)


def remember_secrets(options: Any) -> None:
    """From now on `redact` hides the credentials in these storage options, or in this URL."""
    SECRETS.update(form for secret in _secret_values(options) for form in (secret, unquote(secret)) if len(form) >= 4)


def parse_storage_options(pairs: list[str] | None) -> dict[str, Any] | None:
    """Read KEY=VALUE flags. A dotted key nests, and a value that is JSON is read as such unless it is a credential.

    >>> parse_storage_options(["anon=true", "client_kwargs.region_name=eu-north-1"])
    {'anon': True, 'client_kwargs': {'region_name': 'eu-north-1'}}
    """
    options: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        *parents, name = key.strip().split(".")
        level = options
        for parent in parents:
            level = level.setdefault(parent, {}) if isinstance(level, dict) else level
        if not equals or not isinstance(level, dict):
            raise FavoflowError("a storage option is not KEY=VALUE; write it as in endpoint_url=https://host")
        try:
            keep = SECRET_NAMES.search(name) and not text.startswith("{")
            level[name] = text if keep else json.loads({"True": "true", "False": "false"}.get(text, text))
        except ValueError:
            level[name] = text
    return options if pairs else None


@contextmanager
def job_options(options: Mapping[str, Any] | None) -> Iterator[None]:
    """Meanwhile, these storage options reach every file that a recipe, a model or an option names."""
    before = JOB_OPTIONS.set(JOB_OPTIONS.get() if options is None else options)
    try:
        yield
    finally:
        JOB_OPTIONS.reset(before)


def sharing_options(function: Function) -> Function:
    """Make a function's keyword `storage_options` the `job_options` of its call."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with job_options(keywords.get("storage_options")):
            return function(*arguments, **keywords)

    return call  # type: ignore[return-value]
