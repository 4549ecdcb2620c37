"""`gise.blackbox`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from gise.errors import ProblemError
from gise.model.black_boxes.callbacks import Call
from gise.model.black_boxes.site import Site, Slot
from gise.model.expression import flatten, is_symbolic, wrap
from gise.model.statement import variables


def blackbox(
    function: Callable[..., Any] | None = None,
    size: int | None = None,
    jacobian: Callable[..., Any] | None = None,
    vectorized: bool = False,
) -> Callable[..., Any]:
    """Make a Python function of numbers callable on symbols. It also serves as a decorator.

    `function` gets a float for each scalar symbol and an array for each array of them, and other arguments as they
    are. It returns one number, or `size` of them. `jacobian` takes the same arguments, and returns a row for each
    result with a column for each component of the arguments. Without it the derivatives are numerical.
    With `vectorized`, both get all points at once along a further last axis, and return their results along it.

    Raises:
        ProblemError: If `function` or `jacobian` is not a function.
    """
    if function is None:
        return partial(blackbox, size=size, jacobian=jacobian, vectorized=vectorized)
    if not callable(function) or is_symbolic(function):
        raise ProblemError(f"blackbox takes a function, as in gise.blackbox(f)(x), not {function!r}.")
    name = str(getattr(function, "__name__", None) or type(function).__name__)
    variables.labels(name, size)
    if jacobian is not None and not callable(jacobian):
        raise ProblemError(f"The jacobian of the black box '{name}' must be a function, not {jacobian!r}.")
    return _BlackBox(name, function, size, jacobian, bool(vectorized))


@dataclass(frozen=True, eq=False)
class _BlackBox:
    name: str
    function: Callable[..., Any]
    size: int | None
    jacobian: Callable[..., Any] | None
    vectorized: bool = False

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not is_symbolic([*arguments, *keywords.values()]):
            return self.function(*arguments, **keywords)
        entries: list[ca.SX] = []

        def slotted(argument: Any) -> Any:
            if not is_symbolic(argument):
                # The user may go on to change an array of numbers, as in a loop.
                return argument.copy() if isinstance(argument, np.ndarray) else argument
            slot = Slot(len(entries), np.array(wrap(argument), dtype=object).shape)
            entries.extend(flatten(argument))
            return slot

        given = [slotted(argument) for argument in arguments], {key: slotted(item) for key, item in keywords.items()}
        site = Site(self.name, self.function, self.jacobian, *given, len(entries), self.size or 1, self.vectorized)
        result = wrap(Call(site).function()(ca.vertcat(*entries)))
        return result if self.size is None else np.atleast_1d(result)
