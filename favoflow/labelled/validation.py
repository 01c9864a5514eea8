"""Check options against type annotations, for Python calls, recipes and flags alike."""

import inspect
import typing
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, redact, suggest
from favoflow.labelled.axes import parse_time


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | xr.DataArray):
        return np.atleast_1d(value).tolist()
    if isinstance(value, slice):
        return [value.start, value.stop]
    if isinstance(value, str):
        return value.split(",")
    return [value] if isinstance(value, int | float | np.number) else value


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value.values.item() if isinstance(value, xr.DataArray) and value.ndim == 0 else value


def _hertz(value: Any) -> Any:
    return value.strip().lower().removesuffix("hz").strip() if isinstance(value, str) else _number(value)


def _pair(value: Any) -> Any:
    value = _listed(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give a start and an end")
    return value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the start must come before the end")
    return pair


Listed = pydantic.BeforeValidator(_listed)
AnyCase = pydantic.BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Number = Annotated[float, pydantic.Field(allow_inf_nan=False), pydantic.BeforeValidator(_number)]
Positive = Annotated[Number, pydantic.Field(gt=0)]
Seconds = Annotated[Number, pydantic.BeforeValidator(parse_time)]
Duration = Annotated[Seconds, pydantic.Field(gt=0)]
Hertz = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False), pydantic.BeforeValidator(_hertz)]
Window = Annotated[tuple[Seconds, Seconds], pydantic.BeforeValidator(_pair), pydantic.AfterValidator(_rising)]


class Options(pydantic.BaseModel):
    """A set of options that refuses unknown names."""

    model_config = pydantic.ConfigDict(extra="forbid", arbitrary_types_allowed=True, frozen=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_names(cls, values: Any) -> Any:
        for name in values if isinstance(values, Mapping) else ():
            if name not in cls.model_fields:
                raise ValueError(f"there is no option '{name}'; {suggest(name, cls.model_fields)}")
        return values


OptionsT = typing.TypeVar("OptionsT", bound=Options)


def validate(model: type[OptionsT], values: Any, context: str) -> OptionsT:
    """Build `model`, or say in one line what is wrong with the first bad value."""
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as errors:
        error = errors.errors()[0]
    names = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"] if "[" not in str(part)]
    place = "".join(names).lstrip(".")
    reason = error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        reason = "is missing; add it"
    elif error["type"] == "model_type":
        reason = "expected 'name: value' pairs"
    if error["type"] != "missing" and isinstance(error["input"], str | int | float | list | tuple | None):
        place += f" = {redact(str(error['input']))[:60]}" if place else ""
    if error["type"] != "missing" and place:
        place += ":"
    raise FavoflowError(" ".join(part for part in (f"{context}:", place, reason[0].lower() + reason[1:]) if part))


@cache
def options_of(function: Callable, skip: int = 1) -> type[Options]:
    """The options that a function's annotations describe, after its first `skip` arguments."""
    hints = typing.get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {
        name: (hints[name], ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in list(inspect.signature(function).parameters.items())[skip:]
    }
    return pydantic.create_model(function.__name__, __base__=Options, **fields)
