"""gise beside the peers, each of which gets its cheapest setting that reaches the goal."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.figure import Figure

import gise
from experiments.benchmark import ladders
from experiments.benchmark.running import PEERS, Run, Timer

# Eight digits, or as many as the optimum is known to.
GOAL = 1e-8
# With an error above this, and above ten times the goal, a solver has not solved the problem.
SOLVED = 1e-4
# How many times longer than a peer gise may run, so that it is not the limit that decides a loss.
_PATIENCE = 3
AT_GOAL = "gise at the goal"


@dataclass(frozen=True)
class Entry:
    problem: str
    solver: str
    setting: str
    goal: float
    error: float
    run: Run

    @property
    def seconds(self) -> float:
        return float(self.run["seconds"])

    @property
    def stopped(self) -> bool:
        return self.run.get("status") == "stopped"

    @property
    def solved(self) -> bool:
        return self.error < max(SOLVED, 10 * self.goal)

    def __str__(self) -> str:
        if not self.solved:
            return f"over {self.seconds:g} s ({self.setting})" if self.stopped else "not solved"
        notes = [self.setting] if self.setting != "converged" else []
        notes += [f"NLP {self.run['final_nlp']:.2g} s"] if "final_nlp" in self.run else []
        return f"{self.error:.0e}, {self.seconds:.3g} s ({', '.join(notes)})"


def peer_entry(timer: Timer, peer: str, problem: str, optimum: float, goal: float, anew: bool) -> Entry:
    kept = None if anew else ladders.kept_setting(peer, problem, goal)
    setting = kept or ladders.search(timer, peer, problem, optimum, goal)
    run = timer.peer(peer, problem, setting)
    return Entry(problem, peer, setting, goal, ladders.relative_error(run, optimum), run)


def race(
    timer: Timer, name: str, peers: Sequence[str], quadratures: Sequence[str], anew: bool, goal: float = GOAL
) -> list[Entry]:
    problem = gise.get_problem(name)
    optimum, goal = problem.optimum or math.nan, max(goal, 3 * (problem.accuracy or 0))
    entries = [peer_entry(timer, peer, name, optimum, goal, anew) for peer in peers]
    settings: dict[str, dict[str, object]] = {each: {"quadrature": each} for each in quadratures}
    for solver, keywords in (settings | ({AT_GOAL: {"tol": goal}} if goal > GOAL else {})).items():
        run = replace(timer, longest=_PATIENCE * timer.longest).gise(name, solve=keywords)
        entries.append(Entry(name, solver, run["status"], goal, ladders.relative_error(run, optimum), run))
    return entries


def tables(entries: Sequence[Entry]) -> Iterator[str]:
    found = {(entry.problem, entry.solver): entry for entry in entries}
    goals, solvers = {e.problem: e.goal for e in entries}, list(dict.fromkeys(e.solver for e in entries))
    yield f"| problem | goal | {' | '.join(solvers)} |\n" + "|---" * (len(solvers) + 2) + "|"
    for problem, goal in goals.items():
        yield f"| `{problem}` | {goal:.0e} | {' | '.join(str(found.get((problem, s), '')) for s in solvers)} |"
    yield "\n| times as fast | geometric mean | least |\n|---|---|---|"
    ours = [solver for solver in solvers if solver not in PEERS]
    for peer, own in ((peer, own) for peer in solvers if peer in PEERS for own in ours):
        # Where the goal is the default tolerance, the first of gise's runs is the one at the goal.
        pairs = [(found[p, peer], found.get((p, own), found[p, ours[0]])) for p in goals]
        pairs = [(theirs, mine) for theirs, mine in pairs if theirs.solved or theirs.stopped]
        if missed := [f"`{mine.problem}`" for _, mine in pairs if not mine.solved]:
            yield f"| {own} against {peer} | | not solved: {', '.join(missed)} |"
        elif pairs:
            ratios = {mine.problem: theirs.seconds / mine.seconds for theirs, mine in pairs}
            least, mean = min(ratios, key=ratios.__getitem__), statistics.geometric_mean(ratios.values())
            bound = "over " * any(theirs.stopped for theirs, _ in pairs)
            yield f"| {own} against {peer} | {bound}{mean:.1f} | {ratios[least]:.1f} (`{least}`) |"


def draw(entries: Sequence[Entry], path: Path) -> None:
    """A bar for each time. A hollow one did not reach the goal, or was stopped."""
    problems = list(dict.fromkeys(entry.problem for entry in entries))
    solvers = list(dict.fromkeys(entry.solver for entry in entries))
    figure = Figure(figsize=(12, 4), layout="constrained")
    axes, width = figure.subplots(), 0.8 / len(solvers)
    for k, solver in enumerate(solvers):
        own = [e for e in entries if e.solver == solver and (e.solved or e.stopped)]
        places = [problems.index(entry.problem) - 0.4 + (k + 0.5) * width for entry in own]
        fills = [f"C{k}" if entry.error <= entry.goal else "white" for entry in own]
        axes.bar(places, [entry.seconds for entry in own], width, color=fills, edgecolor=f"C{k}", log=True)
        label = solver.upper() if solver in PEERS else solver if solver == AT_GOAL else f"gise, {solver}"
        axes.plot([], [], f"C{k}s", label=label)
    axes.set_xticks(range(len(problems)), problems)
    axes.set_ylabel("seconds")
    figure.legend(loc="outside upper center", ncols=len(solvers), frameon=False)
    figure.savefig(path, dpi=90)
