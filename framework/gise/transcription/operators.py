"""The matrices of one element, which depend only on its degrees."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gise.arrays import Array
from gise.checks import require_count
from gise.errors import PluginError
from gise.extension.basis import Basis, Quadrature, Rule
from gise.extension.scheme import Equations, Scheme
from gise.mesh import polynomials
from gise.mesh.mesh import MAX_DEGREE, Element, Mesh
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
    is_damped: bool = False

    @property
    def element(self) -> Element:
        return Element(0.0, 1.0, self.nodes, self.state_degree, self.control_degree, order=self.order)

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

    def __init__(self, basis: Basis, quadrature: Quadrature, scheme: Scheme, damps: bool = False) -> None:
        self.basis, self.quadrature, self.scheme = basis, quadrature, scheme
        self.transcription = str(getattr(scheme, "name", type(scheme).__name__))
        # Whether limits hold on whole elements, rather than at points.
        self.guards = not hasattr(scheme, "limit_points")
        self.overdetermined = bool(getattr(scheme, "overdetermined", False))
        self.shares_controls = bool(getattr(scheme, "shares_controls", False))
        self.order: int | None = getattr(quadrature, "order", None)
        self._nodal = bool(getattr(quadrature, "nodal", False))
        self._damps = damps and bool(getattr(scheme, "may_damp", False)) and self.order is None and not self._nodal
        self._degrees: dict[tuple[int | None, ...], tuple[int, int, int]] = {}
        self._equations: dict[Element, Equations] = {}
        self._dynamics: dict[Shape, Dynamics] = {}
        self._stencils: dict[tuple[Shape, Hashable], Stencil] = {}

    def fitted(self, mesh: Mesh) -> Mesh:
        """With the degrees that the scheme uses. Raises for those that it refuses."""
        elements = [self._fitted(element) for element in mesh]
        return mesh if all(map(operator.is_, elements, mesh)) else Mesh(elements)

    def _fitted(self, element: Element) -> Element:
        key = (element.nodes, element.state_degree, element.control_degree, element.order)
        if key not in self._degrees:
            require_count("mesh.nodes", element.nodes, 0, MAX_DEGREE)
            require_count("mesh.state_degree", element.state_degree, 1, MAX_DEGREE + 2)
            require_count("mesh.control_degree", element.control_degree, 0, MAX_DEGREE)
            require_count("quadrature.order", self._order(element), 1, MAX_DEGREE + 4)
            own = self.scheme.fit(replace(element, order=self._order(element)))
            if not isinstance(own, Element):
                raise PluginError(f"fit of {self.scheme!r} must return a gise.Element, not {own!r}.")
            self._degrees[key] = own.nodes, own.state_degree, own.control_degree
        nodes, states, controls = degrees = self._degrees[key]
        return (
            element
            if degrees == key[:3]
            else replace(element, nodes=nodes, state_degree=states, control_degree=controls)
        )

    def _order(self, element: Element) -> int:
        if self._nodal:
            return element.nodes + 1
        return element.order or self.order or max(element.nodes + 4, element.control_degree + 2)

    def shape(self, element: Element, guards_states: bool, guards_controls: bool, is_stiff: bool = False) -> Shape:
        """Of an element that has been fitted."""
        nodes, states, controls = element.nodes, element.state_degree, element.control_degree

        def form(guarded: bool, degree: int) -> Form:
            return "bernstein" if self.guards and guarded and degree <= BERNSTEIN_UNKNOWNS else "modal"

        forms = form(guards_states, states), form(guards_controls, controls)
        if is_stiff and self._damps and element.order is None:
            return Shape(nodes, nodes + 1, states, controls, _nodal_form(polynomials.radau(states)), forms[1], True)
        shape = Shape(nodes, self._order(element), states, controls, *forms)
        if (equations := self._equations_of(shape)).collocates:
            return replace(shape, state_form=_nodal_form(equations.rule.points))
        return shape

    def limit_points(self, shape: Shape) -> Array:
        """Of a scheme that does not guard."""
        return np.asarray(self.scheme.limit_points(shape.element, self.basis), float)  # type: ignore[attr-defined]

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

    def guard_rows(self, shape: Shape, degree: int) -> tuple[Array, Array]:
        """Sites, and rows on a Legendre series whose bounds keep the polynomial within them."""
        if self.guards and degree <= BERNSTEIN_ROWS:
            sites = np.arange(-degree, degree + 1, 2) / degree if degree else np.zeros(1)
            return sites, polynomials.from_legendre("bernstein", degree)
        sites = polynomials.chebyshev_extrema(4 * degree) if self.guards else self.limit_points(shape)
        return sites, polynomials.vandermonde(sites, degree)

    def _keeper(self, shape: Shape) -> Discretisation:
        return (self._lasting or self) if shape.nodes <= _LARGEST_SHARED else self

    @cached_property
    def _lasting(self) -> Discretisation | None:
        if all(map(_is_value, (self.basis, self.quadrature, self.scheme))):
            return _lasting(self.basis, self.quadrature, self.scheme)  # type: ignore[arg-type]
        return None

    def _equations_of(self, shape: Shape) -> Equations:
        known, element = self._keeper(shape)._equations, shape.element
        if element not in known:
            equations = self.scheme.equations(element, self.basis, self.quadrature)
            if flaw := _flaw(equations, shape.state_degree, self.overdetermined):
                raise PluginError(f"The equations of {self.scheme!r} for mesh.nodes={shape.nodes} {flaw}.")
            known[element] = equations
        return known[element]

    def _build_dynamics(self, shape: Shape) -> Dynamics:
        degree = shape.state_degree
        equations = Equations.collocation(polynomials.radau(degree)) if shape.is_damped else self._equations_of(shape)
        if equations.collocates:
            return _collocated(shape, equations.rule)
        own, rule = polynomials.vandermonde(equations.ends, degree) @ shape.legendre(True), equations.rule
        left, integrals = -np.ones(len(own)), rule.matrix
        if not self.overdetermined:
            # The same equations, solved for the unknowns, so that their linear part is sparse.
            integrals = np.linalg.solve(own[:, 1:], rule.matrix)
            own = np.eye(degree + 1)[1:]
            left = left if shape.state_form == "bernstein" else -own[:, -1]
        return Dynamics(own, left, shape.stencil(rule.points, np.vstack([-integrals, rule.matrix[-1:]])))


def _flaw(equations: object, degree: int, may_be_more: bool) -> str:
    if not isinstance(equations, Equations):
        return f"must be a gise.Equations, not {equations!r}"
    ends, rule = equations.ends, equations.rule
    if not len(ends) or ends[-1] != 1 or not (np.diff(ends, prepend=-1.0) > 0).all():
        return f"need rising ends above -1, the last of which is 1, not {ends}"
    if np.shape(rule.matrix) != (len(ends), len(rule.points)):
        return f"need a matrix of the shape {len(ends), len(rule.points)}, not {np.shape(rule.matrix)}"
    if len(ends) < degree or (len(ends) > degree and not may_be_more):
        return f"are {len(ends)}, but a state of degree {degree} takes {degree}. Set state_degree in fit"
    return ""


def _nodal_form(points: Array) -> Form:
    """One more node than there are collocation points: both ends, and as many of those points as fit."""
    nodes = np.union1d(points, [-1.0, 1.0])
    if len(nodes) > len(points) + 1:
        nodes = np.delete(nodes, len(nodes) // 2)
    elif len(nodes) == len(points):
        widest = np.diff(nodes).argmax()
        nodes = np.insert(nodes, widest + 1, nodes[widest : widest + 2].mean())
    return tuple(nodes.tolist())


def _collocated(shape: Shape, rule: Rule) -> Dynamics:
    """The same equations in their differential form, in which each sees the model at one point alone."""
    degree, count = shape.state_degree, len(rule.points)
    jacobian = (
        polynomials.vandermonde(rule.points, degree) @ polynomials.differentiation(degree).T @ shape.legendre(True)
    )
    # Times the stretch that its point stands for, a row has the size of the state.
    stretches = np.diff(rule.points, prepend=-1.0) if rule.points[0] > -1 else rule.matrix[-1]
    states, *others = shape.stencil(rule.points, rule.matrix).samplers
    # At its own nodes a polynomial is its unknowns, with no rounding.
    same = np.equal.outer(rule.points, np.array(shape.state_form))
    samplers = (np.where(same.any(axis=1, keepdims=True), same, states), *others)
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
def _lasting(basis: Basis, quadrature: Quadrature, scheme: Scheme) -> Discretisation:
    """Keeps small operators from one solve to the next, as in a design loop."""
    return Discretisation(basis, quadrature, scheme)


def _is_value(plugin: object) -> bool:
    """Whether a plugin is a frozen dataclass of plain settings, so that equal ones make equal operators."""
    frozen = getattr(getattr(plugin, "__dataclass_params__", None), "frozen", False)
    settings = getattr(plugin, "__dict__", {"unknown": plugin}).values()
    return frozen and all(isinstance(value, int | float | str | None) for value in settings)
