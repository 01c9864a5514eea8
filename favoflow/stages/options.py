"""The option types that stages share, and the decorator that enforces them."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, ParamSpec, TypeVar

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.io.location import Location
from favoflow.io.stores.reader import as_volume, only_variable, open_dataset
from favoflow.labelled.provenance import ORIGIN
from favoflow.labelled.validation import AnyCase, Hertz, Listed, Number, options_of, validate
from favoflow.stages.blockwise.lineage import Call, remember

MOST_FREQUENCIES = 2048
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _distinct(frequencies: list[float]) -> list[float]:
    if len(set(frequencies)) < len(frequencies):
        raise ValueError("a frequency is given twice; give each once")
    return frequencies


def with_origin(data: Any, location: Location) -> Any:
    """Mark what was read from a file, so that a record can name the file where the data are too large for it."""
    data.encoding[ORIGIN] = {"path": str(location), "fingerprint": location.fingerprint()}
    return data


def recorded_path(value: Any) -> Any:
    """The path in the record of an array that was too large to record; anything else is passed on."""
    if isinstance(value, dict) and "unrecorded_array" in value:
        if "path" not in value:
            raise ValueError("this array was too large to be recorded; give it again")
        return value["path"]
    return value


def opened(location: Location) -> xr.Dataset:
    """A store that an option names."""
    volume = as_volume(open_dataset(location), location)
    dataset = volume.lazy().copy()
    dataset.encoding["favoflow_volume"] = volume
    return with_origin(dataset, location)


def from_record(record: Mapping[str, Any]) -> xr.Dataset:
    try:
        return xr.Dataset.from_dict(record)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise ValueError("this is not a Dataset as a recipe records it; give the path of a store") from None


def labelled(value: Any) -> Any:
    """An array from the path of a store, or from the mapping that stands for it in a recorded recipe."""
    value = recorded_path(value)
    if isinstance(value, str | os.PathLike):
        dataset = opened(Location.of(value))
        array = only_variable(dataset, Location.of(value))
        array.encoding.update(dataset.encoding)
        return array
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
File = Annotated[Any, pydantic.AfterValidator(lambda path: Location.of(path).url)]
OneOrMore = pydantic.BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])
Scheme = Annotated[Literal["liu", "wilson"], AnyCase]
Exponent = Annotated[Number, pydantic.Field(ge=0, le=1)]


def checked_volume(stage: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`checked`, for a stage that also takes a whole result."""
    return checked(stage, datasets=True)


def checked(stage: Callable[Arguments, Result], datasets: bool = False) -> Callable[Arguments, Result]:
    """Validate and convert a stage's options as a recipe's are, so that both accept the same and fail alike."""
    signature = inspect.signature(stage)

    @functools.wraps(stage)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        (_, data), *options = signature.bind(*arguments, **keywords).arguments.items()
        if isinstance(data, xr.Dataset) and not datasets and ("amplitude" in data or len(data) == 1):
            whole, data = data, data["amplitude"] if "amplitude" in data else next(iter(data.values()))
            data = data.assign_attrs({**whole.attrs, **data.attrs})
        if not isinstance(data, xr.DataArray | xr.Dataset if datasets else xr.DataArray):
            raise FavoflowError(
                f"{stage.__name__} takes a labelled xarray.DataArray, not {type(data).__name__}; see open_gathers"
            )
        valid = dict(validate(options_of(call), dict(options), stage.__name__))
        result = stage(data, **valid)  # type: ignore[arg-type]
        if isinstance(data, xr.DataArray) and data.chunks:
            remember(result, Call(call, data, valid))
        return result

    return call
