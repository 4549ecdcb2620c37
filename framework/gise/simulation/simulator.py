"""`gise.simulate`: a model run forwards under given controls."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gise.arrays import Array
from gise.checks import require_number
from gise.errors import GiseError, ProblemError, SettingsError, unknown_name
from gise.mesh import polynomials
from gise.mesh.approximation import approximate
from gise.mesh.piecewise import Piecewise
from gise.model.black_boxes.watch import watching
from gise.model.compiled.model import Model, PhaseModel
from gise.model.problem import Problem
from gise.model.reductions.chain import AS_WRITTEN
from gise.model.statement.statement import Scenarios
from gise.model.statement.variables import components, number
from gise.simulation.accounting import Accounts
from gise.simulation.marching import SETTINGS as MARCHING
from gise.simulation.marching import Marcher, Record
from gise.simulation.steering import Law, Layout, given_path, joined, plan_path, require_controls
from gise.solution.paths import KINDS, Paths
from gise.solution.phase_data import PhaseData
from gise.solution.simulation import Simulation
from gise.solution.solution import Solution
from gise.solution.storage import load

TOL = 1e-8
# Joining the elements of a plan may move its controls by this share of `tol`.
_SHARE_FOR_JOINING = 0.1
Controls = (
    Paths | Mapping[str, Any] | Callable[[float, dict[str, Any]], Mapping[str, Any]] | str | os.PathLike[str] | None
)
_OF_SCENARIOS: WeakKeyDictionary[Scenarios, Model] = WeakKeyDictionary()


def simulate(
    problem: Problem,
    controls: Controls = None,
    inputs: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    period: float | None = None,
    tol: float = TOL,
) -> Simulation:
    """Integrate a problem's model forwards with a stiff integrator. No limit is enforced, and each is checked.

    Args:
        problem: Any that `solve` takes.
        controls: A solution or its path, which also supplies the parameters, the free times, the free initial values
            and the inputs that were set for it. Or a dict by name of numbers, functions of time or tables. Or a law
            `f(t, states)` that returns the controls, both as dicts by name.
        inputs: Other values for the problem's inputs.
        parameters: Values for its parameters, and for free times such as "tf". Without one its guess counts.
        initial: Other first values for its states, by name.
        period: The controls are sampled this often, and held in between. A law from `track` brings its own.
        tol: The relative accuracy of the result.

    Raises:
        SettingsError: If a control, a parameter, a time or an initial value is missing or unknown.
        SimulationError: If the integrator fails. It gives the time and the states.
    """
    return Simulator(problem, controls, period, tol).run(inputs, parameters, initial)


class Simulator:
    """It keeps the model and the integrators for any number of runs."""

    def __init__(self, problem: Problem, controls: Controls, period: float | None, tol: float) -> None:
        require_number("tol", tol, above=0, below=1)
        given: Any = load(controls) if isinstance(controls, str | os.PathLike) else {} if controls is None else controls
        if not (isinstance(given, Paths | Mapping) or callable(given)):
            raise SettingsError(f"controls must be a solution, a dict by name or a law f(t, states), not {given!r}.")
        period = getattr(given, "period", None) if period is None and callable(given) else period
        if period is not None:
            require_number("period", period, above=0)
        self.model = model = Model(problem, AS_WRITTEN)
        self._given, self._tol, self._layouts = given, tol, [Layout(model, phase) for phase in model.phases]
        plan = given if isinstance(given, Paths) else getattr(given, "plan", None)
        self._plan = plan if isinstance(plan, Paths) else None
        if isinstance(given, Mapping):
            require_controls(model, given, "In controls:")
        self._marchers = [
            Marcher(
                model,
                phase,
                layout,
                Law(given, model, layout, len(phase.variables)) if callable(given) else None,
                period,
                tol,
            )
            for phase, layout in zip(model.phases, self._layouts, strict=True)
        ]
        self._open_loops: dict[int, tuple[bytes, Piecewise]] = {}

    def run(self, inputs: Any, parameters: Any, initial: Any) -> Simulation:
        model = self.model
        constants = known_constants(model, self._plan, inputs, parameters)
        starts = self._chosen_starts(_as_dict(initial, "initial"))
        accuracy = max(self._tol, self._plan.tol) if isinstance(self._plan, Solution) else self._tol
        accounts, records = Accounts(model, constants, min(accuracy, TOL * 100)), list[Record]()
        with np.errstate(all="ignore"), watching():
            for phase, marcher in zip(model.phases, self._marchers, strict=True):
                first = self._first_values(phase, constants, starts)
                records.append(marcher.run(first, constants, self._open_loop(phase, constants), records))
                accounts.add(phase, records[-1].path())
            paths = [record.path() for record in records]
            for phase, path in zip(model.phases, paths, strict=True):
                accounts.check_limits(phase, path)
            cost = accounts.close(set(starts))
            phases = tuple(map(_phase_data, model.phases, self._layouts, paths, [constants] * len(paths)))
        values = {name: constants[list(map(model.index_of, group))] for name, group in model.parameters.items()}
        return Simulation(
            model.name,
            cost + 0.0,
            {name: excess for name, excess in accounts.excesses.items() if excess},
            {name: own if name in model.vectors else float(own[0]) for name, own in values.items()},
            model.inputs.by_name(),
            dict(model.statement.units),
            model.origin,
            phases,
            model.vectors,
            tuple(accounts.excesses),
        )

    def _chosen_starts(self, initial: Mapping[str, Any]) -> dict[int, float]:
        """By the index of each initial value. It is that of the first phase that has the state, in each experiment."""
        found, known = dict[int, float](), set[str]()
        for phase, layout in zip(self.model.phases, self._layouts, strict=True):
            before = {} if phase.follows is None else self._layouts[phase.follows].indices
            for name in (name for name in layout.names["state"] if name not in before):
                known.add(name)
                if name in initial:
                    indices = phase.end_indices[0][layout.indices[name]].tolist()
                    found |= zip(
                        indices, _numbers(initial[name], len(indices), f"The initial value of '{name}'"), strict=True
                    )
        for name in initial.keys() - known:
            raise SettingsError(f"In initial: {unknown_name('state', name, known)}")
        return found

    def _first_values(self, phase: PhaseModel, constants: Array, starts: dict[int, float]) -> Array:
        """What is chosen comes first, then what the problem says, then the plan, and last a guess."""
        model, layout, first = self.model, self._layouts[phase.index], np.zeros(len(phase.variables))
        for position, k in enumerate(phase.constant_indices.tolist(), len(phase.variables)):
            if np.isnan(constants[k]) and k not in phase.end_indices[0] and position in _inputs_of_dynamics(phase):
                raise ProblemError(f"The dynamics use '{model.constants[k].label}', which only the end of a run tells.")
        sides = model.end_sides.values(constants).tolist() if model.end_constraints else []
        pairs = zip(model.end_constraints, sides, strict=True)
        tied = {model.places.get(c.left.element_hash()): side for c, side in pairs if c.equality and np.isfinite(side)}
        start = constants[phase.time_indices[:1]]
        for index in (*layout.states, *layout.algebraics):
            variable = phase.variables[index]
            if variable.role == "state":
                end = model.constants[place := int(phase.end_indices[0][index])]
                value, guess = starts.get(place, end.lower if end.fixed else tied.get(place)), end.guess
            else:
                value, guess = None, float(np.clip(0.1, variable.lower, variable.upper))
            if value is None and self._plan is not None and variable.label in self._plan:
                value = plan_path(
                    self._plan,
                    model,
                    phase,
                    [variable.label],
                    start[[0, 0]] if phase.name in self._plan.phases else constants[phase.time_indices],
                )(start)[0, 0]
            if value is None and variable.guess and (guess is None or variable.role != "state"):
                value = variable.guess(start + model.origin, np.zeros(1))[0]
            if value is None and guess is None:
                raise SettingsError(f"The state '{variable.label}' has no initial value. Give it in initial=.")
            first[index] = guess if value is None else value
        constants[phase.end_indices[0][layout.states]] = first[layout.states]
        return first

    def _open_loop(self, phase: PhaseModel, constants: Array) -> Piecewise | None:
        horizon, layout = constants[phase.time_indices], self._layouts[phase.index]
        if callable(self._given):
            return None
        if self._open_loops.get(phase.index, (b"",))[0] != horizon.tobytes():
            if isinstance(self._given, Paths):
                path = plan_path(
                    self._given, self.model, phase, [phase.variables[k].label for k in layout.controls], horizon
                )
                # A small change of a control may be a large one of its rate.
                if all(state.role == "state" for state in phase.states):
                    path = joined(path, MARCHING.degree, self._tol * _SHARE_FOR_JOINING)
            else:
                path = given_path(self._given, self.model, layout, horizon, self._tol)
            self._open_loops[phase.index] = horizon.tobytes(), path
        return self._open_loops[phase.index][1]


def _inputs_of_dynamics(phase: PhaseModel) -> Array:
    outputs, inputs = phase.flow.jacobian_pattern
    return np.asarray(inputs[outputs < len(phase.states)])


def known_constants(model: Model, plan: Paths | None, inputs: Any = None, parameters: Any = None) -> Array:
    """The inputs, the parameters and the times, with NaN for the rest. The model takes those inputs."""
    inherited = getattr(plan, "_overridden", ()) if plan is not None else ()
    of_plan = {name: plan.inputs[name] for name in inherited if plan is not None and name in model.inputs.values}
    model.inputs.set(of_plan | _as_dict(inputs, "inputs"))
    constants, given = (
        np.array([c.lower if c.fixed else np.nan for c in model.constants]),
        _as_dict(parameters, "parameters"),
    )
    times = {"t0": 0, "tf": len(model.time_indices) - 1} | {
        model.constants[k].label: int(k) for k in model.time_indices
    }
    for name in given.keys() - model.parameters.keys() - times.keys():
        raise SettingsError(unknown_name("parameter or time", name, [*model.parameters, *times]))
    for name, group in model.parameters.items():
        value = given.get(name, plan.parameters.get(name) if plan is not None else None)
        if value is None and None in (value := [p.guess for p in group]):
            raise SettingsError(f"The parameter '{name}' has no value. Give it in parameters=, or give it a guess.")
        constants[list(map(model.index_of, group))] = _numbers(value, len(group), f"The parameter '{name}'")
    for name in given.keys() - model.parameters.keys():
        constants[times[name]] = _numbers(given[name], 1, f"'{name}'")[0] - model.origin
    for phase in model.phases:
        planned = plan.phases.get(phase.name, (None, None)) if plan is not None else (None, None)
        for side, index in enumerate(phase.time_indices.tolist()):
            time, length = model.constants[index], phase.duration
            after = constants[phase.time_indices[0]] + length.guess if side and length.guess is not None else None
            own = None if planned[side] is None else (planned[side] or 0.0) - model.origin
            found = [value for value in (after if length.fixed else None, own, time.guess, after) if value is not None]
            if np.isnan(constants[index]):
                if not found:
                    raise SettingsError(f"'{time.label}' is free. Give it in parameters=, or give it a guess.")
                constants[index] = found[0]
        if not np.diff(constants[phase.time_indices]) > 0:
            raise SettingsError(f"'{model.constants[phase.time_indices[1]].label}' must be later than the start.")
    return constants


def path_along(plan: Paths, model: Model, phase: PhaseModel, constants: Array) -> Piecewise:
    """All of a phase's variables as a plan has them, with the rates of its controls and the delayed ones."""
    horizon, stated = constants[phase.time_indices], model.statement.phases[phase.index]
    own = [k for k, variable in enumerate(phase.variables) if variable.role != "helper"]
    known = plan_path(plan, model, phase, [phase.variables[k].label for k in own], horizon)
    series = np.zeros((len(known.series), len(phase.variables), known.series.shape[2]))
    series[:, own], places = known.series, {v.symbol.element_hash(): k for k, v in enumerate(phase.variables)}
    halves = np.where(np.diff(known.edges) > 0, np.diff(known.edges), np.inf)[:, None] / 2
    for k, state in enumerate(phase.states):
        if state.role != "state":
            slopes = series[:, k] @ polynomials.differentiation(series.shape[2] - 1) / halves
            series[:, places[stated.rates[state.label][0].element_hash()]] = slopes
    path, delays = (
        Piecewise(known.edges, series),
        {index: float(lag.by(constants)[0]) for index, lag in phase.lags.items()},
    )

    def values(times: Array) -> Array:
        found = path(times)
        for index, delay in delays.items():
            source = plan[phase.original(phase.variables[index]).label]
            found[..., index] = source(np.maximum(times - delay + model.origin, plan.t0))
        return found

    edges = np.concatenate([known.edges, *(plan.edges - model.origin + delay for delay in delays.values())])
    return approximate(values, np.unique(edges.clip(*horizon)), series.shape[2], TOL / 100) if delays else path


