"""Find a source in an Intake catalog. favoflow's own readers then open it, with their checks."""

import os
import re
from collections.abc import Mapping
from typing import Any

from favoflow.errors import FavoflowError, suggest
from favoflow.io.credentials import redact
from favoflow.io.location import Location
from favoflow.io.text.decoding import read_yaml


def _entry(catalog: Location, name: str) -> Any:
    try:
        import intake
    except ImportError:
        raise FavoflowError("reading a catalog needs Intake; install favoflow with its [catalogs] extra") from None
    document = read_yaml(catalog, "catalog")
    if not isinstance(document, dict) or "entries" not in document:
        raise FavoflowError(f"{catalog} is not an Intake 2 catalog: it has no 'entries'; see catalogs/bucket.yaml")
    try:
        entries = intake.from_yaml_file(catalog.url, storage_options=dict(catalog.options))
        if name in entries.entries or name in entries.aliases:
            return entries[name]
    except Exception as error:  # whatever the catalog's own classes raise
        raise FavoflowError(
            redact(f"Intake cannot read {catalog} ({type(error).__name__}); compare it with catalogs/bucket.yaml")
        ) from None
    mend = (
        suggest(name, entries.entries)
        if name
        else f"name one, as in {catalog.name}#{next(iter(entries.entries), 'ENTRY')}"
    )
    raise FavoflowError(f"{catalog} has no entry '{name}'; {mend}")


def resolve(source: Any, storage_options: Mapping[str, Any] | None) -> Location:
    """The place that a path, a URL, 'CATALOG.yaml#ENTRY' or an Intake reader stands for."""
    if isinstance(source, str | os.PathLike):
        match = re.fullmatch(r"(.*\.ya?ml)(?:[#:]+([^/]*))?", os.fspath(source), re.IGNORECASE)
        if match is None:
            return Location.of(source, storage_options)
        source = _entry(Location.of(match[1], storage_options), match[2] or "")
    if not type(source).__module__.startswith("intake"):
        return Location.of(source, storage_options)
    data = getattr(source, "data", source)
    if not isinstance(getattr(data, "url", None), str):
        raise FavoflowError("the catalog entry has no single URL; give an entry for one store or file")
    # An environment variable that is not set gives an empty value.
    options = {name: value for name, value in (data.storage_options or {}).items() if value not in ("", None, "None")}
    return Location.of(
        "/".join(filter(None, [data.url, getattr(data, "root", "")])), {**options, **(storage_options or {})}
    )
