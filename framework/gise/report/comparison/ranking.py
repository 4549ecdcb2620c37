"""Which method is better, over a set of problems."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from gise.errors import SettingsError, unknown_name

# An optimum that states no accuracy is taken to be this accurate, which is the default tolerance.
ASSUMED_ACCURACY = 1e-8
# The cost's error is estimated, not bounded, so it may pass the tolerance by this factor.
LEEWAY = 3
# Smaller errors are rounding, and must not decide a mean.
LEAST_ERROR = 1e-16
# A converged cost this near the best known one is another local optimum, where a problem is said to have several.
_LOCAL_OPTIMUM = 0.05
_CHOICES = {
    "solved": ("status", "cost_error"),
    "effort": ("seconds", "cpu_seconds", "iterations", "evaluations", "unknowns"),
}


@dataclass(frozen=True)
class Criteria:
    """What makes a run count as solved, and what it is charged."""

    solved: str = "status"
    effort: str = "seconds"

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Criteria:
        criteria = cls(**{key: settings[key] for key in _CHOICES if key in settings})
        for key, choices in _CHOICES.items():
            if getattr(criteria, key) not in choices:
                raise SettingsError(unknown_name(f"choice of {key}", getattr(criteria, key), choices))
        return criteria


@dataclass(frozen=True)
class Entry:
    """One run. `problem` is its `family` together with the `values` of the problem's settings that vary."""

    problem: str
    method: str
    status: str
    family: str = ""
    values: Mapping[str, Any] = field(default_factory=dict)
    cost: float | None = None
    # Against the known optimum.
    cost_error: float | None = None
    has_optimum: bool = False
    # `cost_error`, or else the worst of the four measures.
    error: float | None = None
    tol: float = ASSUMED_ACCURACY
    accuracy: float | None = None
    several_optima: bool = False
    seconds: float | None = None
    iterations: int | None = None
    # For each round whose NLP was solved, the seconds so far and the error.
    rounds: Sequence[tuple[float, float]] = ()
    link: str = ""
    solution: Path | None = None
    # The settings behind `method`, and the other numbers of the result, by name.
    settings: Mapping[str, Any] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    criteria: Criteria = field(default_factory=Criteria)

    def figure(self, name: str) -> float | None:
        return (
            getattr(self, name)
            if name in ("cost", "cost_error", "error", "seconds", "iterations")
            else self.figures.get(name)
        )

    @property
    def effort(self) -> float:
        return max(self.figure(self.criteria.effort) or 0.0, 1e-9)

    @property
    def verdict(self) -> str:
        """`solved`, `false` for a status that a known optimum belies, `local`, or `missed`."""
        if self.status in ("infeasible", "unbounded") and self.has_optimum:
            return "false"
        is_near = self.cost_error is not None and self.cost_error <= LEEWAY * max(
            self.tol, self.accuracy or ASSUMED_ACCURACY
        )
        if self.status == "inaccurate" and is_near and self.criteria.solved == "cost_error":
            return "solved"
        if self.status != "converged":
            return "missed"
        if self.cost_error is None or is_near:
            return "solved"
        return "local" if self.several_optima and self.cost_error < _LOCAL_OPTIMUM else "false"


@dataclass(frozen=True)
class Standing:
    method: str
    tried: int
    solved: int
    false: int
    # For each problem that it solved, its effort over that of the fastest method.
    ratios: Sequence[float]
    seconds: float | None
    iterations: float | None
    error: float | None
    effort: float | None
    # Of the seconds of repeated solves, as a share of their median.
    spread: float | None

    @property
    def ratio(self) -> float | None:
        return _mean(self.ratios)


