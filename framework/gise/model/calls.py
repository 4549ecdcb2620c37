"""Tells what stands behind a call in an expression, such as a table's data."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod

import casadi as ca

from gise.arrays import Array


class Numerical(ABC):
    """The source of a call that can give its derivatives at many points at once."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The numbers of its arguments and of its results."""

    @abstractmethod
    def derivatives(self, points: Array, order: int, is_rough: bool) -> list[Array]:
        """Of each order up to that one, shaped (points, arguments…, results). Rough second ones have a few digits."""


_numbers = itertools.count(1)
# By the function's name. An entry lasts while any expression calls that function.
_sources: dict[str, tuple[ca.WeakRef, object]] = {}


def opaque_function(stem: str, point: ca.MX, result: ca.MX, source: object, smooth: bool) -> ca.Function:
    """A function that stays one node in expressions. `source` lives as long as it does, and must not hold it."""
    for name, (reference, _) in list(_sources.items()):
        if not reference.alive():
            _sources.pop(name, None)
    options = {"never_inline": True, "is_diff_in": [smooth], "is_diff_out": [smooth]}
    function = ca.Function(f"{stem}_{next(_numbers)}", [point], [result], options)
    _sources[function.name()] = (ca.WeakRef(function), source)
    return function


def source_of(call: ca.SX) -> object:
    """What stands behind a call node, or None for a user's own `casadi.Function`."""
    return source_of_function(call.which_function())


def source_of_function(function: ca.Function) -> object:
    reference, source = _sources.get(function.name(), (None, None))
    # A user's function may have the same name.
    return source if reference is not None and hash(reference.shared()) == hash(function) else None


def operands(node: ca.SX) -> list[ca.SX]:
    return [node.dep(k) for k in range(node.n_dep())]
