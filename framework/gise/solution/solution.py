"""What a solve returns. It holds only numbers and names, so it outlives the problem's code."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable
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
from gise.solution.phase_data import PhaseData, by_precedence
from gise.solution.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["converged", "inaccurate", "infeasible", "unbounded", "failed"]
KINDS = ("state", "control", "algebraic", "output")


@dataclass(frozen=True)
class RoundRecord:
    """One line of the history: an NLP, with the `number` of the round for which it was solved.

    A round can take several NLPs, such as one for each start. The last with its number is the one that it kept.
    """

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


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """`solution["x"](t)` gives a variable or an output.

    Where a value jumps, it is the one just after. Where branches overlap, it is that of the first.
    """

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
    inputs: dict[str, Any] = field(default_factory=dict)
    _sensitivities: dict[str, Any] = field(default_factory=dict)
    # The optimum if the choices of integer controls may be mixed. None if there are none.
    relaxed_cost: float | None = None

    @property
    def success(self) -> bool:
        return self.status == "converged"

    @property
    def t0(self) -> float:
        return float(self._phases[0].edges[0] + self._origin)

    @property
    def tf(self) -> float:
        return float(max(phase.edges[-1] for phase in self._phases) + self._origin)

    @property
    def edges(self) -> Array:
        return np.sort(np.concatenate([self._phases[0].edges[:1], *(p.edges[1:] for p in self._phases)]) + self._origin)

    @property
    def phases(self) -> dict[str, tuple[float, float]]:
        """The start and the end of each phase. A problem without phases has one, named ''."""
        return {p.name: (float(p.edges[0] + self._origin), float(p.edges[-1] + self._origin)) for p in self._phases}

    @property
    def states(self) -> list[str]:
        return self._names("state")

    @property
    def controls(self) -> list[str]:
        return self._names("control")

    @property
    def algebraics(self) -> list[str]:
        return self._names("algebraic")

    @property
    def outputs(self) -> list[str]:
        return self._names("output")

    def __getitem__(self, name: str) -> Trajectory:
        return self.trajectory(name)

    def __contains__(self, name: str) -> bool:
        return any(phase.piece(name) for phase in self._phases)

    def trajectory(self, name: str, phase: str | None = None) -> Trajectory:
        """Like `solution[name]`. Naming a phase gives any branch, and the value just before a jump at its end."""
        if name not in self:
            raise KeyError(unknown_name("variable or output", name, self._names(*KINDS)))
        return self._function(lambda data: data.piece(name), name, phase)

    def costate(self, name: str, phase: str | None = None) -> Trajectory:
        """λ for H = L + λ·f, with the problem written as a minimisation."""

        def series(data: PhaseData) -> Piecewise | None:
            part = data.components(name)
            return Piecewise(data.edges, data.costates[:, part]) if part and part.stop <= data.state_count else None

        if all(series(data) is None for data in self._phases):
            raise KeyError(unknown_name("state", name, self.states))
        return self._function(series, name, phase)

    def hamiltonian(self, t: ArrayLike, phase: str | None = None) -> Any:
        """H = L + λ·f. Constrained integrals count in L, weighted by their multipliers."""
        return self._function(lambda data: Piecewise(data.edges, data.hamiltonian), "", phase)(t)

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
            lambda p: Piecewise(p.edges, p.multipliers[:, [p.limits.index(name)]]) if name in p.limits else None,
            "",
            phase,
        )

    def sensitivity(self, name: str) -> Any:
        """The derivative of the optimal cost in an input, or in one component. It is NaN if no NLP was solved."""
        known = self._sensitivities | {
            f"{group}[{k}]": float(slope)
            for group, slopes in self._sensitivities.items()
            for k, slope in enumerate(slopes if np.ndim(slopes) else [])
        }
        if name not in known:
            raise KeyError(unknown_name("input", name, self.inputs))
        return known[name]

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
        if not any(data.components(name) for data in self._phases):
            raise KeyError(unknown_name("variable", name, self._names("state", "control", "algebraic")))
        found: list[Array] = []
        for number, data in enumerate(self._phases):
            part = data.components(name) or slice(0, 0)
            for element, rows in zip(self.mesh.of_phase(number), data.coefficients[:, part], strict=True):
                degree = element.state_degree if any(data.integrated[part]) else element.control_degree
                found.append(rows[:, : degree + 1] if name in self._vectors else rows[:, : degree + 1].ravel())
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned file without pickles, which `gise.load` opens."""
        from gise.solution.storage import save

        save(self, path)

    def to_csv(self, path: str | os.PathLike[str], points: int = 401) -> None:
        """Write the time, the variables and the outputs at even times and at every edge.

        If phases branch, each phase has its own rows, and a last column names it.
        """
        even = np.linspace(self.t0, self.tf, points)
        labels = list(dict.fromkeys(label for data in self._phases for label in data.labels))
        labels = list(dict.fromkeys(labels + [label for data in self._phases for label in data.output_labels]))

        def rows(times: Array, data: PhaseData | None = None) -> list[list[Any]]:
            name = data.name if data else None
            columns = [
                self.trajectory(label, name)(times) if not data or data.piece(label) else times * np.nan
                for label in labels
            ]
            return [[v if np.isfinite(v) else "" for v in row] for row in np.array([times, *columns]).T.tolist()]

        text = io.StringIO()
        writer = csv.writer(text)
        last = ["of phase" if "phase" in labels else "phase"] if self._branches else []
        writer.writerow(map(spreadsheet_text, ["time" if "t" in labels else "t", *labels, *last]))
        for data in self._phases if self._branches else []:
            edges = data.edges + self._origin
            times = np.union1d(even[(even > edges[0]) & (even < edges[-1])], edges)
            writer.writerows([*row, spreadsheet_text(data.name)] for row in rows(times, data))
        if not self._branches:
            writer.writerows(rows(np.union1d(even, self.edges)))
        write_text(path, text.getvalue())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the trajectories, costates and coefficients: into a file, or else as a pyplot figure."""
        from gise.report.plots import plot_solution

        return plot_solution(self, path)

    def __repr__(self) -> str:
        return f"<Solution of '{self.name}': {self.status}, cost {self.cost:.12g}>"

    @property
    def _branches(self) -> bool:
        return any(data.follows != number for number, data in enumerate(self._phases[1:]))

    def _names(self, *kinds: str) -> list[str]:
        return list(dict.fromkeys(name for kind in kinds for data in self._phases for name in data.names(kind)))

    def _function(self, pick: Callable[[PhaseData], Piecewise | None], name: str, phase: str | None) -> Trajectory:
        chosen = [data for data in by_precedence(self._phases) if phase in (None, data.name)]
        pieces = [piece for data in chosen if (piece := pick(data)) is not None]
        if not pieces:
            raise KeyError(unknown_name(f"phase with '{name}' named", phase, self.phases))
        horizon = np.array([chosen[0].edges[0], max(data.edges[-1] for data in chosen)])
        return Trajectory(pieces, self._origin, horizon, name in self._vectors)
