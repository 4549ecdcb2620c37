"""One solve on one mesh, with everything that a refinement strategy may want to know of it."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from gise.arrays import Array
from gise.model.limits import Limit
from gise.plugins.interfaces import Basis, Outcome
from gise.solution.contacts import Cells, Span, active_spans
from gise.solution.reading import Reading
from gise.transcription import polynomials
from gise.transcription.mesh import Element, Mesh

_Value = TypeVar("_Value", float, Array)


@dataclass(frozen=True)
class Errors(Generic[_Value]):
    """Four relative errors: numbers for a whole solution, or arrays over the elements of a phase."""

    dynamics: _Value
    constraints: _Value
    simulation: _Value
    cost: _Value

    @property
    def worst(self) -> float:
        return float(np.max(astuple(self)))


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


@dataclass(frozen=True)
class PhaseResult:
    """One phase of a round. Variables are numbered through the states and then the controls."""

    _reading: Reading = field(repr=False)
    _basis: Basis
    _origin: float
    errors: Errors[Array]
    profiles: tuple[Profile, ...]
    # On the grid: the Hamiltonian's relative curvature in each control.
    curvature: Array
    # For each element: the part of the cost's error that a better control would remove.
    control_gap: Array

    @property
    def elements(self) -> tuple[Element, ...]:
        """The phase's elements, with free edges where the NLP left them."""
        return self._reading.elements

    @property
    def limits(self) -> list[Limit]:
        return self._reading.phase.limits

    @property
    def labels(self) -> list[str]:
        return [variable.label for variable in self._reading.phase.variables]

    @property
    def state_count(self) -> int:
        return len(self._reading.phase.states)

    @property
    def continuous(self) -> list[bool]:
        """Which controls were declared continuous."""
        return [control.continuous for control in self._reading.phase.controls]

    @property
    def edges(self) -> Array:
        return self._reading.edges + self._origin

    @property
    def shares(self) -> Array:
        """The edges as shares of the phase."""
        return self._reading.shares

    @property
    def sizes(self) -> Array:
        return np.asarray(self._reading.sizes)

    @property
    def series(self) -> Array:
        """Legendre coefficients, shaped (elements, variables, highest degree + 1)."""
        return self._reading.series

    @property
    def pinned(self) -> Array:
        """Shaped (elements, limits). Equalities and controls with equal bounds always are."""
        return self._reading.pinned

    @cached_property
    def grid(self) -> Array:
        """The shares at which profiles are sampled, shaped (elements, points)."""
        return np.asarray(self.shares[:-1, None] + np.diff(self.shares)[:, None] * (self._reading.grid + 1) / 2)

    @cached_property
    def spans(self) -> list[Span]:
        """Where each inequality is active, in order of the start."""
        return active_spans(self)

    def is_linear(self, control: int) -> bool:
        """Whether the Hamiltonian has no curvature in a control."""
        return not (np.abs(self.curvature[..., control]) > 1e-12).any()

    def is_convex(self, control: int) -> bool:
        """Whether the Hamiltonian curves upwards in a control, nearly everywhere."""
        return bool((self.curvature[..., control] > 1e-12).mean() > 0.95)

    def values(self, element: int, points: Array) -> Array:
        """The variables at points of [-1, 1] in an element, shaped (points, variables)."""
        return np.asarray(self._points(element, points)[:, : len(self.sizes)])

    def rates(self, element: int, points: Array) -> Array:
        """The dynamics at such points, shaped (points, states)."""
        return self._reading.phase.flow.values(self._points(element, points))[:, : self.state_count]

    def limit_derivative(self, limit: int, order: int, element: int, points: Array) -> Array:
        """A time derivative of a limit's function at such points."""
        return self._reading.phase.derivative(limit, order).values(self._points(element, points))[:, 0]

    def limit_slopes(self, limit: int, share: float) -> Array:
        """How each control moves the first derivative of a limit's function in which any appears."""
        element = int(self.shares[1:-1].searchsorted(share))
        kernel = self._reading.phase.derivative(limit, self.limits[limit].order or 0)
        point = 2 * (share - self.shares[element]) / (self.elements[element].width or 1.0) - 1
        return kernel.gradients(self._points(element, np.array([point])))[0, 0, self._reading.phase.control_slice]

    @cached_property
    def coefficients(self) -> Array:
        """Like `series`, in the chosen basis. The change of basis is triangular, so degrees are kept."""
        degree = self._reading.degree
        points, weights = polynomials.gauss(degree + 1)
        to_legendre = (polynomials.projection(points, degree).T * weights) @ self._basis.values(degree, points)
        return np.asarray(self.series @ np.linalg.inv(np.triu(to_legendre)).T)

    def _points(self, element: int, points: Array) -> Array:
        return np.asarray(self._reading.scattered_points(np.array([element]), np.asarray(points)[None])[0])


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

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    @property
    def converged(self) -> bool:
        return self.solved and self.errors.worst <= self.tol
