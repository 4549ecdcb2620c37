"""gise beside the peers, each of which gets its cheapest setting that reaches eight digits."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

import gise
from experiments.benchmark.running import run_median, run_once

PROBLEMS = [
    *("breakwell", "brachistochrone", "moon_lander", "hypersensitive"),
    *("orbit_raising", "robot_arm", "goddard", "shuttle"),
]
GOAL = 1e-8
# With a larger error a peer has not solved the problem.
SOLVED = 1e-4
# Each ladder is climbed until it reaches the goal. No count of segments hits a junction by luck.
_MESHES = ["1x8", "2x8", "4x8", "8x8", "12x8", "16x8", "24x8", "32x8", "64x8"]
LADDERS = {
    "maptor": [["1e-3", "1e-4", "1e-5", "1e-6", "1e-7", "1e-8"]],
    "yapss": [[f"{method}:{mesh}" for mesh in _MESHES] for method in ("lgr", "lgl")],
}


@dataclass(frozen=True)
class Entry:
    """`chosen` marks the median of several runs at the setting that counts."""

    problem: str
    solver: str
    setting: str
    error: float
    seconds: float
    chosen: bool = False


def _error(cost: float, optimum: float) -> float:
    return abs(cost / optimum - 1) if math.isfinite(cost) else math.inf


def peer_entries(peer: str, problem: str, optimum: float, repeats: int, rungs: int | None = None) -> list[Entry]:
    entries, runs = [], {}
    for ladder in LADDERS[peer]:
        for setting in ladder[:rungs]:
            run = runs[setting] = run_once(peer, problem, setting)
            entries.append(Entry(problem, peer, setting, _error(run["cost"], optimum), run["seconds"]))
            if entries[-1].error <= GOAL or run.get("failure") == "timeout":
                break
    best = min(entries, key=lambda entry: (max(entry.error, GOAL), entry.seconds))
    seconds = run_median(peer, problem, best.setting, repeats if best.error < SOLVED else 1, runs[best.setting])[
        "seconds"
    ]
    return [*entries, Entry(problem, peer, best.setting, best.error, seconds, chosen=True)]


def race(problem: str, peers: Sequence[str], repeats: int) -> list[Entry]:
    optimum = gise.get_problem(problem).optimum or math.nan
    entries = []
    for peer in peers:
        entries += peer_entries(peer, problem, optimum, min(repeats, 3) if peer == "maptor" else repeats)
    for quadrature in ("obgim", "gauss"):
        run = run_median("gise", problem, quadrature, repeats)
        entries.append(Entry(problem, quadrature, run["status"], _error(run["cost"], optimum), run["seconds"], True))
    return entries


def tables(entries: Sequence[Entry], peers: Sequence[str]) -> str:
    chosen = {(entry.problem, entry.solver): entry for entry in entries if entry.chosen}
    problems, solvers = list(dict.fromkeys(entry.problem for entry in entries)), [*peers, "obgim", "gauss"]

    def cell(entry: Entry) -> str:
        setting = f" ({entry.setting})" if entry.setting != "converged" else ""
        return f"{entry.error:.0e}, {entry.seconds:.3g} s{setting}" if entry.error < SOLVED else "not solved"

    lines = [f"| problem | {' | '.join(solvers)} |", "|---" * (len(solvers) + 1) + "|"]
    lines += [f"| `{p}` | {' | '.join(cell(chosen[p, solver]) for solver in solvers)} |" for p in problems]
    lines += ["", "| times as fast | geometric mean | least |", "|---|---|---|"]
    for peer, ours in ((peer, ours) for peer in peers for ours in ("obgim", "gauss")):
        shared = [problem for problem in problems if chosen[problem, peer].error < SOLVED]
        ratios = {problem: chosen[problem, peer].seconds / chosen[problem, ours].seconds for problem in shared}
        if ratios:
            least, mean = min(ratios, key=ratios.__getitem__), statistics.geometric_mean(ratios.values())
            lines.append(f"| {ours} against {peer} | {mean:.1f} | {ratios[least]:.1f} (`{least}`) |")
    return "\n".join(lines)


def draw(entries: Sequence[Entry], path: Path) -> None:
    problems = list(dict.fromkeys(entry.problem for entry in entries))
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey=True).ravel()
    for axes, problem in zip(panels, problems, strict=False):
        for solver, style in {"maptor": "C3s", "yapss": "C1^", "obgim": "C0o", "gauss": "C2o"}.items():
            own = [entry for entry in entries if (entry.problem, entry.solver) == (problem, solver)]
            for chosen in (False, True):
                points = [(e.seconds, max(e.error, 1e-16)) for e in own if e.chosen == chosen and e.error < math.inf]
                if points:
                    label = (solver.upper() if solver in LADDERS else f"gise, {solver}") if chosen else None
                    axes.loglog(*zip(*points, strict=True), style, alpha=1 if chosen else 0.25, label=label)
        axes.axhline(GOAL, color="0.7", linewidth=0.8)
        axes.set_title(problem, fontsize=10)
    panels[0].legend(fontsize=8)
    figure.supxlabel("seconds")
    figure.supylabel("relative error of the cost")
    figure.savefig(path, dpi=90)
