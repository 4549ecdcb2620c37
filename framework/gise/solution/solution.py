"""What a solve returns. It holds only numbers and names, so it outlives the problem's code."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gise.arrays import Array
from gise.errors import unknown_name
from gise.extension.round import Errors
from gise.files import spreadsheet_text, write_text
from gise.mesh.mesh import Mesh
from gise.mesh.piecewise import Piecewise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["converged", "inaccurate", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class RoundRecord:
    """One line of the history. `seconds` is the time that this round took."""

    number: int
    mesh: Mesh
    edges: tuple[float, ...]
    outcome: str
    cost: float
    errors: Errors[float]
    seconds: float
    iterations: int
    unknowns: int
    note: str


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

    def components(self, name: str) -> slice | None:
        """Where a variable, or one component such as `r[2]`, stands."""
        start = 0
        for group, count in self.groups:
            if group == name:
                return slice(start, start + count)
            start += count
        return slice(self.labels.index(name), self.labels.index(name) + 1) if name in self.labels else None


class Trajectory:
    """A function of a time or an array of times. It is NaN in phases that do not have the quantity."""

    def __init__(self, pieces: Sequence[Piecewise], origin: float, horizon: Array, is_vector: bool) -> None:
        self._pieces, self._origin, self._horizon, self._is_vector = pieces, origin, horizon, is_vector

    def __call__(self, t: ArrayLike) -> Any:
        times = np.asarray(t, dtype=float) - self._origin
        first, last = self._horizon
        rounding = 1e-12 * (last - first) + 4 * np.spacing(abs(self._origin))
        margin = 1e-6 * (last - first) + rounding
        outside = ~((times >= first - margin) & (times <= last + margin))
        if outside.any():
            raise ValueError(
                f"t = {times[outside][0] + self._origin:g} is outside the horizon "
                f"[{first + self._origin:g}, {last + self._origin:g}]."
            )
        times = np.clip(times, first, last)
        values = np.full((*times.shape, self._pieces[0].series.shape[1]), np.nan)
        for piece in self._pieces:
            vacant = np.isnan(values[..., 0]) & (times >= piece.edges[0] - rounding)
            inside = (vacant | (times >= piece.edges[0])) & (times <= piece.edges[-1] + rounding)
            values[inside] = piece(times[inside])
        if self._is_vector:
            return np.moveaxis(values, -1, 0)
        return values[..., 0] if times.ndim else float(values[0])


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """`solution["x"](t)` gives a state or a control. Where a value jumps, it is the one just after."""

    name: str
    status: Status
    message: str
    cost: float
    errors: Errors[float]
    tol: float
    seconds: float
    parameters: dict[str, Any]
    junctions: Array
    mesh: Mesh
    history: tuple[RoundRecord, ...]
    _origin: float
    _phases: tuple[PhaseData, ...]
    _vectors: frozenset[str]
    _end_multipliers: dict[str, float] = field(default_factory=dict)

    @property
    def success(self) -> bool:
        return self.status == "converged"

    @property
    def t0(self) -> float:
        return float(self._phases[0].edges[0] + self._origin)

    @property
    def tf(self) -> float:
        return float(self._phases[-1].edges[-1] + self._origin)

    @property
    def edges(self) -> Array:
        return np.append(np.concatenate([phase.edges[:-1] for phase in self._phases]) + self._origin, self.tf)

    @property
    def phases(self) -> dict[str, tuple[float, float]]:
        """The start and the end of each phase. A problem without phases has one, named ''."""
        return {p.name: (float(p.edges[0] + self._origin), float(p.edges[-1] + self._origin)) for p in self._phases}

    @property
    def states(self) -> list[str]:
        return self._names(states=True)

    @property
    def controls(self) -> list[str]:
        return self._names(states=False)

    def __getitem__(self, name: str) -> Trajectory:
        return self.trajectory(name)

    def __contains__(self, name: str) -> bool:
        return any(phase.components(name) for phase in self._phases)

    def trajectory(self, name: str, phase: str | None = None) -> Trajectory:
        """Like `solution[name]`. Naming a phase gives the value just before a jump at its end."""
        if name not in self:
            raise KeyError(unknown_name("state or control", name, [*self.states, *self.controls]))
        return self._function(lambda p: p.variables[:, part] if (part := p.components(name)) else None, name, phase)

    def costate(self, name: str, phase: str | None = None) -> Trajectory:
        """λ for H = L + λ·f, with the problem written as a minimisation."""

        def series(data: PhaseData) -> Array | None:
            part = data.components(name)
            return data.costates[:, part] if part and part.stop <= data.state_count else None

        if all(series(data) is None for data in self._phases):
            raise KeyError(unknown_name("state", name, self.states))
        return self._function(series, name, phase)

    def hamiltonian(self, t: ArrayLike, phase: str | None = None) -> Any:
        """H = L + λ·f. Constrained integrals count in L, weighted by their multipliers."""
        return self._function(lambda data: data.hamiltonian, "", phase)(t)

    def multiplier(self, name: str, phase: str | None = None) -> Any:
        """The multiplier of a constraint, written `left - right <= 0` or `== 0`.

        It is a function of time for a path constraint or a bound (`"x.upper"`), and a number otherwise.
        """
        if name in self._end_multipliers:
            return self._end_multipliers[name]
        known = [limit for data in self._phases for limit in data.limits]
        if name not in known:
            raise KeyError(unknown_name("constraint", name, {*known, *self._end_multipliers}))
        return self._function(
            lambda p: p.multipliers[:, [p.limits.index(name)]] if name in p.limits else None, "", phase
        )

    def impulses(self, name: str) -> dict[float, float]:
        """The point multipliers of a state constraint, by time. The costate jumps by -impulse · ∇c there."""
        self.multiplier(name)
        return {
            float(time + self._origin): float(impulse)
            for data in self._phases
            if name in data.limits
            for time, impulse in zip(data.edges, data.impulses[data.limits.index(name)], strict=True)
            if impulse > 0
        }

    def coefficients(self, name: str) -> list[Array]:
        """For each element, a variable's coefficients in the basis of the solve. Vectors come as (size, degrees)."""
        self.trajectory(name)
        found: list[Array] = []
        for number, data in enumerate(self._phases):
            part = data.components(name) or slice(0, 0)
            for element, rows in zip(self.mesh.of_phase(number), data.coefficients[:, part], strict=True):
                degree = element.state_degree if part.start < data.state_count else element.control_degree
                found.append(rows[:, : degree + 1] if name in self._vectors else rows[:, : degree + 1].ravel())
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned file without pickles, which `gise.load` opens."""
        from gise.solution.storage import save

        save(self, path)

    def to_csv(self, path: str | os.PathLike[str], points: int = 401) -> None:
        """Write the time, the states and the controls at even times and at every edge."""
        times = np.union1d(np.linspace(self.t0, self.tf, points), self.edges)
        labels = list(dict.fromkeys(label for phase in self._phases for label in phase.labels))
        columns = [times, *(self[label](times) for label in labels)]
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(spreadsheet_text, ["time" if "t" in labels else "t", *labels]))
        writer.writerows([value if np.isfinite(value) else "" for value in row] for row in np.array(columns).T.tolist())
        write_text(path, text.getvalue())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the trajectories, costates and coefficients: into a file, or else as a pyplot figure."""
        from gise.report.plots import plot_solution

        return plot_solution(self, path)

    def __repr__(self) -> str:
        return f"<Solution of '{self.name}': {self.status}, cost {self.cost:.12g}>"

    def _names(self, states: bool) -> list[str]:
        places = ((name, p.components(name), p.state_count) for p in self._phases for name, _ in p.groups)
        return list(dict.fromkeys(name for name, part, count in places if part and (part.start < count) == states))

    def _function(self, pick: Callable[[PhaseData], Array | None], name: str, phase: str | None) -> Trajectory:
        chosen = [data for data in self._phases if phase in (None, data.name)]
        pieces = [Piecewise(data.edges, series) for data in chosen if (series := pick(data)) is not None]
        if not pieces:
            raise KeyError(unknown_name(f"phase with '{name}' named", phase, self.phases))
        horizon = np.array([chosen[0].edges[0], chosen[-1].edges[-1]])
        return Trajectory(pieces, self._origin, horizon, name in self._vectors)