def costs_along(scenarios: Scenarios, solutions: Sequence[Solution]) -> list[float]:
    """What each scenario's path costs by itself. NaN where that cannot be told."""
    if scenarios not in _OF_SCENARIOS:
        problem = Problem()
        problem._statement = scenarios.source
        _OF_SCENARIOS[scenarios] = Model(problem, AS_WRITTEN)
    model, costs = _OF_SCENARIOS[scenarios], []
    for solution in solutions:
        try:
            constants = known_constants(model, solution)
            accounts = Accounts(model, constants, TOL / 100)
            for phase in model.phases:
                accounts.add(phase, path_along(solution, model, phase, constants))
            costs.append(accounts.close(set()))
        except GiseError:
            costs.append(np.nan)
    return costs


def _as_dict(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise SettingsError(f"{what} must map names to values, not {given!r}.")
    return dict(given or {})


def _numbers(value: Any, count: int, what: str) -> list[float]:
    return [number(each, what) for each in components(value, count, what)]


def _phase_data(phase: PhaseModel, layout: Layout, path: Piecewise, constants: Array) -> PhaseData:
    shown, count, outputs = [*layout.states, *layout.controls, *layout.algebraics], len(path.series), phase.outputs
    found = Piecewise(path.edges[[0, -1]], np.zeros((1, 0, 1)))
    if outputs is not None:
        series, halves = path.series, np.diff(path.edges)[:, None, None] / 2
        for index in outputs.differentiated:
            slopes = series[:, [index]] @ polynomials.differentiation(series.shape[2] - 1) / halves
            series = np.concatenate([series, slopes], axis=1)
        whole = Piecewise(path.edges, series)
        edges = np.union1d(path.edges, outputs.breaks(constants).clip(*path.edges[[0, -1]]))
        found = approximate(lambda t: outputs.values(whole(t), constants, t), edges, series.shape[2] + 4, TOL / 100)
    return PhaseData(
        name=phase.name,
        labels=[phase.variables[k].label for k in shown],
        state_count=len(layout.states),
        groups=[(name, len(layout.indices[name])) for kind in KINDS[:3] for name in layout.names[kind]],
        limits=[],
        bounds=np.array([(phase.variables[k].lower, phase.variables[k].upper) for k in shown]).reshape(-1, 2),
        edges=path.edges,
        variables=path.series[:, shown],
        **dict.fromkeys(("costates", "hamiltonian", "multipliers", "coefficients"), np.zeros((count, 0, 1))),
        impulses=np.zeros((0, count + 1)),
        follows=phase.follows,
        algebraics=layout.names["algebraic"],
        integrated=[k < len(phase.states) for k in shown],
        output_labels=outputs.labels if outputs else [],
        output_groups=outputs.groups if outputs else [],
        output_edges=found.edges,
        outputs=found.series,
        measurements=phase.measured([name for kind in KINDS[:3] for name in layout.names[kind]]),
    )
