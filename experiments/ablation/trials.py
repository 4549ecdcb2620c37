"""Solves one problem with all rules, and then without each rule that acted on it."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import gise
from experiments.suite.scoring import RIGHT, build


@dataclass(frozen=True)
class Rule:
    """`target` names a function where its caller looks it up. `off` is what that function does without the rule."""

    name: str
    target: str
    off: Callable[..., Any]


@dataclass(frozen=True)
class Run:
    converged: bool
    # As a minimisation.
    cost: float
    cpu_seconds: float
    # The sum of (iterations + 10) · unknowns over all NLPs, which does not depend on the machine.
    work: int

    def is_worse_than(self, other: "Run") -> bool:
        """Whether it fails where the other converges, or converges to a higher cost."""
        return other.converged and (not self.converged or self.cost > other.cost + RIGHT * abs(other.cost))


@dataclass(frozen=True)
class Trial:
    rule: str
    problem: str
    refinement: str
    with_rule: Run
    without: Run


def trials_of(name: str, refinement: str, rules: Sequence[Rule], seconds: float) -> list[Trial]:
    """One for each rule that acted. A rule that never acts cannot change the solve, so it needs no run."""
    acted: list[Rule] = []
    with ExitStack() as stack:
        for rule in rules:
            stack.enter_context(_watched(rule, acted))
        baseline = _run(name, refinement, seconds)
    trials = []
    # A solve that the clock has cut short has no work to compare.
    for rule in acted if baseline.cpu_seconds < 0.9 * seconds else ():
        with patch(rule.target, rule.off):
            trials.append(Trial(rule.name, name, refinement, baseline, _run(name, refinement, seconds)))
    return trials


@contextmanager
def _watched(rule: Rule, acted: list[Rule]) -> Iterator[None]:
    function = resolve_name(rule.target)

    def watched(*arguments: Any, **keywords: Any) -> Any:
        result = function(*arguments, **keywords)
        if rule not in acted and not _is_same(result, rule.off(*arguments, **keywords)):
            acted.append(rule)
        return result

    with patch(rule.target, watched):
        yield


def _is_same(first: Any, second: Any) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:
        # Arrays were compared, so these are different objects with numbers in them.
        return False


def _run(name: str, refinement: str, seconds: float) -> Run:
    problem, began = build(name), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gise.ConvergenceWarning)
        solution = gise.solve(problem, refinement=refinement, max_seconds=seconds)
    work = sum((entry.iterations + 10) * entry.unknowns for entry in solution.history)
    cost = -solution.cost if problem._statement.maximize else solution.cost
    return Run(solution.success, cost, time.process_time() - began, work)
