"""Makes the reference show a default's value, such as 1e-08, where the source names a constant, such as TOL."""

import inspect
from typing import Any

import griffe


class Defaults(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.Expr):
                try:
                    value = inspect.signature(griffe.dynamic_import(func.path)).parameters[parameter.name].default
                except (ImportError, KeyError, TypeError, ValueError):
                    # The function exists only in the source, as an overload or a dataclass's __init__ may.
                    continue
                if isinstance(value, str | int | float):
                    parameter.default = repr(value)
