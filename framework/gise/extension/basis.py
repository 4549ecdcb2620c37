"""The two parts that make an element's operators: a basis and a quadrature."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from gise.arrays import Array


@runtime_checkable
class Basis(Protocol):
    """A family of polynomials on [-1, 1], one of each degree."""

    def values(self, degree: int, points: Array) -> Array:
        """The polynomials of degrees 0 to `degree` at `points` of [-1, 1], shaped (points, degree + 1)."""

    def nodes(self, count: int) -> Array:
        """`count` increasing points strictly inside (-1, 1)."""


@dataclass(frozen=True)
class Rule:
    """`matrix @ g(points)` approximates the integral of g from -1 to each upper limit.

    Attributes:
        points: Where g is sampled, within [-1, 1] and shaped (points,).
        matrix: The weights, shaped (limits, points).
    """

    points: Array
    matrix: Array


@runtime_checkable
class Quadrature(Protocol):
    """A builder of integration matrices. An attribute `order`, if present and not None, fixes M.

    With a true attribute `nodal`, a rule has order + 1 rising points that end at 1. The dynamics are then collocated
    at them, and the state's values there are the unknowns.
    """

    def rule(self, limits: Array, order: int) -> Rule:
        """A rule on [-1, 1] whose rows are exact for polynomials of degree `order`.

        Args:
            limits: The upper limit of each row's integral, shaped (limits,). The lower one is -1.
            order: The paper's M.
        """
