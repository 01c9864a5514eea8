"""Storage options as users type them, and keeping their secrets out of all text."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from favoflow.errors import FavoflowError

SECRET_NAMES = re.compile("key|secret|token|passw|credential|signature|connection_string|auth|cookie", re.IGNORECASE)
_secrets: set[str] = set()


def _secret_values(options: Any, secret: bool = False) -> Iterator[str]:
    if isinstance(options, Mapping):
        for name, value in options.items():
            yield from _secret_values(value, secret or bool(SECRET_NAMES.search(str(name))))
    elif isinstance(options, str):
        yield from [options] if secret else re.findall(r"://[^/@:\s]*:([^@\s]+)@", options)


def remember_secrets(options: Any) -> None:
    """From now on `redact` hides the credentials in these storage options, or in this URL."""
    _secrets.update(form for secret in _secret_values(options) for form in (secret, unquote(secret)) if len(form) >= 4)


def redact(text: str) -> str:
    """`text` without the user name, password or query of any URL, and without any credential seen so far."""
    # Azure's container@account is a place, not a login.
    text = re.sub(r"(?<=://)[^/@\s:]*:[^@\s]*[^\d/@\s][^@\s]*@|(?<=://)[^/@\s:]*:\d+@", "", text)
    text = re.sub(r"(https?://)[^/@\s]+@", r"\1", text)
    text = re.sub(r"(://[^\s?'\"]*)\?[^\s'\"]*", r"\1", text)
    for secret in sorted(_secrets, key=len, reverse=True):
        text = re.sub(
            rf"(?<![\w/.-]){re.escape(secret)}(?![\w/-]|\.\w)" if len(secret) < 12 else re.escape(secret), "***", text
        )
    return text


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
