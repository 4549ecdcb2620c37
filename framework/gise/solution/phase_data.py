"""The numbers and names of one phase of a solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from gise.arrays import Array
from gise.mesh.piecewise import Piecewise


@dataclass(frozen=True)
class PhaseData:
    """Series are Legendre series shaped (elements, components, degree + 1), on `edges` counted from the origin."""

    name: str
    labels: list[str]
    state_count: int
    # Each variable's name and its number of components, in the order of the labels.
    groups: list[tuple[str, int]]
    limits: list[str]
    bounds: Array
    edges: Array
    variables: Array
    costates: Array
    hamiltonian: Array
    multipliers: Array
    # The variables again, in the basis of the solve.
    coefficients: Array
    # The point multipliers of state constraints, shaped (limits, edges).
    impulses: Array
    # The number of the phase at whose end this one starts.
    follows: int | None
    # The names in `groups` that are algebraic variables.
    algebraics: list[str]
    # For each label, whether its polynomials have the states' degree, as a control with a limited rate does.
    integrated: list[bool]
    # Outputs need edges of their own, since an expression can have a kink where no variable does.
    output_labels: list[str]
    output_groups: list[tuple[str, int]]
    output_edges: Array
    outputs: Array
    # The numbers that samples were compared with. Each row has a place in `groups` and then `output_groups`,
    # a component, a time and the number.
    measurements: Array

    def components(self, name: str) -> slice | None:
        """Where a variable, or one component such as `r[2]`, stands."""
        return _components(self.groups, self.labels, name)

    def piece(self, name: str) -> Piecewise | None:
        """A variable or an output, or one component of either."""
        if part := self.components(name):
            return Piecewise(self.edges, self.variables[:, part])
        part = _components(self.output_groups, self.output_labels, name)
        return Piecewise(self.output_edges, self.outputs[:, part]) if part else None

    def measured(self, name: str) -> Array:
        """The rows of component, time and number that belong to a variable or an output."""
        places = [k for k, (group, _) in enumerate([*self.groups, *self.output_groups]) if group == name]
        return self.measurements[self.measurements[:, 0] == (places or [-1])[0], 1:]

    def names(self, kind: str) -> list[str]:
        if kind == "output":
            return [name for name, _ in self.output_groups]
        return [name for name, _ in self.groups if self.kind(name) == kind]

    def kind(self, name: str) -> str:
        """Of a name or a label that this phase has: state, control, algebraic or output."""
        part = self.components(name)
        if part is None:
            return "output"
        if part.start < self.state_count:
            return "state"
        parts = filter(None, map(self.components, self.algebraics))
        return "algebraic" if any(other.start <= part.start < other.stop for other in parts) else "control"


def by_precedence(phases: Sequence[PhaseData]) -> list[PhaseData]:
    """Each phase after the one that it follows, and the first branch last."""
    ordered, pending = [], [k for k, phase in enumerate(phases) if phase.follows is None]
    while pending:
        number = pending.pop()
        ordered.append(phases[number])
        pending += [k for k, phase in enumerate(phases) if phase.follows == number]
    return ordered


def _components(groups: list[tuple[str, int]], labels: list[str], name: str) -> slice | None:
    start = 0
    for group, count in groups:
        if group == name:
            return slice(start, start + count)
        start += count
    return slice(labels.index(name), labels.index(name) + 1) if name in labels else None
