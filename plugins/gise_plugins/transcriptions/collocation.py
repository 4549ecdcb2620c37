"""Collocation at `mesh.nodes` + 1 points, with a value of the control and the limits at each.

See Betts, Practical Methods for Optimal Control, and Garg et al., A unified framework for the numerical solution of
optimal control problems using pseudospectral methods.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

import gise


def _jacobi_zeros(count: int, alpha: float, beta: float) -> gise.Array:
    # The import takes longer than a small solve, and the default method does not need it.
    from scipy.special import roots_jacobi

    return np.asarray(roots_jacobi(count, alpha, beta)[0] if count else [])


def radau_points(count: int) -> gise.Array:
    """Legendre-Gauss-Radau points, the first of which is -1."""
    return np.append(-1.0, _jacobi_zeros(count - 1, 0, 1))


@dataclass(frozen=True)
class Collocation(ABC):
    @abstractmethod
    def points(self, count: int) -> gise.Array: ...

    def fit(self, element: gise.Element) -> gise.Element:
        nodes = getattr(self, "max_nodes", element.nodes)
        return replace(element, nodes=nodes, state_degree=nodes + 1, control_degree=nodes)

    def equations(self, element: gise.Element, basis: gise.Basis, quadrature: gise.Quadrature) -> gise.Equations:
        return gise.Equations.collocation(self.points(element.nodes + 1))

    def limit_points(self, element: gise.Element, basis: gise.Basis) -> gise.Array:
        return self.points(element.nodes + 1)


class Lgr(Collocation):
    """At n Legendre-Gauss-Radau points, with the left end. Its order is 2n - 1."""

    name: ClassVar = "lgr"

    def points(self, count: int) -> gise.Array:
        return radau_points(count)


class Lg(Collocation):
    """At n Legendre-Gauss points. Its order is 2n."""

    name: ClassVar = "lg"

    def points(self, count: int) -> gise.Array:
        return _jacobi_zeros(count, 0, 0)


class Lobatto(Collocation):
    """Lobatto IIIA at n points, with both ends. Its order is 2n - 2."""

    name: ClassVar = "lobatto"
    shares_controls: ClassVar = True

    def fit(self, element: gise.Element) -> gise.Element:
        return super().fit(replace(element, nodes=max(element.nodes, 1)))

    def points(self, count: int) -> gise.Array:
        return np.array([-1.0, *_jacobi_zeros(count - 2, 1, 1), 1.0])


class Trapezoid(Lobatto):
    """Lobatto IIIA at 2 points, whatever `mesh.nodes` is."""

    name: ClassVar = "trapezoid"
    max_nodes: ClassVar = 1


class HermiteSimpson(Lobatto):
    """Lobatto IIIA at 3 points, whatever `mesh.nodes` is."""

    name: ClassVar = "hermite_simpson"
    max_nodes: ClassVar = 2