class Ranking:
    """By problems solved, then by fewer false statuses, then by effort, then by error.

    Means are geometric. Methods are compared on the same problems, so that none gains by missing the hard ones.
    """

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.problems = list(dict.fromkeys(entry.problem for entry in entries))
        self.methods = list(dict.fromkeys(entry.method for entry in entries))
        self.criteria = entries[0].criteria if entries else Criteria()
        repeats = defaultdict(list)
        for entry in entries:
            repeats[entry.problem, entry.method].append(entry)
        self.cells = {place: _typical(runs) for place, runs in repeats.items()}
        self._solved = {place: entry for place, entry in self.cells.items() if entry.verdict == "solved"}
        self._timed = _Shared(self._solved.values())
        self._measured = _Shared(entry for entry in self.cells.values() if entry.error is not None)
        self.standings = sorted(
            map(self._standing, self.methods), key=lambda s: (-s.solved, s.false, s.ratio or 0, s.error or math.inf)
        )

    @property
    def ratio_name(self) -> str:
        return f"{'time' if self.criteria.effort == 'seconds' else self.criteria.effort}/best"

    def _means(self) -> dict[str, tuple[str, list[float | None]]]:
        """By column: its format, and the value of each standing."""
        columns = {
            self.ratio_name: ("ratio", ".2f"),
            "seconds": ("seconds", ".3f"),
            "iterations": ("iterations", ".0f"),
        }
        columns |= {"error": ("error", ".1e")}
        columns.setdefault(self.criteria.effort, ("effort", ".4g"))
        if any(standing.spread is not None for standing in self.standings):
            columns["spread"] = "spread", ".0%"
        return {name: (form, [getattr(s, key) for s in self.standings]) for name, (key, form) in columns.items()}

    def table(self) -> list[list[str]]:
        """As text, with its header."""
        means = self._means()
        rows = [["rank", "method", "solved", "false", *means]]
        for k, s in enumerate(self.standings):
            shown = ["-" if values[k] is None else format(values[k], form) for form, values in means.values()]
            rows.append([str(k + 1), s.method, f"{s.solved} of {s.tried}", str(s.false), *shown])
        return rows

    def numbers(self) -> list[list[object]]:
        """The same without rounding, and with the problems tried in a column of their own."""
        means = self._means()
        rows: list[list[object]] = [["rank", "method", "solved", "false", *means, "tried"]]
        for k, s in enumerate(self.standings):
            rows.append([k + 1, s.method, s.solved, s.false, *(values[k] for _, values in means.values()), s.tried])
        return rows

    @property
    def note(self) -> str:
        gaps = len(self.cells) < len(self.problems) * len(self.methods)
        has_stragglers = any(0 < len(shared.methods) < len(self.methods) for shared in (self._timed, self._measured))
        return (
            f"Geometric means: {self.ratio_name} over the problems that the method solved, seconds and iterations "
            f"over the {len(self._timed.problems)} that all solved, error over the {len(self._measured.problems)} "
            "that all answered."
            + " A method with less than half as many as the best is left out of those." * has_stragglers
            + " Not every method ran on every problem, so the counts are not alike." * gaps
        )

    def _standing(self, method: str) -> Standing:
        own = [entry for entry in self.cells.values() if entry.method == method]
        solved = [entry for entry in own if entry.verdict == "solved"]
        common = self._timed.among(solved)
        spreads = [
            entry.figures["seconds_spread"] / _seconds(entry) for entry in own if "seconds_spread" in entry.figures
        ]
        errors = (entry.error for entry in self._measured.among(own))
        return Standing(
            method,
            tried=len(own),
            solved=len(solved),
            false=sum(entry.verdict == "false" for entry in own),
            ratios=sorted(entry.effort / self._fastest(entry.problem) for entry in solved),
            seconds=_mean(map(_seconds, common)),
            iterations=_mean(max(entry.iterations or 0, 1) for entry in common),
            error=_mean(max(error, LEAST_ERROR) for error in errors if error is not None),
            effort=_mean(entry.effort for entry in common),
            spread=median(spreads) if spreads else None,
        )

    def _fastest(self, problem: str) -> float:
        return min(self._solved[problem, m].effort for m in self.methods if (problem, m) in self._solved)


class _Shared:
    """The problems that methods have in common. One that has few would leave too few for the rest, and is left out."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        problems = defaultdict(set)
        for entry in entries:
            problems[entry.method].add(entry.problem)
        most = max(map(len, problems.values()), default=0)
        self.methods = {method for method, own in problems.items() if 2 * len(own) >= most}
        self.problems: set[str] = set.intersection(*(problems[method] for method in self.methods)) if most else set()

    def among(self, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry.method in self.methods and entry.problem in self.problems]


def _typical(repeats: Sequence[Entry]) -> Entry:
    """A false status is never hidden. Otherwise the run of median time, where a miss takes for ever."""
    ordered = sorted(repeats, key=lambda entry: entry.effort if entry.verdict == "solved" else math.inf)
    return next((entry for entry in repeats if entry.verdict == "false"), ordered[(len(ordered) - 1) // 2])


def _seconds(entry: Entry) -> float:
    return max(entry.seconds or 0.0, 1e-9)


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return geometric_mean(listed) if listed else None
