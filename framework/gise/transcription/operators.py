"""The matrices of one element, which depend only on its degrees."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gise.arrays import Array
from gise.checks import require_count
from gise.errors import PluginError, SettingsError, unknown_name
from gise.extension.basis import Basis, Quadrature, Rule
from gise.mesh import polynomials
from gise.mesh.mesh import MAX_DEGREE, Element
from gise.mesh.polynomials import Form
from gise.transcription.terms import Stencil, without_rounding

# Bernstein coefficients lose a bit of precision with each degree. Up to the first degree they are
# the unknowns, up to the second they are rows, and beyond it dense samples stand in for them.
BERNSTEIN_UNKNOWNS = 10
BERNSTEIN_ROWS = 22
_LARGEST_SHARED = 12


@dataclass(frozen=True)
class Shape:
    """How an element's polynomials are written in the NLP."""

    nodes: int
    order: int
    state_degree: int
    control_degree: int
    state_form: Form
    control_form: Form

    def stencil(self, points: Array, matrix: Array) -> Stencil:
        states = polynomials.vandermonde(points, self.state_degree) @ self.legendre(True)
        controls = polynomials.vandermonde(points, self.control_degree) @ self.legendre(False)
        return Stencil(
            points, matrix, (without_rounding(states), without_rounding(controls), np.ones((len(points), 1)))
        )

    def legendre(self, of_states: bool) -> Array:
        if of_states:
            return polynomials.to_legendre(self.state_form, self.state_degree)
        return polynomials.to_legendre(self.control_form, self.control_degree)


@dataclass(frozen=True)
class Dynamics:
    """Rows `own @ x + left · x_left + stencil(f) = 0`. The stencil has one more row, for integrals."""

    own: Array
    left: Array
    stencil: Stencil

    @cached_property
    def linear_part(self) -> tuple[Array, Array, Array]:
        """The rows, columns and values of the nonzeros of `own`, with `left` as one more column."""
        matrix = np.column_stack([self.own, self.left])
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]


