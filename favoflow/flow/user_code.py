"""A user's own function as a stage of a recipe."""

import hashlib
import importlib
import inspect
import linecache
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import ModuleType
from typing import Any

import cloudpickle
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.labelled.axes import LINES
from favoflow.labelled.provenance import Steps, provenance, recorded_steps, to_json


class UserFunction(str):
    """The name of such a stage, which knows its `function`."""

    function: Callable

    def checked(self, options: Mapping[str, Any], source: str) -> dict[str, Any]:
        try:
            inspect.signature(self.function).bind(None, **options)
        except TypeError as error:
            raise FavoflowError(f"{source}: {self} cannot take the data with these options ({error})") from None
        return dict(options)

    def apply(self, data: xr.DataArray | xr.Dataset, options: Mapping[str, Any]) -> xr.DataArray | xr.Dataset:
        result = self.function(data, **options)
        if not isinstance(result, xr.DataArray | xr.Dataset):
            raise FavoflowError(f"{self} returned {type(result).__name__}; return an xarray DataArray or Dataset")
        for dim in LINES:
            if dim not in result.indexes or not result.indexes[dim].equals(data.indexes[dim]):
                raise FavoflowError(f"{self} changed the {dim}s; keep them, and select lines with --{dim}")
        # Arithmetic may drop the attributes, and with them what the stages before have learnt.
        kept = {name: value for name, value in data.attrs.items() if name.startswith("favoflow_")}
        recipe = to_json({"stages": [*recorded_steps(data), {str(self): dict(options)}]})
        return result.assign_attrs(kept | result.attrs | provenance(data) | {"favoflow_recipe": recipe})


def _from_file(path: str) -> ModuleType:
    name = f"favoflow_user_{hashlib.sha256(os.path.abspath(path).encode()).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = os.path.abspath(path)
    with open(path, "rb") as file:  # not by importlib, whose cache misses an edit within the same second
        exec(compile(file.read(), module.__file__, "exec"), module.__dict__)
    cloudpickle.register_pickle_by_value(module)  # so the workers need no copy of the file
    return module


def _imported(name: str, source: str) -> Callable:
    place, _, attribute = name.rpartition(":")
    if not place.endswith(".py") and os.path.isfile(f"{place}.py"):
        place += ".py"
    try:
        module = _from_file(place) if place.endswith(".py") else importlib.import_module(place)
    except Exception as error:  # whatever the user's code raises
        raise FavoflowError(
            f"{source}: {place} cannot be imported ({type(error).__name__}: {error}); mend it"
        ) from None
    if not callable(getattr(module, attribute, None)):
        raise FavoflowError(f"{source}: {place} has no function '{attribute}'; check its name")
    return getattr(module, attribute)


def user_function(entry: str | Callable, source: str, allow_code: bool) -> UserFunction:
    """From a function, or from a name such as 'package.module:function' or 'file.py:function'."""
    if callable(entry):
        name = UserFunction(f"{getattr(entry, '__module__', '')}:{getattr(entry, '__name__', type(entry).__name__)}")
        name.function = entry
        return name
    if not allow_code:
        raise FavoflowError(
            f"{source} names the Python function {entry}, and importing it runs its code; "
            "if you trust that, pass --allow-code (allow_code=True)"
        )
    name = UserFunction(entry)
    name.function = _imported(entry, source)
    return name


def _digest(function: Callable) -> str:
    """Of the file that defines a function, or else of its own text."""
    for part in (inspect.getmodule(function), function):
        with suppress(OSError, TypeError):
            if getattr(part, "__name__", None) != "__main__":  # a script is edited for other reasons too
                linecache.checkcache(inspect.getsourcefile(part))  # type: ignore[arg-type]
                return hashlib.sha256(inspect.getsource(part).encode()).hexdigest()  # type: ignore[arg-type]
    return ""


def code_of(steps: Steps) -> list[str]:
    """A digest for each of the user's functions in a recipe, so that a job is not resumed with changed code."""
    return [_digest(name.function) for step in steps for name in step if isinstance(name, UserFunction)]
