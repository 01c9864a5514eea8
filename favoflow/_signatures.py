"""Make help() show a public function as a user would call it."""

import inspect
from typing import TypeVar

Public = TypeVar("Public")


def as_typed(function: Public) -> Public:
    """Leave the annotations out of the printed signature. They validate the options, and run to pages.

    `typing.get_type_hints` still has them. Anything but a function is passed on.
    """
    if inspect.isfunction(function):
        signature = inspect.signature(function)
        arguments = [argument.replace(annotation=argument.empty) for argument in signature.parameters.values()]
        function.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
    return function
