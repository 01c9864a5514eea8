"""Whether a store is this job's."""

import inspect
from collections.abc import Mapping
from typing import Any

from favoflow.flow.recipes import STAGES
from favoflow.labelled.provenance import Steps, to_json


def _with_later_options(recorded: Steps) -> Steps:
    """An option that was added to a stage since has its default in a recipe that does not name it."""

    def defaults(name: str) -> dict[str, Any]:
        arguments = list(inspect.signature(STAGES[name][0]).parameters.values())[1:] if name in STAGES else []
        return {each.name: each.default for each in arguments if each.default is not each.empty}

    return [{name: defaults(name) | options} for step in recorded for name, options in step.items()]


def _canonical(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_canonical, value))
    return value if isinstance(value, str | int | float | None) and value == value else to_json(value)


def difference(recorded: Mapping[str, Any] | None, identity: Mapping[str, Any]) -> str | None:
    """What a store was made with, if not with this job's `identity`."""
    if recorded is None or recorded.keys() != identity.keys():
        return "another job"
    for part, value in identity.items():
        earlier = _with_later_options(recorded[part]) if part == "recipe" else recorded[part]
        if _canonical(earlier) != _canonical(value):
            return {"input": "another or a since changed input", "data": "other data", "code": "other code"}.get(
                part, f"another {part}"
            )
    return None
