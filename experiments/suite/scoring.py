"""Solves one member of the suite, and gives its verdict."""

import math
import statistics
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import gise
from experiments.suite.families import FAMILIES
from experiments.suite.references import REFERENCES

VERDICTS = """\
right      converged, within 3e-8 or three times the optimum's accuracy
local      converged within 5% on a problem that is known to have several optima
FALSE      converged at another cost
honest     inaccurate, and the cost is within 1e-4
poor       inaccurate, and further off
WRONG      failed, infeasible, unbounded or an exception, although the problem has a solution
A fresh seed has no known optimum, and may have no solution, so its verdict is its status."""
# Relative errors of the cost. The first is three times the default tolerance.
RIGHT, HONEST, LOCAL = 3e-8, 1e-4, 0.05


@dataclass(frozen=True)
class Score:
    name: str
    verdict: str
    seconds: float
    facts: str

    def __str__(self) -> str:
        return f"{self.name:27} {self.verdict:11}{self.seconds:5.1f} s  {self.facts}"


def build(name: str) -> gise.Problem:
    """A bundled problem, or a member of a family such as `walled:3`."""
    family, _, seed = name.partition(":")
    if not seed:
        return gise.get_problem(name)
    problem = FAMILIES[family](int(seed))
    problem.optimum, problem.accuracy = REFERENCES.get(name, (None, None))
    return problem


def verdict(problem: gise.Problem, status: str, error: float) -> str:
    """`error` is the cost's relative distance from the problem's optimum."""
    if problem.optimum is None:
        return status
    doubt = 3 * (problem.accuracy or 0.0)
    if status == "converged":
        if error <= max(RIGHT, doubt):
            return "right"
        return "local" if problem.several_optima and error < LOCAL else "FALSE"
    if status == "inaccurate":
        return "honest" if error <= max(HONEST, doubt) else "poor"
    return "WRONG"


def score(name: str, seconds: float) -> Score:
    problem = build(name)
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gise.ConvergenceWarning)
            solution = gise.solve(problem, max_seconds=seconds)
    except Exception as error:
        return Score(name, "WRONG", seconds, f"{error!r:.90}")
    taken, optimum = time.perf_counter() - began, problem.optimum
    off = math.nan if optimum is None else abs(solution.cost - optimum) / (abs(optimum) or 1)
    measured = "" if optimum is None else f"error {off:.0e}, "
    facts = (
        f"{solution.status:11}{solution.history[-1].number:3} rounds  {measured}estimated {solution.errors.cost:.0e}"
    )
    return Score(name, verdict(problem, solution.status, off), taken, facts)


def summary(scores: Sequence[Score]) -> str:
    counts = Counter(entry.verdict for entry in scores).most_common()
    mean = statistics.geometric_mean(entry.seconds for entry in scores)
    return ", ".join(f"{count} {word}" for word, count in counts) + f"; geometric mean {mean:.2f} s"
