"""`help()` is complete: each public function, class and method has a docstring that names all its parameters."""

import inspect
import re
from enum import Enum
from functools import cached_property

import pytest

import gise
from gise import testing


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] == "gise"


def public():
    """By name. A method that is inherited from a public class appears only there."""
    found = {name: getattr(module, name) for module in (gise, testing) for name in module.__all__}
    found = {name: thing for name, thing in found.items() if is_ours(thing)}
    classes = {name: thing for name, thing in found.items() if inspect.isclass(thing)}
    for name, owner in classes.items():
        bases = [base for base in owner.__mro__[1:] if base in classes.values()]
        for key, member in inspect.getmembers(owner):
            if key.startswith("_") and key not in ("__call__", "__getitem__"):
                continue
            if any(getattr(base, key, None) is member for base in bases):
                continue
            if isinstance(member, property | cached_property) or (inspect.isroutine(member) and is_ours(member)):
                found[f"{name}.{key}"] = member
    return found


def parameters(thing):
    if inspect.isclass(thing):
        thing = None if issubclass(thing, Enum) else thing.__init__ if is_ours(thing.__init__) else thing.__new__
    if not (inspect.isfunction(thing) or inspect.ismethod(thing)):
        return []
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "cls") and name[0] != "_"]


def unnamed(thing):
    """A parameter is named by an entry of a section such as Args, or in backticks. A plain word is not enough."""
    text = inspect.getdoc(thing) or ""
    if inspect.isclass(thing) and is_ours(thing.__init__):
        text += "\n" + (inspect.getdoc(thing.__init__) or "")
    return [name for name in parameters(thing) if not re.search(rf"^ +\**{name}:|`\**{name}[`=(]", text, re.MULTILINE)]


PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_names_every_parameter(name):
    text = inspect.getdoc(PUBLIC[name])
    # A dataclass without a docstring gets its signature as one.
    assert text and not text.startswith(f"{name}("), f"{name} has no docstring"
    assert not (missing := unnamed(PUBLIC[name])), f"{name} does not name {', '.join(missing)}"


def test_a_missing_parameter_is_noticed():
    def example(first, second, third, *rest):
        """Takes `first`, and a second one.

        Args:
            *rest: Not the third: another.
        """

    assert unnamed(example) == ["second", "third"]
    assert {"solve", "Solution.plot", "Table.__call__", "check_basis"} <= PUBLIC.keys()