class Discretisation:
    """A basis, a quadrature and a transcription, with the operators that they have made so far.

    With `damps`, stiff elements are collocated at Radau points. That scheme is L-stable, so a fast mode dies out in it,
    where the integral equations would carry it from element to element (Hairer and Wanner, 1996).
    """

    def __init__(self, basis: Basis, quadrature: Quadrature, transcription: str, damps: bool = False) -> None:
        if transcription not in ("strict", "paper"):
            raise SettingsError(unknown_name("transcription", transcription, ("strict", "paper")))
        self.basis, self.quadrature, self.transcription = basis, quadrature, transcription
        self.strict = transcription == "strict"
        self.order: int | None = getattr(quadrature, "order", None)
        self.nodal = bool(getattr(quadrature, "nodal", False))
        self._damps = damps and self.strict and self.order is None
        self._nodes: dict[int, tuple[float, ...]] = {}
        self._rules: dict[tuple[int, int], tuple[Array, Rule]] = {}
        self._dynamics: dict[Shape, Dynamics] = {}
        self._stencils: dict[tuple[Shape, Hashable], Stencil] = {}

    def shape(self, element: Element, guards_states: bool, guards_controls: bool, is_stiff: bool = False) -> Shape:
        nodes, states, controls = element.nodes, element.state_degree, element.control_degree
        order = element.order or self.order or max(nodes + 4, controls + 2)

        def form(guarded: bool, degree: int) -> Form:
            return "bernstein" if self.strict and guarded and degree <= BERNSTEIN_UNKNOWNS else "modal"

        state_form = form(guards_states, states)
        if self.nodal:
            order = nodes + 1
            # Degrees that `check` will refuse get no rule.
            if self.strict and states == nodes + 2 and 0 <= nodes <= MAX_DEGREE:
                state_form = self._nodal_form(nodes)
        elif is_stiff and self._damps and element.order is None and states == nodes + 2:
            order, state_form = nodes + 1, (-1.0, *polynomials.radau(states).tolist())
        return Shape(nodes, order, states, controls, state_form, form(guards_controls, controls))

    def check(self, shape: Shape) -> None:
        """Refuse degrees that cannot work together."""
        nodes, states, controls = shape.nodes, shape.state_degree, shape.control_degree
        require_count("mesh.nodes", nodes, 0, MAX_DEGREE)
        require_count("mesh.state_degree", states, 1, MAX_DEGREE + 2)
        require_count("mesh.control_degree", controls, 0, MAX_DEGREE)
        require_count("quadrature.order", shape.order, 1, MAX_DEGREE + 4)
        if self.strict and states != nodes + 2:
            raise SettingsError(
                f"With transcription=strict, mesh.state_degree must be mesh.nodes + 2 = {nodes + 2}, not "
                f"{states}, so that the equations determine the state. transcription=paper allows less."
            )
        if self.strict and controls > nodes:
            raise SettingsError(
                f"With transcription=strict, mesh.control_degree ({controls}) may be at most mesh.nodes "
                f"({nodes}). Beyond that the optimiser can cheat between the nodes."
            )
        if self.strict and shape.order < nodes:
            raise SettingsError(
                f"With transcription=strict, quadrature.order ({shape.order}) must be at least mesh.nodes ({nodes}), "
                "or the optimiser exploits the quadrature's error. Raise it, or leave it unset."
            )
        if not self.strict and max(states, controls) > nodes + 1:
            raise SettingsError(
                f"With transcription=paper, mesh.state_degree ({states}) and mesh.control_degree ({controls}) "
                f"may be at most mesh.nodes + 1 = {nodes + 1}, or the collocation points miss a mode."
            )

    def collocation_points(self, nodes: int) -> Array:
        """The paper's y_0 … y_{N+1}."""
        return np.append(self.basis.nodes(nodes + 1), 1.0)

    def dynamics(self, shape: Shape) -> Dynamics:
        owner = self._keeper(shape)
        if shape not in owner._dynamics:
            owner._dynamics[shape] = owner._build_dynamics(shape)
        return owner._dynamics[shape]

    def stencil(self, shape: Shape, purpose: Hashable, rule: Callable[[], tuple[Array, Array]]) -> Stencil:
        """With the points and the matrix that `rule` gives. It is made once for each shape and purpose."""
        stencils = self._keeper(shape)._stencils
        if (shape, purpose) not in stencils:
            stencils[shape, purpose] = shape.stencil(*rule())
        return stencils[shape, purpose]

    def guard_rows(self, nodes: int, degree: int) -> tuple[Array, Array]:
        """Sites, and rows on a Legendre series whose bounds keep the polynomial within them."""
        if self.strict and degree <= BERNSTEIN_ROWS:
            sites = np.arange(-degree, degree + 1, 2) / degree if degree else np.zeros(1)
            return sites, polynomials.from_legendre("bernstein", degree)
        sites = polynomials.chebyshev_extrema(4 * degree) if self.strict else self.collocation_points(nodes)
        return sites, polynomials.vandermonde(sites, degree)

    def _keeper(self, shape: Shape) -> Discretisation:
        return (self._lasting or self) if shape.nodes <= _LARGEST_SHARED else self

    @cached_property
    def _lasting(self) -> Discretisation | None:
        if _is_value(self.basis) and _is_value(self.quadrature):
            return _lasting(self.basis, self.quadrature, self.transcription)  # type: ignore[arg-type]
        return None

    def _rule(self, nodes: int, order: int) -> tuple[Array, Rule]:
        if (nodes, order) not in self._rules:
            limits = self.collocation_points(nodes)
            self._rules[nodes, order] = limits, self.quadrature.rule(limits, order)
        return self._rules[nodes, order]

    def _nodal_form(self, nodes: int) -> Form:
        if nodes not in self._nodes:
            points = np.append(-1.0, self._rule(nodes, nodes + 1)[1].points)
            if len(points) != nodes + 3 or points[-1] != 1 or not (np.diff(points) > 0).all():
                raise PluginError(
                    f"{self.quadrature!r} is nodal, so its rule of order {nodes + 1} needs {nodes + 2} rising points "
                    f"that lie above -1 and end at 1. It gave {points[1:]}."
                )
            self._nodes[nodes] = tuple(points.tolist())
        return self._nodes[nodes]

    def _build_dynamics(self, shape: Shape) -> Dynamics:
        if isinstance(shape.state_form, tuple) and not self.nodal:
            points = np.array(shape.state_form[1:])
            return _collocated(shape, Rule(points, 2 * polynomials.interpolation(points)[:1]))
        limits, rule = self._rule(shape.nodes, shape.order)
        degree = shape.state_degree
        if isinstance(shape.state_form, tuple):
            return _collocated(shape, rule)
        if len(rule.points) <= max(degree, shape.control_degree):
            raise SettingsError(
                f"quadrature.order={shape.order} gives {len(rule.points)} sample points, too few to see a "
                f"polynomial of degree {max(degree, shape.control_degree)}. Raise it, or leave it unset."
            )
        own = polynomials.vandermonde(limits, degree) @ shape.legendre(True)
        left, integrals = -np.ones(len(limits)), rule.matrix
        if self.strict:
            # The same equations, solved for the unknowns, so that their linear part is sparse.
            integrals = np.linalg.solve(own[:, 1:], rule.matrix)
            own = np.eye(degree + 1)[1:]
            left = left if shape.state_form == "bernstein" else -own[:, -1]
        return Dynamics(own, left, shape.stencil(rule.points, np.vstack([-integrals, rule.matrix[-1:]])))


def _collocated(shape: Shape, rule: Rule) -> Dynamics:
    """The same equations in their differential form, in which each sees the model at one point alone."""
    degree, count = shape.state_degree, len(rule.points)
    jacobian = (
        polynomials.vandermonde(rule.points, degree) @ polynomials.differentiation(degree).T @ shape.legendre(True)
    )
    # Times the stretch that its point stands for, a row has the size of the state.
    stretches = np.diff(rule.points, prepend=-1.0)
    samplers = (np.eye(degree + 1)[1:], *shape.stencil(rule.points, rule.matrix).samplers[1:])
    stencil = Stencil(rule.points, np.vstack([-np.diag(stretches), rule.matrix[-1:]]), samplers)
    return Dynamics(stretches[:, None] * jacobian, np.zeros(count), stencil)


def to_basis(basis: Basis, degree: int) -> Array:
    """From a Legendre series to the coefficients in a basis."""
    return (_to_basis if _is_value(basis) else _to_basis.__wrapped__)(basis, degree)  # type: ignore[arg-type]


@lru_cache(maxsize=16)
def _to_basis(basis: Basis, degree: int) -> Array:
    values = basis.values(degree, polynomials.gauss(degree + 1)[0])
    return np.linalg.inv(np.triu(polynomials.gauss_fit(degree + 1, degree) @ values))


@lru_cache(maxsize=4)
def _lasting(basis: Basis, quadrature: Quadrature, transcription: str) -> Discretisation:
    """Keeps small operators from one solve to the next, as in a design loop."""
    return Discretisation(basis, quadrature, transcription)


def _is_value(plugin: object) -> bool:
    """Whether a plugin is a frozen dataclass of plain settings, so that equal ones make equal operators."""
    frozen = getattr(getattr(plugin, "__dataclass_params__", None), "frozen", False)
    settings = getattr(plugin, "__dict__", {"unknown": plugin}).values()
    return frozen and all(isinstance(value, int | float | str | None) for value in settings)
