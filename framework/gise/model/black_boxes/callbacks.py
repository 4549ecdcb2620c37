"""A black box and its derivatives of every order, as functions that CasADi can call and differentiate."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar
from weakref import WeakSet

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.model import calls
from gise.model.black_boxes.site import Site
from gise.model.black_boxes.watch import current_watch


class Call(calls.Numerical):
    """What stands behind the call in an expression. It keeps the callbacks alive."""

    # While there is none, no expression need be searched.
    living: ClassVar[WeakSet[Call]] = WeakSet()

    def __init__(self, site: Site) -> None:
        self._site = site

    @property
    def name(self) -> str:
        return self._site.name

    @property
    def shape(self) -> tuple[int, int]:
        return self._site.width, self._site.size

    def derivatives(self, points: Array, order: int, is_rough: bool) -> list[Array]:
        return current_watch().evaluate_all(self._site, order, points, is_rough)

    def __getstate__(self) -> dict[str, Any]:
        return {"_site": self._site}

    def function(self) -> ca.Function:
        self.living.add(self)
        point = ca.MX.sym("point", self._site.width)
        return calls.opaque_function("blackbox", point, self._values(point), self, smooth=True)

    @cached_property
    def _values(self) -> _Derivative:
        return _Derivative(self._site, 0)


class _Derivative(ca.Callback):  # type: ignore[misc]
    """All the derivatives of one order, with the axis of the last differentiation first."""

    def __init__(self, site: Site, order: int) -> None:
        super().__init__()
        self._site, self._order, self._count = site, order, site.size * site.width**order
        self._next: _Derivative | None = None
        self.construct(f"blackbox_order_{order}", {})

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._site.width)

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._count)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        if results[0] is not None:
            point = np.zeros(self._site.width) if arguments[0] is None else np.frombuffer(arguments[0])
            np.frombuffer(results[0])[:] = current_watch().evaluate(self._site, self._order, point)
        return 0

    def has_forward(self, directions: int) -> bool:
        return True

    def has_reverse(self, directions: int) -> bool:
        return True

    def get_forward(self, directions: int, name: str, *details: Any) -> ca.Function:
        return self._product(False, directions, name, details)

    def get_reverse(self, directions: int, name: str, *details: Any) -> ca.Function:
        return self._product(True, directions, name, details)

    def _product(self, transposed: bool, directions: int, name: str, details: tuple[Any, ...]) -> ca.Function:
        if self._next is None:
            self._next = _Derivative(self._site, self._order + 1)
        point, unused = ca.SX.sym("point", self._site.width), ca.SX.sym("values", ca.Sparsity(self._count, 1))
        jacobian = ca.reshape(self._next(point), self._count, -1)
        matrix = jacobian.T if transposed else jacobian
        seeds = ca.SX.sym("seeds", matrix.size2(), directions)
        return ca.Function(name, [point, unused, seeds], [matrix @ seeds], *details)
