"""What help() shows of each public function."""

import inspect
import re

import pytest
from numpydoc.docscrape import FunctionDoc

import favoflow as ff

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (ff, ff.physics)
    for name in package.__all__
    if inspect.isfunction(getattr(package, name))
}
# These read, write or draw, and so have no equation.
PLUMBING = ("favoflow.flow", "favoflow.io", "favoflow.views")
each_function = pytest.mark.parametrize("function", PUBLIC.values(), ids=PUBLIC)


@each_function
def test_the_signature_reads_like_a_call(function):
    printed = str(inspect.signature(function))
    assert len(printed) <= 1200 and "Annotated" not in printed


@each_function
def test_the_docstring_describes_each_argument_and_the_result(function):
    doc, arguments = FunctionDoc(function), inspect.signature(function).parameters
    described = {name.strip("* "): entry for entry in doc["Parameters"] for name in entry.name.split(",")}
    assert list(described) == list(arguments)
    for name, entry in described.items():
        default = arguments[name].default
        assert entry.desc, name
        assert default is inspect.Parameter.empty or re.search("default|optional", entry.type), name
        if isinstance(default, int | float | str):
            assert re.search(r"default (\S+)$", entry.type), f"{name} should end in 'default {default!r}'"
            assert eval(entry.type.rpartition("default ")[2]) == default, name
    assert doc["Summary"] and (doc["Returns"] or function.__annotations__["return"] is None)
    assert doc["Notes"] or function.__module__.startswith(PLUMBING), "the equation or the rule goes under Notes"
    assert doc["References"] or not function.__module__.startswith(("favoflow.physics", "favoflow.stages.methods"))
