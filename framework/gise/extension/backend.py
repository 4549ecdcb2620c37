"""An NLP solver, and the NLP as it sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

from gise.arrays import Array


@runtime_checkable
class Nlp(Protocol):
    """Minimise `objective(w)` within `lower`, `upper` and the bounds on `constraints(w)`.

    Unknowns, constraints and the objective are scaled to about 1. Fixed unknowns are left out.

    Attributes:
        start: The first point, shaped (unknowns,) like every `w`.
        lower: The lower bounds of the unknowns.
        upper: Their upper bounds.
        constraint_lower: The lower bounds of the constraints, shaped (constraints,).
        constraint_upper: Their upper bounds.
        jacobian_pattern: The rows and the columns of the Jacobian's nonzeros, ordered by column.
        hessian_pattern: The same for the upper triangle of the Hessian.
        tolerance: What the backend should reach.
        warm: Whether `start` is close to the solution.
        gain: For a warm start, how far the objective may still fall. It is 0 if the same inequalities should stay
            active.
        should_stop: To be asked once in each iteration. It takes the iterate and its multipliers, or just the iterate,
            or nothing.
        multipliers: Estimates for the constraints from an earlier NLP, or None.
        bound_multipliers: The same for the bounds. They are positive on an upper one, and negative on a lower one.
        memory: None, unless a `Controller` solves this NLP again and again. Then the backend may keep here what it has
            set up. The start, the bounds and the values of the functions change, but not the patterns.
    """

    start: Array
    lower: Array
    upper: Array
    constraint_lower: Array
    constraint_upper: Array
    jacobian_pattern: tuple[Array, Array]
    hessian_pattern: tuple[Array, Array]
    tolerance: float
    warm: bool
    gain: float
    should_stop: Callable[..., bool]
    multipliers: Array | None = None
    bound_multipliers: Array | None = None
    memory: dict[str, Any] | None = None

    def objective(self, w: Array) -> float:
        """The number to minimise, at the point `w`."""

    def constraints(self, w: Array) -> Array:
        """Their values at `w`, shaped (constraints,)."""

    def gradient(self, w: Array) -> Array:
        """The objective's gradient at `w`, shaped (unknowns,)."""

    def jacobian(self, w: Array) -> Array:
        """The nonzeros of the constraints' Jacobian at `w`, in the order of `jacobian_pattern`."""

    def hessian(self, w: Array, objective_factor: float, multipliers: Array) -> Array:
        """The nonzeros of the Lagrangian's Hessian, in the order of `hessian_pattern`.

        Args:
            w: The point, shaped (unknowns,).
            objective_factor: The weight of the objective in the Lagrangian.
            multipliers: The weights of the constraints, shaped (constraints,).
        """

    def lagrangian_gradient(self, w: Array, multipliers: Array) -> Array:
        """The gradient of objective + `multipliers` · constraints at `w`, shaped (unknowns,).

        It is zero at a solution, except where an unknown is on a bound.
        """


Outcome = Literal["solved", "infeasible", "unbounded", "stopped", "failed"]
"""How an NLP ended. It is `stopped` if `should_stop` asked for that."""


@dataclass(frozen=True)
class NlpResult:
    """What a backend returns.

    Attributes:
        outcome: solved, infeasible, unbounded, stopped or failed.
        point: The last one, shaped (unknowns,).
        multipliers: Those of the Lagrangian objective + multipliers · constraints, shaped (constraints,).
        iterations: How many the backend took.
        message: The backend's own words on how it ended.
        is_minimum: Whether the backend has itself seen that the Hessian curves upwards along the active constraints.
    """

    outcome: Outcome
    point: Array
    multipliers: Array
    iterations: int = 0
    message: str = ""
    is_minimum: bool = False


@runtime_checkable
class Backend(Protocol):
    """An NLP solver."""

    def solve(self, nlp: Nlp) -> NlpResult:
        """Solve `nlp`, and return with the outcome `stopped` soon after `nlp.should_stop()` turns true."""
