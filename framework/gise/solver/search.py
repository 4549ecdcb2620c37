"""`gise.search`: multistart with clustering (Rinnooy Kan and Timmer, 1987).

Each start is solved roughly, and only those that reach something new are refined. What is new is decided in the order
of the starts, so the result does not depend on which worker is quicker.
"""

from __future__ import annotations

import inspect
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gise.checks import require_count
from gise.errors import ConvergenceWarning, GiseError, SettingsError, unknown_name
from gise.extension.backend import Backend, Nlp, NlpResult
from gise.extension.registry import DEFAULTS, get_plugin, resolve
from gise.model.problem import Problem
from gise.parallel import Pool, progress_bar, worker_count
from gise.solution.solution import Solution
from gise.solver.budget import Interrupted
from gise.solver.solve import TOL, solve


@dataclass(frozen=True)
class SearchSettings:
    # A rough solve has this tolerance and so many rounds. With larger errors it has found nothing.
    rough_tol: float = 1e-3
    rough_rounds: int = 6
    usable_error: float = 0.2
    # A wild start can wander for thousands of iterations and find nothing, while the others need a few hundred at
    # most. So a random one is given up after so many, or after so many times those of the first start if that is more.
    # Seconds would not be repeatable.
    rough_iterations: int = 400
    times_the_first: int = 3
    # A poor optimum may chatter, and never reach `tol`. So unless it is the best so far, refining it gets this many
    # times the iterations of a rough solve.
    times_for_refining: int = 2
    # A wild path also needs a large mesh, so an iteration on more unknowns than this counts in proportion.
    usual_unknowns: int = 2000
    # Two solutions are one if their costs differ by less than this many times their errors, and their states,
    # parameters and horizons by less than this share of their sizes.
    safety: float = 5
    nearness: float = 0.05


SETTINGS = SearchSettings()


class _Task(NamedTuple):
    number: int
    # The rough solution that is to be refined, if any.
    source: Solution | None = None
    # After so many it is given up. None means never.
    iterations: int | None = None


class _GivenUpError(GiseError):
    """A start has used its iterations."""


def search(
    problem: Problem,
    starts: int = 20,
    seed: int = 0,
    workers: int | None = None,
    *,
    progress: bool = True,
    **settings: Any,
) -> list[Solution]:
    """The distinct local optima that many starts reach, as converged solutions, the best first.

    The first start is that of `solve`. The others have random horizons, parameters, switching patterns and windings.
    If none converges, the list is empty, and a `ConvergenceWarning` says why.

    Args:
        problem: Any that `solve` takes.
        starts: How many are tried.
        seed: The same one gives the same result, with any number of workers, unless `max_seconds` cuts solves short.
        workers: How many processes share the starts. By default there is one for each core.
        progress: Whether a bar on stderr shows it.
        **settings: Those of `solve`. The budgets count for each start.

    Raises:
        Interrupted: At Ctrl-C, if a start has led anywhere. Its `solutions` are the optima so far.
    """
    found, nearest = searched(problem, starts, seed, workers, progress, settings)
    if not found:
        message = (
            f"None of {starts} start(s) converged on '{problem.name}'. The best is {nearest.status}. {nearest.message}"
        )
        warnings.warn(message, ConvergenceWarning, 2)
    return found


def searched(
    problem: Problem, starts: int, seed: int, workers: int | None, progress: bool, settings: dict[str, Any]
) -> tuple[list[Solution], Solution]:
    """With the best solution of any status."""
    require_count("starts", starts, 1)
    require_count("seed", seed, 0)
    for name in settings.keys() - (known := inspect.signature(solve).parameters.keys() - {"problem"}):
        raise SettingsError(unknown_name("setting", name, known))
    if not isinstance(problem, Problem):
        raise SettingsError(f"Expected a gise.Problem, got {problem!r}.")
    tally = _Tally(starts, -1 if problem._statement.maximize else 1)
    try:
        with (
            progress_bar("starts", starts, progress) as show,
            Pool(min(worker_count(workers), starts), partial(_prepared, problem, seed, settings)) as pool,
        ):
            while tally.waiting or not pool.is_idle:
                while tally.waiting and pool.has_room:
                    pool.submit(tally.next_task())
                for task, result in pool.finished():
                    tally.take(task, result)
                    best = "".join(f", best {each.cost:.9g}" for each in tally.optima()[:1])
                    failed = f", {len(tally.errors)} failed" * bool(tally.errors)
                    show(tally.settled, f"{len(tally.optima())} optima{best}{failed}")
    except KeyboardInterrupt as interruption:
        tally.others += [interruption.solution] if isinstance(interruption, Interrupted) else []
        if not tally.others:
            raise
        raise Interrupted(tally.nearest(), tally.optima()) from None
    if not tally.others:
        raise tally.errors[min(tally.errors)]
    return tally.optima(), tally.nearest()


