"""One solve on one mesh, with everything that a refinement strategy may want to know of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

import numpy as np

from gise.arrays import Array
from gise.extension.backend import Outcome
from gise.extension.basis import Basis
from gise.mesh.mesh import Element, Mesh
from gise.model.compiled.limits import Limit

_Value = TypeVar("_Value", float, Array)
# An infeasible point can owe a decrease of the cost to its residuals, up to about this many times their size.
_EXPLAINED_BY_RESIDUALS = 30


@dataclass(frozen=True)
class Errors(Generic[_Value]):
    """Four relative errors: numbers for a whole solution, or arrays over the elements of a phase.

    Attributes:
        dynamics: The residual of the integral equations, at points that the NLP did not use.
        constraints: The worst violation of a bound or a constraint, also between the nodes.
        simulation: The gap to an integrator that is driven by the returned controls.
        cost: The estimated distance of the cost from the optimum.
    """

    dynamics: _Value
    constraints: _Value
    simulation: _Value
    cost: _Value

    @property
    def residual(self) -> float:
        """The worst of the three errors that measure feasibility."""
        return float(np.array([self.dynamics, self.constraints, self.simulation]).max())

    @property
    def worst(self) -> float:
        """The largest of all four."""
        return float(np.array([self.dynamics, self.constraints, self.simulation, self.cost]).max())


@dataclass(frozen=True, order=True)
class Span:
    """A stretch on which a limit is active.

    Attributes:
        start: Where it begins, as a share of the phase.
        end: Where it ends. For a touch point it equals `start`.
        limit: The limit's place in the phase's `limits`.
        blur: How far off the two ends may be. It is 0 where edges mark them.
    """

    start: float
    end: float
    limit: int
    blur: float = 0.0


@dataclass(frozen=True)
class Cells:
    """A limit's inequalities in the NLP, in order. Each stands at a share of the phase, for a cell around it.

    `slack` is relative to the limit's size. `mass` is the multiplier, as the relative change of
    the cost for a relative change of the limit.
    """

    share: Array
    start: Array
    end: Array
    slack: Array
    mass: Array


@dataclass(frozen=True)
class Profile:
    """One limit along a phase. Values are relative to its size, and multipliers to the cost's as well.

    The first four attributes are sampled on the phase's `grid`, and shaped (elements, points).

    Attributes:
        value: The limit's function c, which is positive where the limit is broken.
        multiplier: Its multiplier, which is negative where a pin is wrong.
        advantage: For a control's bound, how much lower the Hamiltonian would be on it.
        overshoot: For a control's bound, c at the minimum of the Hamiltonian's parabola in that control.
        peak: The highest c in each element.
        peak_share: The share of the phase at which each peak occurs.
        impulse: The point multiplier of a state constraint, at each edge.
        cells: The limit's inequalities in the NLP, as the arrays `share`, `start`, `end`, `slack` and `mass`.
    """

    value: Array
    multiplier: Array
    advantage: Array
    overshoot: Array
    peak: Array
    peak_share: Array
    impulse: Array
    cells: Cells


@runtime_checkable
class PhaseResult(Protocol):
    """One phase of a round. Variables are numbered through the states and then the controls.

    Attributes:
        follows: The number of the phase at whose end this one starts, or None.
        elements: With free edges where the NLP left them.
        edges: The edges as times, shaped (elements + 1,).
        shares: The same as shares of the phase.
        breaks: The shares of the inner edges that the model itself asks for. Every mesh keeps them.
        labels: Each variable's name.
        sizes: Each variable's size.
        state_count: How many of the variables are states.
        continuous: Which controls were declared continuous.
        series: Legendre coefficients, shaped (elements, variables, highest degree + 1).
        errors: The four errors of each element.
        indicators: The named parts of `errors.cost`, which is their sum.
        control_gap: For each element, the part of the cost's error that a better control would remove.
        limits: The bounds, path constraints and kinks. Elements name them by their places here.
        profiles: One for each limit.
        pinned: Which limits hold with equality, shaped (elements, limits). Equalities and controls with equal bounds
            always do.
        grid: The shares at which profiles are sampled, shaped (elements, points).
        curvature: On the grid, the Hamiltonian's relative curvature in each control.
    """

    follows: int | None
    elements: tuple[Element, ...]
    edges: Array
    shares: Array
    breaks: Array
    labels: list[str]
    sizes: Array
    state_count: int
    continuous: list[bool]
    series: Array
    errors: Errors[Array]
    indicators: Mapping[str, Array]
    control_gap: Array
    limits: list[Limit]
    profiles: tuple[Profile, ...]
    pinned: Array
    grid: Array
    curvature: Array

    @property
    def spans(self) -> list[Span]:
        """Where each inequality is active, in order of the start."""

    @property
    def coefficients(self) -> Array:
        """Like `series`, in the chosen basis. The change of basis is triangular, so degrees are kept."""

    def is_linear(self, control: int) -> bool:
        """Whether the Hamiltonian has no curvature in a `control`, counted from 0 among the controls."""

    def is_convex(self, control: int) -> bool:
        """Whether the Hamiltonian curves upwards nearly everywhere in a `control`, counted as for `is_linear`."""

    def values(self, element: int, points: Array) -> Array:
        """The variables at `points` of [-1, 1] in the `element` of that number, shaped (points, variables)."""

    def rates(self, element: int, points: Array) -> Array:
        """The dynamics at `points` of [-1, 1] in the `element` of that number, shaped (points, states)."""

    def limit_derivative(self, limit: int, order: int, element: int, points: Array) -> Array:
        """A time derivative of a limit's function, shaped (points,).

        Args:
            limit: Its place in `limits`.
            order: How often it is differentiated. 0 gives the function itself.
            element: A place in `elements`.
            points: Where in that element, within [-1, 1].
        """

    def limit_slopes(self, limit: int, share: float) -> Array:
        """How each control moves the first derivative of a limit's function in which any appears.

        Args:
            limit: Its place in `limits`.
            share: Where in the phase, from 0 to 1.

        Returns:
            The slopes, shaped (controls,).
        """


@dataclass(frozen=True)
class Round:
    """One solve on one mesh, as a refinement strategy sees it. If it is not `solved`, it describes the last point.

    Attributes:
        number: Its place among the rounds, from 1.
        mesh: With its free edges where the NLP left them.
        outcome: How the NLP ended: solved, infeasible, unbounded, stopped or failed.
        cost: As the problem states it.
        errors: The four error measures.
        phases: The details of each phase.
        tol: What the errors must reach.
        transcription: The name of the scheme in use.
        basis: The basis in use.
        order: The quadrature's `order`, if the user fixed it. State degrees above it may be refused.
        has_cost: Whether the problem has one.
        objective: The cost as a minimisation.
        cost_size: The size to which the cost's error is relative.
        memory: What the strategy put into the `Step` that led here.
        scout: Whether it was solved loosely, to see which limits are active.
        iterations: Those of the backend.
        unknowns: The size of the NLP.
        indicators: The named parts of `errors.cost`, which is their sum. Corrections from other NLPs can be negative.
        room: How many times larger the next mesh may be, within `max_unknowns`.
        max_nodes: The most nodes that the transcription gives an element, if it has such a limit.
    """

    number: int
    mesh: Mesh
    outcome: Outcome
    cost: float
    errors: Errors[float]
    phases: tuple[PhaseResult, ...]
    tol: float
    transcription: str
    basis: Basis
    order: int | None
    has_cost: bool
    objective: float
    cost_size: float
    memory: Any = None
    scout: bool = False
    iterations: int = 0
    unknowns: int = 0
    indicators: Mapping[str, float] = field(default_factory=dict)
    room: float = math.inf
    max_nodes: int | None = None

    @property
    def solved(self) -> bool:
        """Whether the backend solved the NLP."""
        return self.outcome == "solved"

    @property
    def converged(self) -> bool:
        """Whether it is solved, with all four errors within `tol`."""
        return self.solved and self.errors.worst <= self.tol

    def decrease_from(self, other: Round, proven: bool = False) -> float:
        """How much lower the objective is than that of the round `other`, relative to that round's `cost_size`.

        With `proven` it is 0 unless it is a decrease that this round's residuals cannot explain.
        """
        decrease = (other.objective - self.objective) / other.cost_size
        return 0.0 if proven and not decrease > _EXPLAINED_BY_RESIDUALS * self.errors.residual else decrease
