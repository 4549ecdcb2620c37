"""Where a simulation's controls come from: a plan, functions of time, or a feedback law."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.errors import ProblemError, SettingsError, unknown_name
from gise.mesh import polynomials
from gise.mesh.approximation import approximate
from gise.mesh.piecewise import Piecewise, on_elements
from gise.model.compiled.model import Model, PhaseModel
from gise.model.statement.variables import guesses
from gise.model.tables.table import Table
from gise.solution.paths import Paths

# Functions of time become polynomials of this degree, on at least so many pieces.
_DEGREE, _PIECES = 10, 8


class Layout:
    """The user's variables in a phase, by name: their indices among all of that phase."""

    def __init__(self, model: Model, phase: PhaseModel) -> None:
        places = {variable.label: k for k, variable in enumerate(phase.variables)}
        self.indices = {name: [places[label] for label in labels] for name, labels in phase.labels.items()}
        self.names = {
            role: [name for name, own in self.indices.items() if phase.variables[own[0]].role == role]
            for role in ("state", "control", "algebraic")
        }
        self.states, self.controls, self.algebraics = (
            np.array([k for name in names for k in self.indices[name]], int) for names in self.names.values()
        )
        self._vectors = model.vectors

    def by_name(self, role: str, values: Array) -> dict[str, Any]:
        """From the values of all variables."""
        own = {name: values[self.indices[name]] for name in self.names[role]}
        return {name: part if name in self._vectors else float(part[0]) for name, part in own.items()}


def plan_path(plan: Paths, model: Model, phase: PhaseModel, labels: list[str], horizon: Array) -> Piecewise:
    """Some of a plan's variables, in the model's time. A phase is matched by its name, and otherwise by the time."""
    named = [data for data in plan._phases if data.name == phase.name]
    rounding, shift = 1e-6 * np.ptp(horizon), plan._origin - model.origin
    sources = named or [
        p for p in plan._phases if min(p.edges[-1] + shift - horizon[0], horizon[1] - p.edges[0] - shift) > rounding
    ]
    for label in labels:
        if not sources or any(data.piece(label) is None for data in sources):
            raise SettingsError(f"The plan has no '{label}'{f' in phase {phase.name!r}' * bool(phase.name)}.")
    first, last = (sources[0].edges[0] + shift, sources[-1].edges[-1] + shift) if sources else horizon
    if labels and (horizon[0] < first - rounding or horizon[1] > last + rounding):
        spans = [f"[{a + model.origin:g}, {b + model.origin:g}]" for a, b in ((first, last), horizon)]
        raise SettingsError(f"The plan covers {spans[0]}, but the simulation needs {spans[1]}.")
    if not labels:
        return Piecewise(horizon, np.zeros((1, 0, 1)))
    if len(sources) == 1 and {*labels} <= {*sources[0].labels}:
        return Piecewise(sources[0].edges + shift, sources[0].variables[:, list(map(sources[0].labels.index, labels))])
    functions = [plan.trajectory(label, phase.name if named else None) for label in labels]
    edges = np.union1d(horizon, np.clip(plan.edges - model.origin, *horizon))
    return approximate(lambda t: np.stack([f(t + model.origin) for f in functions], axis=-1), edges, _DEGREE, 1e-12)


def joined(path: Piecewise, degree: int, tol: float) -> Piecewise:
    """With one piece for each run of pieces that is one polynomial, to `tol` of each component's size.

    The integrator starts afresh at each edge, and most edges of a plan mark nothing in its controls.
    """
    if len(path.series) == 1 or path.series.shape[2] > degree + 1:
        return path
    checks, nodes = polynomials.chebyshev_extrema(2 * degree + 1), polynomials.gauss(degree + 1)[0]
    values, fit = on_elements(path.series, checks), polynomials.interpolation(nodes)
    times = path.edges[:-1, None] + np.diff(path.edges)[:, None] * (checks + 1) / 2
    allowed = tol * np.abs(values).max(axis=(0, 1))
    own = np.pad(path.series, ((0, 0), (0, 0), (0, degree + 1 - path.series.shape[2])))
    firsts, series = [0], [own[0]]
    for k in range(1, len(own)):
        span = path.edges[[firsts[-1], k + 1]]
        if span[1] > span[0] and (np.abs(values[k, 0] - values[k - 1, -1]) <= 2 * allowed).all():
            whole, run = (fit @ path(span[0] + np.ptp(span) * (nodes + 1) / 2)).T, slice(firsts[-1], k + 1)
            if (np.abs(Piecewise(span, whole[None])(times[run]) - values[run]) <= allowed).all():
                series[-1] = whole
                continue
        firsts.append(k)
        series.append(own[k])
    return Piecewise(path.edges[[*firsts, -1]], np.array(series)) if len(firsts) < len(own) else path


