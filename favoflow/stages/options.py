"""The option types that stages share, and the decorator that enforces them."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, ParamSpec, TypeVar

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.io.location import Location
from favoflow.io.store import only_variable, open_store
from favoflow.io.validation import AnyCase, Hertz, Listed, Number, options_of, validate

MOST_FREQUENCIES = 2048
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _distinct(frequencies: list[float]) -> list[float]:
    if len(set(frequencies)) < len(frequencies):
        raise ValueError("a frequency is given twice; give each once")
    return frequencies


def labelled(value: Any) -> Any:
    """An array from the path of a store, or from the mapping that stands for it in a recorded recipe."""
    if isinstance(value, str | os.PathLike):
        return only_variable(open_store(Location.of(value)), Location.of(value))
    if isinstance(value, dict):
        if "dims" not in value or "data" not in value:
            raise ValueError("give a labelled array, or the path of a store that holds one")
        return xr.DataArray.from_dict({**value, "data": np.array(value["data"], float)})
    if isinstance(value, np.ndarray):
        raise ValueError("a plain array has no axes to go by; give an xarray.DataArray")
    return value


Frequencies = Annotated[
    list[Hertz], pydantic.Field(min_length=1, max_length=MOST_FREQUENCIES), Listed, pydantic.AfterValidator(_distinct)
]
Labelled = Annotated[xr.DataArray, pydantic.BeforeValidator(labelled)]
Scheme = Annotated[Literal["liu", "wilson"], AnyCase]
Exponent = Annotated[Number, pydantic.Field(ge=0, le=1)]


def checked(stage: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Validate and convert a stage's options as a recipe's are, so that both accept the same and fail alike."""
    signature = inspect.signature(stage)

    @functools.wraps(stage)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        (_, data), *options = signature.bind(*arguments, **keywords).arguments.items()
        if isinstance(data, xr.Dataset) and ("amplitude" in data or len(data) == 1):
            whole, data = data, data["amplitude"] if "amplitude" in data else next(iter(data.values()))
            data = data.assign_attrs({**whole.attrs, **data.attrs})
        if not isinstance(data, xr.DataArray):
            raise FavoflowError(
                f"{stage.__name__} takes a labelled xarray.DataArray, not {type(data).__name__}; see open_gathers"
            )
        return stage(data, **dict(validate(options_of(call), dict(options), stage.__name__)))  # type: ignore[arg-type]

    return call
