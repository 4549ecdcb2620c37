"""`+=` and `out=`, which everyone who holds the array must see."""

from __future__ import annotations

import inspect
import sys
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.expression.symbols import Expression, as_result, is_symbolic
from gise.model.numpy_rules import refusals


def write(name: str, target: Any, result: Any) -> Any:
    if not isinstance(target, np.ndarray) or (target.dtype != object and is_symbolic(result)):
        raise ProblemError(
            f"{name} cannot write symbols in place into an array of numbers that is also known elsewhere, as += and "
            "out= would. Write y = y + x, or begin with y = gise.array(np.zeros(n))."
        )
    if np.broadcast_shapes(target.shape, np.shape(result)) != target.shape:
        raise ProblemError(f"{name} cannot write the shape {np.shape(result)} in place into the shape {target.shape}.")
    owner: Any = target
    while isinstance(owner, np.ndarray) and not getattr(owner, "is_variable", False):
        owner = owner.base
    if isinstance(owner, np.ndarray):
        # Whoever still holds a variable's own vector may mean the variable, or the result.
        target, overwritten = target.copy(), np.asarray(target)
        overwritten.flat[:] = [_Overwritten(repr(entry)) for entry in overwritten.flat]
    target[...] = result
    return as_result(target) if type(target) is np.ndarray else target


def may_replace(options: dict[str, Any], references: int) -> bool:
    """Whether a new array can stand for `out`, because nothing else could see a write into the old one.

    An array of floats cannot hold symbols, but people begin sums with `np.zeros`.
    `references` comes from `count`, called as the first thing in `__array_ufunc__`.
    """
    (target,) = options["out"]
    if target.base is not None and sys.getrefcount(target.base) > 2:
        return False
    rebound, named = _counts_with_one_name()
    return (
        references <= rebound if refusals.instruction(refusals.frame_outside()) == "BINARY_OP" else references < named
    )


def count(options: dict[str, Any]) -> int:
    """The references to a ufunc's `out`, without those of the copy that Python may keep of a frame's variables."""
    frame = sys._getframe(2)
    variables = frame.f_locals if frame.f_code.co_flags & inspect.CO_OPTIMIZED else None
    copies = sum(value is options["out"][0] for value in variables.values()) if type(variables) is dict else 0
    return sys.getrefcount(options["out"][0]) - copies


@cache
def _counts_with_one_name() -> tuple[int, int]:
    """Under `+=` and as `out=`. They differ between versions of Python and NumPy, so they are measured."""
    probe: Any = _Probe()
    rebound: Any = np.zeros(1)
    rebound += probe
    named = np.zeros(1)
    return int(rebound), int(np.add(0, probe, out=named))


class _Probe:
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return count(options)


class _Overwritten(Expression):
    """What `+=` leaves in a variable's own vector."""

    __slots__ = ("label",)

    def __init__(self, label: str) -> None:
        self.label = label

    def __repr__(self) -> str:
        return self.label

    @property
    def sx(self) -> ca.SX:
        raise ProblemError(
            f"'{self.label}' was changed in place, by += or the like, and is now used under another name, which may "
            "mean its old value or its new one. Write y = x + ... in place of +=, or work on x.copy()."
        )
