"""`+=` and `out=`, which everyone who holds the array must see."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.expression import replaced
from gise.model.expression.symbols import Expression, as_result, is_symbolic


def write(name: str, target: Any, result: Any) -> Any:
    if not isinstance(target, np.ndarray) or (target.dtype != object and is_symbolic(result)):
        raise replaced.refusal(name)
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


def replace(name: str, target: np.ndarray[Any, Any], result: Any) -> Any:
    """A new array in the place of `target`, which cannot hold symbols. People begin sums with `np.zeros`."""
    # Whole numbers and truths do not keep their kind, as NumPy would not add floats into them at all.
    new = write(name, as_result(target.astype(object)), result) if target.dtype == float else result
    is_written = target.dtype == float and target.flags.writeable and not is_symbolic(new)
    if is_written:
        target[...] = np.asarray(new)

    def is_harmless() -> bool:
        """Both hold the same numbers, and the new one is then kept from changing."""
        if not is_written or is_symbolic(new):
            return False
        new.flags.writeable = False
        return True

    replaced.watch(name, target, is_harmless)
    return new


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