class _Tally:
    def __init__(self, starts: int, sign: int) -> None:
        self.waiting, self._sign, self.settled = deque(map(_Task, range(starts))), sign, 0
        # None until the first start has told how hard the problem is.
        self._iterations: int | None = None
        self._given_up = list[int]()
        self._rough: dict[int, Solution | None] = {}
        self._next, self._distinct, self._refined = 0, list[Solution](), dict[int, Solution]()
        self.others, self.errors = list[Solution](), dict[int, BaseException]()

    def next_task(self) -> _Task:
        task = self.waiting.popleft()
        is_random = task.number and task.source is None
        return task._replace(iterations=self._iterations or SETTINGS.rough_iterations) if is_random else task

    def take(self, task: _Task, result: Solution | BaseException) -> None:
        number, source, iterations = task
        if not number and source is None:
            history = result.history if isinstance(result, Solution) else ()
            used = round(sum(record.iterations * _weight(record.unknowns) for record in history))
            self._iterations = max(SETTINGS.rough_iterations, SETTINGS.times_the_first * used)
            for early in self._given_up:
                self.take(_Task(early, None, SETTINGS.rough_iterations), _GivenUpError())
        # One that ran beside the first start gets the same budget as if it had come later.
        if isinstance(result, _GivenUpError) and source is None and iterations != self._iterations:
            if self._iterations is None:
                self._given_up.append(number)
            else:
                self.waiting.appendleft(_Task(number))
            return
        if isinstance(result, BaseException):
            # The first start has the user's own settings and guess, so its complaint is about those.
            if not number and source is None and isinstance(result, SettingsError):
                raise result
            self.errors[number] = result
        solution = result if isinstance(result, Solution) else None
        self.others += [solution] if solution else []
        if source is not None:
            self._refined |= {number: solution} if solution else {}
            self.settled += 1
            return
        self._rough[number] = solution
        while self._next in self._rough:
            rough, self._next = self._rough.pop(self._next), self._next + 1
            is_usable = (
                rough and rough.status in ("converged", "inaccurate") and rough.errors.residual < SETTINGS.usable_error
            )
            if rough and is_usable and not any(_are_same(rough, other) for other in self._distinct):
                is_best = all(self._sign * (rough.cost - other.cost) < 0 for other in self._distinct)
                most = None if is_best else SETTINGS.times_for_refining * (self._iterations or 0)
                self._distinct.append(rough)
                self.waiting.appendleft(_Task(self._next - 1, rough, most))
            else:
                self.settled += 1

    def optima(self) -> list[Solution]:
        found: list[Solution] = []
        for _, solution in sorted(self._refined.items()):
            if solution.success and not any(_are_same(solution, other) for other in found):
                found.append(solution)
        return sorted(found, key=lambda solution: self._sign * solution.cost)

    def nearest(self) -> Solution:
        answers = [*self.optima()[:1], *self._refined.values()] or self.others
        return min(
            answers,
            key=lambda each: (not each.success, each.status != "inaccurate", each.errors.worst * (not each.success)),
        )


def _are_same(first: Solution, second: Solution) -> bool:
    errors = sum(max(each.errors.worst, each.tol) for each in (first, second))
    if abs(first.cost - second.cost) > SETTINGS.safety * errors * max(first._cost_size, second._cost_size):
        return False
    pairs = [
        (np.atleast_2d(first.parameters[name]).T, np.atleast_2d(value).T) for name, value in second.parameters.items()
    ]
    for (phase, one), other in zip(first.phases.items(), second.phases.values(), strict=True):
        pairs.append((np.diff([one]), np.diff([other])))
        for name in (name for data in first._phases if data.name == phase for name in data.names("state")):
            one_path, other_path = (
                np.atleast_2d(each.trajectory(name, phase)(np.linspace(*span, 50)))
                for each, span in ((first, one), (second, other))
            )
            pairs.append((one_path.reshape(1, -1), other_path.reshape(1, -1)))
    return all(
        (np.abs(a - b).max(axis=1) <= SETTINGS.nearness * np.maximum(np.abs(a), np.abs(b)).max(axis=1) + errors).all()
        for a, b in pairs
    )


def _prepared(problem: Problem, seed: int, settings: dict[str, Any]) -> Callable[[_Task], Solution | BaseException]:
    def solved(task: _Task) -> Solution | BaseException:
        number, source, iterations = task
        own: dict[str, Any] = settings | {"guess": source}
        if source is None:
            rounds = min(settings.get("max_rounds", SETTINGS.rough_rounds), SETTINGS.rough_rounds)
            own = settings | {"tol": max(settings.get("tol", TOL), SETTINGS.rough_tol), "max_rounds": rounds}
        if source is None and number:
            own["start"] = get_plugin("start", "scattered", seed=seed * 2**24 + number, count=1)
        if iterations is not None:
            own |= {"backend": (meter := _Meter(iterations, settings)), "on_iteration": meter.on_iteration}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                return solve(problem, **own)
        except GiseError as error:
            return error

    return solved


def _weight(unknowns: int) -> float:
    return max(1.0, unknowns / SETTINGS.usual_unknowns)


class _Meter:
    """Stands in for the backend to learn the size of each NLP, and ends a solve that has used its iterations."""

    def __init__(self, iterations: int, settings: dict[str, Any]) -> None:
        self._backend: Backend = resolve("backend", settings.get("backend", DEFAULTS["backend"]))
        self._listener, self._left, self._weight = settings.get("on_iteration"), float(iterations), 1.0

    def solve(self, nlp: Nlp) -> NlpResult:
        self._weight = _weight(nlp.start.size)
        return self._backend.solve(nlp)

    def on_iteration(self, number: int) -> None:
        if self._listener is not None:
            self._listener(number)
        self._left -= self._weight
        if self._left < 0:
            raise _GivenUpError("The start was given up, since it had used its iterations.")
