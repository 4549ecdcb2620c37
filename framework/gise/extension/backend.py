"""An NLP solver, and the NLP as it sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

from gise.arrays import Array


@runtime_checkable
class Nlp(Protocol):
    """Minimise `objective(w)` within `lower`, `upper` and the bounds on `constraints(w)`.

    Unknowns, constraints and the objective are scaled to about 1. Fixed unknowns are left out.
    """

    start: Array
    lower: Array
    upper: Array
    constraint_lower: Array
    constraint_upper: Array
    # Pairs (rows, columns), ordered by column. The Hessian's is its upper triangle.
    jacobian_pattern: tuple[Array, Array]
    hessian_pattern: tuple[Array, Array]
    # What the backend should reach.
    tolerance: float
    # Whether `start` is close to the solution.
    warm: bool
    # For a warm start: how far the objective may still fall. It is 0 if the same inequalities should stay active.
    gain: float
    # To be asked once in each iteration. It takes the iterate and its multipliers, or just the iterate, or nothing.
    should_stop: Callable[..., bool]
    # Estimates from an earlier NLP. Those of the bounds are positive on an upper one, and negative on a lower one.
    multipliers: Array | None = None
    bound_multipliers: Array | None = None
    # A `Controller` solves one NLP again and again. Its start, its bounds and the values of its functions change, but
    # not their patterns. Here the backend may keep what it has set up.
    memory: dict[str, Any] | None = None

    def objective(self, w: Array) -> float: ...

    def constraints(self, w: Array) -> Array: ...

    def gradient(self, w: Array) -> Array: ...

    def jacobian(self, w: Array) -> Array:
        """The nonzeros, in the order of `jacobian_pattern`."""

    def hessian(self, w: Array, objective_factor: float, multipliers: Array) -> Array:
        """The nonzeros of the Lagrangian's Hessian, in the order of `hessian_pattern`."""

    def lagrangian_gradient(self, w: Array, multipliers: Array) -> Array:
        """It is zero at a solution, except where an unknown is on a bound."""


Outcome = Literal["solved", "infeasible", "unbounded", "stopped", "failed"]


@dataclass(frozen=True)
class NlpResult:
    """The last point, and multipliers for the Lagrangian objective + multipliers · constraints."""

    outcome: Outcome
    point: Array
    multipliers: Array
    iterations: int = 0
    message: str = ""
    # Whether the backend has itself seen that the Hessian curves upwards along the active constraints.
    is_minimum: bool = False


@runtime_checkable
class Backend(Protocol):
    """An NLP solver."""

    def solve(self, nlp: Nlp) -> NlpResult:
        """Solve, and return with the outcome `stopped` soon after `nlp.should_stop()` turns true."""
