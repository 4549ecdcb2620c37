"""Checks for authors of plugins, one for each interface. Each raises an `AssertionError` that says what is wrong."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from gise.errors import ConvergenceWarning
from gise.extension.backend import Backend, Nlp, NlpResult
from gise.extension.basis import Basis, Quadrature
from gise.extension.refinement import Refinement
from gise.extension.registry import resolve
from gise.extension.scheme import Scheme
from gise.extension.start import Initialiser, Outline, Proposal
from gise.model.problem import Problem
from gise.model.statement.variables import Free
from gise.solution.solution import Solution
from gise.solver.solve import solve

__all__ = ["check_backend", "check_basis", "check_quadrature", "check_refinement", "check_start", "check_transcription"]

_REGULATOR_OPTIMUM = float(np.tanh(1))
_SMALL_MESH = {"elements": 2, "nodes": 6}


def check_basis(basis: Basis | str) -> None:
    """One polynomial of each degree, nodes in order inside (-1, 1), and a correct solve.

    Args:
        basis: A registered name, or an object that is a `Basis`.

    Raises:
        AssertionError: If a check fails. It says which.
        SettingsError: If the name is unknown, or the object lacks a method.
    """
    plugin: Basis = resolve("basis", basis)
    for degree in (0, 1, 2, 5, 12):
        points = legendre.leggauss(degree + 4)[0]
        values = np.asarray(plugin.values(degree, points))
        shape = (len(points), degree + 1)
        _require(values.shape == shape, f"values({degree}, points) has the shape {values.shape}, not {shape}.")
        series = np.abs(legendre.legfit(points, values, degree + 3))
        floors = 1e-10 * series.max(axis=0)
        for k in range(degree + 1):
            exact = series[k, k] > floors[k] >= series[k + 1 :, k].max()
            _require(exact, f"Column {k} of values({degree}, points) is not a polynomial of degree {k}.")
        nodes = np.asarray(plugin.nodes(degree + 1))
        ordered = nodes.shape == (degree + 1,) and (np.diff([-1, *nodes, 1]) > 0).all()
        _require(ordered, f"nodes({degree + 1}) must be that many increasing points inside (-1, 1), not {nodes}.")
    _check_regulator(basis=plugin)


def check_quadrature(quadrature: Quadrature | str) -> None:
    """Points within [-1, 1], rows that are exact to the order asked for, and a correct solve.

    Args:
        quadrature: A registered name, or an object that is a `Quadrature`.

    Raises:
        AssertionError: If a check fails. It says which.
        SettingsError: If the name is unknown, or the object lacks a method.
    """
    plugin: Quadrature = resolve("quadrature", quadrature)
    for order in (1, 4, 7, 16):
        for limits in (np.array([1.0]), np.array([-0.93, -0.4, 0.0, 0.4, 0.77, 1.0])):
            rule = plugin.rule(limits.copy(), order)
            shape = (len(limits), len(rule.points))
            _require(rule.matrix.shape == shape, f"The matrix has the shape {rule.matrix.shape}, not {shape}.")
            _require((np.abs(rule.points) <= 1).all(), f"The points of order {order} leave [-1, 1].")
            for power in range(order + 1):
                exact = (limits ** (power + 1) + (-1) ** power) / (power + 1)
                error = np.abs(rule.matrix @ rule.points**power - exact).max()
                _require(error < 1e-12, f"The rule of order {order} integrates s^{power} with an error of {error:.1e}.")
    _check_regulator(quadrature=plugin)


def check_transcription(transcription: Scheme | str) -> None:
    """The `transcription` keeps the degrees that it has fitted, integrates a constant, and converges.

    Args:
        transcription: A registered name, or an object that is a `Scheme`.

    Raises:
        AssertionError: If a check fails. It says which.
        SettingsError: If the name is unknown, or the object lacks a method.
    """
    plugin: Scheme = resolve("transcription", transcription)
    errors = []
    for elements in (4, 16):
        mesh = {"elements": elements, "nodes": 4}
        solution = _solve(_regulator(), transcription=plugin, refinement="none", mesh=mesh)
        _require(solution.history[-1].outcome == "solved", f"A smooth problem was not solved. {solution.message}")
        errors.append(abs(solution.cost - _REGULATOR_OPTIMUM))
        element = replace(solution.mesh.elements[0], order=8)
        _require(plugin.fit(element) == element, "fit changes an element that it has fitted already.")
        equations = plugin.equations(element, resolve("basis", "legendre"), resolve("quadrature", "gauss"))
        missed = np.abs(equations.rule.matrix.sum(axis=1) - (equations.ends + 1)).max()
        _require(missed < 1e-12, f"The rows integrate a constant from -1 to their ends with an error of {missed:.1e}.")
    converges = errors[1] < max(errors[0] / 3, 1e-7)
    _require(converges, f"From 4 to 16 elements the cost's error goes only from {errors[0]:.1e} to {errors[1]:.1e}.")


def check_backend(backend: Backend | str) -> None:
    """Solutions with multipliers of the right sign, no success on an infeasible NLP, and a stop when asked.

    Args:
        backend: A registered name, or an object that is a `Backend`.

    Raises:
        AssertionError: If a check fails. It says which.
        SettingsError: If the name is unknown, or the object lacks a method.
    """
    plugin: Backend = resolve("backend", backend)
    _check_regulator(backend=plugin)
    recorder = _Recorder(plugin)
    _solve(_dash(), backend=recorder, refinement="none", mesh={"elements": 2, "nodes": 2})
    nlp, result = recorder.calls[-1]
    _require(result.outcome == "solved", f"A small bang-bang problem came back as '{result.outcome}'.")
    values = nlp.constraints(result.point)
    broken = np.abs(values - np.clip(values, nlp.constraint_lower, nlp.constraint_upper)).max()
    _require(broken < 1e-7, f"The point that was called solved breaks a constraint by {broken:.1e}.")
    stepped = np.clip(result.point - nlp.lagrangian_gradient(result.point, result.multipliers), nlp.lower, nlp.upper)
    stationary = np.abs(stepped - result.point).max() < 1e-5
    _require(stationary, "objective + multipliers · constraints is not stationary. Check the multipliers' sign.")

    nlp.should_stop = lambda: True
    outcome = plugin.solve(nlp).outcome
    _require(outcome == "stopped", f"With nlp.should_stop() true, the outcome must be 'stopped', not '{outcome}'.")
    status = _solve(_dash(latest=1.0), backend=plugin, refinement="none", mesh={"elements": 1, "nodes": 2}).status
    _require(status in ("infeasible", "failed"), f"An infeasible problem came back as '{status}'.")


def check_refinement(refinement: Refinement | str) -> None:
    """It ends by itself, keeps no state, and does not return worse than its first round.

    Args:
        refinement: A registered name, or an object that is a `Refinement`.

    Raises:
        AssertionError: If a check fails. It says which.
        SettingsError: If the name is unknown, or the object lacks a method.
    """
    plugin: Refinement = resolve("refinement", refinement)
    for problem, optimum in ((_regulator(), _REGULATOR_OPTIMUM), (_dash(), 2.0)):
        before = copy.copy(getattr(plugin, "__dict__", {}))
        first, second = (_solve(problem, refinement=plugin, tol=1e-6) for _ in range(2))
        _require("budget" not in first.message, f"On '{problem.name}' it never said that it was done.")
        same = [entry.mesh for entry in first.history] == [entry.mesh for entry in second.history]
        same = same and before == getattr(plugin, "__dict__", {})
        _require(same, "It keeps state between calls. Pass that on as Step(memory=...) instead.")
        start, end = (
            abs(cost - optimum) for cost in ([r.cost for r in first.history if r.number == 1][-1], first.cost)
        )
        _require(end <= start + 1e-6, f"On '{problem.name}' the cost's error grew from {start:.1e} to {end:.1e}.")


def check_start(start: Initialiser | str) -> None:
    """Its proposals are valid and repeatable, and one of them leads to the optimum.

    Args:
        start: A registered name, or an object that is an `Initialiser`.

    Raises:
        AssertionError: If a check fails. It says which.
        SettingsError: If the name is unknown, or the object lacks a method.
    """
    plugin: Initialiser = resolve("start", start)
    for problem, optimum in ((_regulator(), _REGULATOR_OPTIMUM), (_dash(), 2.0)):
        first, second = (_solve(problem, start=_WithFallback(plugin), tol=1e-6) for _ in range(2))
        _require(abs(first.cost - optimum) < 1e-5, f"On '{problem.name}' it led to no optimum. {first.message}")
        same = [(r.cost, r.iterations) for r in first.history] == [(r.cost, r.iterations) for r in second.history]
        _require(same, "Two solves differ. Seed what is random, and keep no state between calls.")


@dataclass
class _WithFallback:
    """A start may have nothing to propose for a problem that it was not made for."""

    start: Initialiser

    def propose(self, outline: Outline) -> list[Proposal]:
        return list(islice(self.start.propose(outline), 10)) or [Proposal()]


@dataclass
class _Recorder:
    backend: Backend
    calls: list[tuple[Nlp, NlpResult]] = field(default_factory=list)

    def solve(self, nlp: Nlp) -> NlpResult:
        self.calls.append((nlp, self.backend.solve(nlp)))
        return self.calls[-1][1]


def _require(holds: object, message: str) -> None:
    if not holds:
        raise AssertionError(message)


def _solve(problem: Problem, **settings: Any) -> Solution:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return solve(problem, **settings)


def _check_regulator(**plugin: Any) -> None:
    solution = _solve(_regulator(), refinement="none", mesh=_SMALL_MESH, **plugin)
    error = abs(solution.cost - _REGULATOR_OPTIMUM)
    _require(error < 1e-7, f"A smooth problem's cost is wrong by {error:.1e}. {solution.message}")


def _regulator() -> Problem:
    problem = Problem("regulator", t0=0, tf=1)
    x, u = problem.state("x", initial=1), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(x**2 + u**2))
    return problem


def _dash(latest: float = 10.0) -> Problem:
    problem = Problem("dash", t0=0, tf=Free(0.5, latest, guess=3))
    problem.state("x", initial=0, final=1)
    v = problem.state("v", initial=0, final=0)
    problem.dynamics(x=v, v=problem.control("u", lower=-1, upper=1))
    problem.minimize(problem.tf)
    return problem
