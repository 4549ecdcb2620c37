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
    """Four relative errors: numbers for a whole solution, or arrays over the elements of a phase."""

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
        return float(np.array([self.dynamics, self.constraints, self.simulation, self.cost]).max())


@dataclass(frozen=True, order=True)
class Span:
    """A limit is active between two shares of its phase. They are equal for a touch point."""

    start: float
    end: float
    limit: int
    # How far off the two ends may be. It is 0 where edges mark them.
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
    """One limit along a phase. Values are relative to its size, and multipliers to the cost's as well."""

    # On the phase's grid: the function c, which is positive where the limit is broken,
    value: Array
    # its multiplier, which is negative where a pin is wrong,
    multiplier: Array
    # and for a control bound, how much lower the Hamiltonian would be on it,
    advantage: Array
    # and c at the minimum of the Hamiltonian's parabola in that control.
    overshoot: Array
    # For each element: the highest c, and the share of the phase at which it occurs.
    peak: Array
    peak_share: Array
    # At each edge: the point multiplier of a state constraint.
    impulse: Array
    cells: Cells


@runtime_checkable
class PhaseResult(Protocol):
    """One phase of a round. Variables are numbered through the states and then the controls."""

    # The number of the phase at whose end this one starts.
    follows: int | None
    # With free edges where the NLP left them.
    elements: tuple[Element, ...]
    # The edges as times, and as shares of the phase.
    edges: Array
    shares: Array
    # The shares of the inner edges that the model itself asks for. Every mesh keeps them.
    breaks: Array
    # Each variable's name and size.
    labels: list[str]
    sizes: Array
    state_count: int
    # Which controls were declared continuous.
    continuous: list[bool]
    # Legendre coefficients, shaped (elements, variables, highest degree + 1).
    series: Array
    errors: Errors[Array]
    # The named parts of `errors.cost`, which is their sum.
    indicators: Mapping[str, Array]
    # For each element: the part of the cost's error that a better control would remove.
    control_gap: Array
    limits: list[Limit]
    profiles: tuple[Profile, ...]
    # Shaped (elements, limits). Equalities and controls with equal bounds always are.
    pinned: Array
    # The shares at which profiles are sampled, shaped (elements, points).
    grid: Array
    # On the grid: the Hamiltonian's relative curvature in each control.
    curvature: Array

    @property
    def spans(self) -> list[Span]:
        """Where each inequality is active, in order of the start."""

    @property
    def coefficients(self) -> Array:
        """Like `series`, in the chosen basis. The change of basis is triangular, so degrees are kept."""

    def is_linear(self, control: int) -> bool:
        """Whether the Hamiltonian has no curvature in a control."""

    def is_convex(self, control: int) -> bool:
        """Whether the Hamiltonian curves upwards in a control, nearly everywhere."""

    def values(self, element: int, points: Array) -> Array:
        """The variables at points of [-1, 1] in an element, shaped (points, variables)."""

    def rates(self, element: int, points: Array) -> Array:
        """The dynamics at such points, shaped (points, states)."""

    def limit_derivative(self, limit: int, order: int, element: int, points: Array) -> Array:
        """A time derivative of a limit's function at such points."""

    def limit_slopes(self, limit: int, share: float) -> Array:
        """How each control moves the first derivative of a limit's function in which any appears."""


@dataclass(frozen=True)
class Round:
    """`mesh` has its free edges where the NLP left them. If not `solved`, the rest describes its last point."""

    number: int
    mesh: Mesh
    outcome: Outcome
    cost: float
    errors: Errors[float]
    phases: tuple[PhaseResult, ...]
    tol: float
    transcription: str
    basis: Basis
    # quadrature.order, if the user fixed it. State degrees above it may be refused.
    order: int | None
    has_cost: bool
    # The cost as a minimisation, and the size to which its error is relative.
    objective: float
    cost_size: float
    # What the strategy put into the step that led here.
    memory: Any = None
    scout: bool = False
    # What the NLP took.
    iterations: int = 0
    unknowns: int = 0
    # The named parts of `errors.cost`, which is their sum. Corrections from other NLPs can be negative.
    indicators: Mapping[str, float] = field(default_factory=dict)
    # How many times larger the next mesh may be, within `max_unknowns`.
    room: float = math.inf
    # The most nodes that the transcription gives an element, if it has such a limit.
    max_nodes: int | None = None

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    @property
    def converged(self) -> bool:
        return self.solved and self.errors.worst <= self.tol

    def decrease_from(self, other: Round, proven: bool = False) -> float:
        """How much lower the objective is than another round's, relative to that round's `cost_size`.

        With `proven` it is 0 unless it is a decrease that this round's residuals cannot explain.
        """
        decrease = (other.objective - self.objective) / other.cost_size
        return 0.0 if proven and not decrease > _EXPLAINED_BY_RESIDUALS * self.errors.residual else decrease
