"""What a solve returns. It holds only numbers and names, so it outlives the problem's code."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gise import display
from gise.arrays import Array
from gise.checks import require_number
from gise.errors import ProblemError, unknown_name
from gise.extension.round import Errors
from gise.mesh.mesh import Mesh
from gise.mesh.piecewise import Piecewise
from gise.solution.fit import Fit
from gise.solution.paths import Paths
from gise.solution.phase_data import PhaseData
from gise.solution.ranges import listed, ranges
from gise.solution.scenario import ScenarioData
from gise.solution.trajectory import Trajectory

Status = Literal["converged", "inaccurate", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class RoundRecord:
    """One line of the history: an NLP. A round can take several, and the last with its number is the one it kept.

    Attributes:
        number: That of its round, from 1.
        mesh: With its free edges where the NLP left them.
        edges: The same as times.
        outcome: solved, infeasible, unbounded, stopped or failed.
        cost: At its last point.
        errors: The four measures there.
        seconds: The time since the line before.
        iterations: Those of the backend.
        unknowns: The size of the NLP.
        note: What the NLP was for.
        metrics: The strategy's own numbers.
        evaluations: At how many points the backend had the dynamics evaluated.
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
    metrics: dict[str, float] = field(default_factory=dict)
    evaluations: int = 0

    def __repr__(self) -> str:
        facts = f"cost {self.cost:.9g}, error {self.errors.worst:.1e}, {len(self.mesh)} element(s)"
        return f"<Round {self.number} ({self.note}): {self.outcome}, {facts}>"


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Paths):
    """What `solve` returns. `solution["x"](t)` gives a variable or an output.

    Attributes:
        name: That of the problem.
        status: converged, inaccurate, infeasible, unbounded or failed.
        message: What the status rests on, and what to try.
        cost: A maximum is reported as a maximum.
        errors: The four error measures.
        tol: What they were asked to reach.
        seconds: The time of the whole solve.
        parameters: Their values by name: floats, or arrays for vectors.
        junctions: The inner times at which the set of active constraints changes.
        mesh: The last one.
        history: A record of each NLP.
        inputs: The values that were used.
        relaxed_cost: The optimum if the choices of integer controls may be mixed. None if there are none.
        arcs: The name, the start and the end of each stretch on which a limit is active, in order of the start.
        units: The units that were declared, by name.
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
    relaxed_cost: float | None = None
    arcs: list[tuple[str, float, float]] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    # The inputs that had other values than the problem gave them.
    _overridden: tuple[str, ...] = ()
    _fit: Fit | None = None
    # What the cost's error is relative to. It is not saved.
    _cost_size: float = 0.0
    _scenarios: ScenarioData | None = None

    @property
    def success(self) -> bool:
        """Whether the status is `converged`."""
        return self.status == "converged"

    @property
    def covariance(self) -> Array | None:
        """Of the parameters, in their order and with vectors spread out. None if nothing was fitted with `measure`.

        A parameter that the data do not determine has an infinite variance, and NaN beside it.
        """
        return self._fit.covariance if self._fit else None

    def interval(self, name: str, level: float = 0.95) -> tuple[Any, Any]:
        """The low and the high end of a confidence interval: normal with given sigmas, and otherwise Student's.

        Args:
            name: A parameter, or one component. For a vector both ends are arrays.
            level: The probability that it holds the true value.

        Raises:
            ProblemError: If nothing was fitted.
            KeyError: If there is no such parameter.
        """
        require_number("level", level, 0, 1)
        fit = self._require_fit()
        chosen = [k for k, label in enumerate(fit.labels) if label == name or label.rpartition("[")[0] == name]
        if not chosen:
            raise KeyError(unknown_name("parameter", name, self.parameters))
        low, high = fit.intervals(level)[:, chosen]
        return (low, high) if name in self._vectors else (float(low[0]), float(high[0]))

    def residuals(self, name: str, phase: str | None = None) -> Array:
        """The model less the data of a `measure`, in the data's units, shape and order. A missing value gives NaN.

        Args:
            name: That of the measurement. Several with one name are joined along the times.
            phase: Only those of this experiment.

        Raises:
            ProblemError: If nothing was fitted.
            KeyError: If there is no such measurement.
        """
        known = [each for each in self._require_fit().residuals if phase in (None, each.phase)]
        if not (chosen := [each.values for each in known if each.name == name]):
            raise KeyError(unknown_name("measurement", name, {each.name for each in known}))
        return np.concatenate(chosen, axis=-1)

    def scenario(self, index: int) -> Solution:
        """The scenario with that `index`, as a solution with the problem's own names, inputs and cost.

        Its status, errors and multipliers are those of all scenarios together.

        Raises:
            ProblemError: If the problem has no scenarios.
            IndexError: If there is no such scenario. They count from 0.
        """
        if (data := self._scenarios) is None:
            raise ProblemError(f"'{self.name}' has no scenarios. Solve what problem.scenarios(...) returns.")
        if not isinstance(index, int | np.integer) or not -len(data.names) <= index < len(data.names):
            raise IndexError(f"There are {len(data.names)} scenarios, counted from 0, and so no scenario {index!r}.")
        index = int(index) % len(data.names)

        def own_parts(values: dict[str, Any]) -> dict[str, Any]:
            parts = {name: v.reshape(len(data.names), -1)[index] for name, v in values.items() if name in data.joined}
            return values | {name: part if name in data.vectors else float(part[0]) for name, part in parts.items()}

        return replace(
            self,
            cost=data.costs[index],
            inputs=own_parts(self.inputs),
            arcs=[(own, *times) for name, *times in self.arcs if (own := data.own_name(name, index))],  # type: ignore[misc]
            _phases=tuple(data.of_phase(phase, index) for phase in self._phases),
            _vectors=frozenset(data.vectors),
            _end_multipliers={own: v for n, v in self._end_multipliers.items() if (own := data.own_name(n, index))},
            _sensitivities=own_parts(self._sensitivities),
            _overridden=tuple({*self._overridden, *(self.inputs.keys() & data.joined)}),
            _scenarios=None,
        )

    def summary(self) -> str:
        """The answer as text: its status, the range of each variable, the active limits, and what was fitted."""
        return display.as_text(self._heading, self._sections())

    def _repr_html_(self) -> str:
        return display.as_html(self._heading, self._sections())

    @property
    def _heading(self) -> str:
        return f"{self.name}: {self.status}. {self.message}"

    def _sections(self) -> list[display.Section]:
        errors = ", ".join(f"{name} {value:.1e}" for name, value in vars(self.errors).items())
        facts = [("cost", f"{self.cost:.13g}"), ("horizon", f"{self.t0:.10g} to {self.tf:.10g}"), ("errors", errors)]
        arcs = [(name, f"{start:.9g}", f"{end:.9g}") for name, start, end in self.arcs]
        inputs = [(self._labelled(n), listed(v), listed(self._sensitivities[n])) for n, v in self.inputs.items()]
        parameters = [(self._labelled(name), listed(value)) for name, value in self.parameters.items()]
        costs = [(str(k), f"{cost:.9g}") for k, cost in enumerate(self._scenarios.costs if self._scenarios else [])]
        return [
            display.Section("", (), facts),
            ranges(self),
            display.Section("Active limits", ("limit", "from", "to"), arcs),
            *(self._fit.sections(self.unit) if self._fit else [display.Section("Parameters", (), parameters)]),
            display.Section("Inputs", ("name", "value", "sensitivity"), inputs),
            display.Section("Scenarios", ("number", "cost"), costs),
        ]

    def _require_fit(self) -> Fit:
        if self._fit is None:
            raise ProblemError(f"'{self.name}' is no fit. That needs data from problem.measure(...), and a solved NLP.")
        return self._fit

    def costate(self, name: str, phase: str | None = None) -> Trajectory:
        """λ of the state `name`, for H = L + λ·f of the problem as a minimisation. `phase` is as for `trajectory`.

        Raises:
            KeyError: If there is no such state or phase.
        """

        def series(data: PhaseData) -> Piecewise | None:
            part = data.components(name)
            return Piecewise(data.edges, data.costates[:, part]) if part and part.stop <= data.state_count else None

        if all(series(data) is None for data in self._phases):
            raise KeyError(unknown_name("state", name, self.states))
        return self._function(series, name, phase)

    def hamiltonian(self, t: ArrayLike, phase: str | None = None) -> Any:
        """H = L + λ·f at `t`, in any `phase`. Constrained integrals count in L, weighted by their multipliers.

        Returns:
            A float for one time, and otherwise an array shaped like `t`.

        Raises:
            ValueError: If a time lies outside the horizon.
            KeyError: If there is no such phase.
        """
        return self._function(lambda data: Piecewise(data.edges, data.hamiltonian), "", phase)(t)

    def multiplier(self, name: str, phase: str | None = None) -> Any:
        """The multiplier of the constraint `name`, written `left - right <= 0` or `== 0`.

        It is a function of time for a path constraint or a bound (`"x.upper"`), and a number otherwise.
        `phase` is as for `trajectory`.

        Raises:
            KeyError: If there is no such constraint or phase.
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
        """The derivative of the optimal cost in the input `name`, or in one component. The message explains a NaN.

        Returns:
            A float, or an array shaped (size,) for a vector.

        Raises:
            KeyError: If there is no such input.
        """
        known = self._sensitivities | {
            f"{group}[{k}]": float(slope)
            for group, slopes in self._sensitivities.items()
            for k, slope in enumerate(slopes if np.ndim(slopes) else [])
        }
        if name not in known:
            raise KeyError(unknown_name("input", name, self.inputs))
        return known[name]

    def impulses(self, name: str) -> dict[float, float]:
        """The point multipliers of the state constraint `name`, by time. The costate jumps by -impulse · ∇c there.

        Raises:
            KeyError: If there is no such constraint.
        """
        self.multiplier(name)
        return {
            float(time + self._origin): float(impulse)
            for data in self._phases
            if name in data.limits
            for time, impulse in zip(data.edges, data.impulses[data.limits.index(name)], strict=True)
            if impulse > 0
        }

    def coefficients(self, name: str) -> list[Array]:
        """For each element, the coefficients of `name` in the basis of the solve. Vectors come as (size, degrees).

        Raises:
            KeyError: If there is no such variable.
        """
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
        """Write to `path` a versioned file without pickles, which `gise.load` opens."""
        from gise.solution.storage import save

        save(self, path)

    def __repr__(self) -> str:
        return f"<Solution of '{self.name}': {self.status}, cost {self.cost:.12g}>"
