"""NumPy's functions that are not ufuncs."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from gise.model.expression import in_place
from gise.model.expression.symbols import (
    Expression,
    ExpressionArray,
    apply,
    as_array,
    as_result,
    counted,
    is_exact,
    is_symbolic,
    plain,
)
from gise.model.numpy_rules import functions, linear_algebra, refusals

_RULES = functions.RULES | linear_algebra.RULES


def dispatch(_: object, function: Any, types: object, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    key = f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
    name = f"np.{key}"
    if key == "where":
        if len(arguments) != 3:
            raise refusals.as_mask()
        return apply("where", *arguments)
    # SciPy asks this first, and so it is the last chance to refuse some of its functions by name.
    if key == "result_type" and refusals.caller_has_way_round():
        raise refusals.no_rule(name)
    if key in _RULES:
        with refusals.naming(name):
            return as_result(_by_rule(name, _RULES[key], arguments, options))
    if key in functions.AS_WRITTEN:
        return _as_written(name, function._implementation, arguments, dict(options))
    raise refusals.no_rule(name)


def _by_rule(name: str, rule: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    signature = inspect.signature(rule)
    # NumPy's own functions pass their defaults on to each other.
    options = {key: value for key, value in options.items() if key in signature.parameters or value is not None}
    for key in options.keys() - signature.parameters.keys():
        raise refusals.no_keyword(name, key, options[key])
    bound = signature.bind(*arguments, **options)
    for key, value in bound.arguments.items():
        if signature.parameters[key].annotation == "Array":
            bound.arguments[key] = as_array(value)
        elif signature.parameters[key].annotation == "Symbols":
            bound.arguments[key] = plain(value).view(ExpressionArray)
    return rule(*bound.args, **bound.kwargs)


def _as_written(name: str, code: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    target, dtype = options.pop("out", None), options.pop("dtype", None)
    if not is_exact(dtype):
        raise refusals.no_keyword(name, "dtype", dtype)
    # As arrays of expressions, they come back here from the functions that this one calls.
    given = [as_array(a) if isinstance(a, Expression | np.ndarray) and is_symbolic(a) else a for a in arguments]
    with refusals.naming(name):
        result = code(*given, **options)
    if dtype is not None and np.dtype(dtype) == float:
        result = counted(result)
    return as_result(result) if target is None else in_place.write(name, target, as_result(result))