def given_path(given: Mapping[str, Any], model: Model, layout: Layout, horizon: Array, tol: float) -> Piecewise:
    """Controls that are numbers, ramps, functions of time or tables."""
    functions, edges = list[Callable[[Array, Array], Array]](), [horizon]
    for name in layout.names["control"]:
        if given.get(name) is None:
            raise SettingsError(f"controls has no value for '{name}'.")
        try:
            functions += filter(None, guesses(given[name], len(layout.indices[name]), name))
        except ProblemError as error:
            raise SettingsError(str(error).replace("The guess of", "The control")) from None
        for part in given[name] if isinstance(given[name], list | tuple) else [given[name]]:
            if isinstance(part, Table):
                edges.append(part.grids[0] - model.origin)
                if horizon[0] < edges[-1][0] - (rounding := 1e-9 * np.ptp(horizon)) or (
                    horizon[1] > edges[-1][-1] + rounding and part.kind != "step"
                ):
                    raise SettingsError(f"The table of '{name}' does not cover the horizon, {horizon + model.origin}.")
            elif callable(part):
                edges.append(np.linspace(horizon[0], horizon[1], _PIECES + 1))
    if len(functions) != len(layout.controls):
        raise SettingsError("controls needs a value for each component of a vector, and not None.")
    if not functions:
        return Piecewise(horizon, np.zeros((1, 0, 1)))

    def values(times: Array) -> Array:
        try:
            return np.stack(
                [f(times + model.origin, (times - horizon[0]) / np.ptp(horizon)) for f in functions], axis=-1
            )
        except ProblemError as error:
            raise SettingsError(str(error).replace("The guess of", "The control")) from error.__cause__

    return approximate(values, np.unique(np.clip(np.concatenate(edges), *horizon)), _DEGREE, tol / 100)


def require_controls(model: Model, names: Any, what: str) -> None:
    known = {
        name
        for phase in model.problem._statement.phases
        for name, own in phase.controls.items()
        if own[0].role == "control"
    }
    for name in (name for name in names if name not in known):
        raise SettingsError(f"{what} {unknown_name('control', name, known)}")


class Law(ca.Callback):  # type: ignore[misc]
    """A user's `f(t, states)`. To an integrator it is a function of the time and the states, as one vector."""

    def __init__(
        self, function: Callable[[float, dict[str, Any]], Any], model: Model, layout: Layout, size: int
    ) -> None:
        super().__init__()
        self._function, self._model, self._layout, self._size = function, model, layout, size
        # No exception can pass through the integrator, so it waits here.
        self.error: BaseException | None = None
        self.construct("law", {"enable_fd": True, "fd_method": "forward"})

    def controls(self, time: float, values: Array) -> Array:
        layout, time = self._layout, time + self._model.origin
        given = self._function(time, layout.by_name("state", values))
        if not isinstance(given, Mapping):
            raise SettingsError(
                f"A law must return the controls as a dict by name, but at t = {time:g} it gave {given!r}."
            )
        if len(given) > len(layout.names["control"]):
            require_controls(self._model, given, "In what the law returned:")
        parts = [np.zeros(0)]
        for name in layout.names["control"]:
            try:
                parts.append(np.broadcast_to(np.asarray(given[name], float).ravel(), len(layout.indices[name])))
            except (KeyError, TypeError, ValueError):
                parts.append(np.array([np.nan]))
            if not np.isfinite(parts[-1]).all():
                count, own = len(layout.indices[name]), given.get(name, "nothing")
                raise SettingsError(
                    f"At t = {time:g} the law gave {own} for '{name}', which needs {count} finite number(s)."
                )
        return np.concatenate(parts)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(1 + len(self._layout.states))

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(len(self._layout.controls))

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        point, values, out = np.frombuffer(arguments[0]), np.zeros(self._size), np.frombuffer(results[0])
        values[self._layout.states], out[:] = point[1:], np.nan
        try:
            if self.error is None and np.isfinite(point).all():
                out[:] = self.controls(float(point[0]), values)
        except BaseException as error:
            self.error = error
        return 0
