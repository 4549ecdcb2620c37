"""What gise's time depends on: tables, black boxes, size, an earlier solution and starting up."""

from __future__ import annotations

import math
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from experiments.benchmark import race
from experiments.benchmark.own_problems import TABLE_POINTS
from experiments.benchmark.running import ROOT, Run, Timer, seconds_until

HEADER = "| measure | result |\n|---|---|"
# What changes by 1% before a problem is solved again.
CHANGES = {"breakwell": {"limit": 0.101}, "spring_chain": {"force": 0.505}}


def _timed(run: Run) -> str:
    if "final_nlp" not in run:
        return f"{run['status']} after {run['seconds']:.3g} s"
    status = "" if run["status"] == "converged" else f"{run['status']}, "
    return f"{run['seconds']:.3g} s ({status}NLP {run['final_nlp']:.2g} s)"


def table_against_formula(timer: Timer, problems: Sequence[str]) -> Iterator[str]:
    for problem in problems:
        formula, table = (timer.gise(problem, problem={"table": choice}, warmed=True) for choice in (False, True))
        ratio, apart = table["seconds"] / formula["seconds"], abs(table["cost"] / formula["cost"] - 1)
        result = f"{_timed(table)} against {_timed(formula)}: {ratio:.2f} times, with costs {apart:.0e} apart"
        yield f"| `{problem}`, a table of {TABLE_POINTS:,} points against its formula | {result} |"


def boxes_against_formula(timer: Timer) -> Iterator[str]:
    forms = ("formula", "plain", "vectorized")
    formula, *boxes = (timer.gise("sliding_bead", problem={"form": form}, warmed=True) for form in forms)
    for form, box in zip(forms[1:], boxes, strict=True):
        result = f"{box['calls']:,} calls, {box['seconds']:.3g} s, {box['seconds'] / formula['seconds']:.1f} times"
        yield f"| the brachistochrone in a {form} black box, against its formula | {result} |"


def functions_of_a_sum(timer: Timer) -> Iterator[str]:
    plain = timer.gise("decay_fit", warmed=True)
    for outer in ("root", "logarithm"):
        run = timer.gise("decay_fit", problem={"outer": outer}, warmed=True)
        yield f"| from a sum of 1,000 squares to its {outer} | {_growth(plain, run)} |"


def in_controls(timer: Timer, counts: tuple[int, int]) -> Iterator[str]:
    runs = [timer.gise("many_heaters", problem={"controls": count}, warmed=True) for count in counts]
    yield f"| {counts[0]} to {counts[1]} controls | {_growth(*runs)} |"


def _growth(few: Run, many: Run) -> str:
    parts = []
    for key, unit in (("seconds", "s"), ("megabytes", "MB")):
        before, after = (run.get(key, math.nan) for run in (few, many))
        parts.append(f"{before:.3g} to {after:.3g} {unit} ({after / (before or math.nan):.1f} times)")
    return ", ".join(parts)


def in_elements(timer: Timer, pairs: Sequence[tuple[int, int]]) -> Iterator[str]:
    for counts in pairs:
        meshes = ({"refinement": "none", "mesh": {"elements": count, "nodes": 3}} for count in counts)
        runs = [timer.gise("orbit_raising", solve=mesh, warmed=True) for mesh in meshes]
        yield f"| `orbit_raising`, {counts[0]} to {counts[1]} elements | {_growth(*runs)} |"


def in_states(timer: Timer, counts: Sequence[int]) -> Iterator[str]:
    """The default solve picks another mesh for each length, so the growth is measured on one that is fixed too."""
    fixed = {"refinement": "none", "mesh": {"elements": 4, "nodes": 5}}
    for label, keywords in (("", {"max_unknowns": 10**6}), (", 4 elements", fixed)):
        for count in counts:
            run = timer.gise("spring_chain", problem={"states": count}, solve=keywords, warmed=True)
            result = _timed(run | {"status": "converged"} if label and "unknowns" in run else run)
            if "unknowns" in run:
                each = 1e6 * run["seconds"] / run["unknowns"]
                result += f", {run['megabytes']:.3g} MB, {run['unknowns']:,} unknowns, {each:.0f} µs for each"
            yield f"| a chain of {count:,} states{label} | {result} |"


def chain_beside_yapss(timer: Timer, anew: bool) -> Iterator[str]:
    ours = timer.gise("spring_chain")
    theirs = race.peer_entry(timer, "yapss", "spring_chain", ours["cost"], race.GOAL, anew)
    yield f"| a chain of 50 states | gise: {_timed(ours)}. YAPSS, against gise's cost: {theirs} |"


def solving_again(timer: Timer, problems: Sequence[str]) -> Iterator[str]:
    for problem in problems:
        run = timer.gise(problem, again=CHANGES[problem])
        share = run["again"] / run["seconds"]
        yield f"| `{problem}` again after a 1% change | {run['again']:.3g} s, {share:.2f} of the first solve |"


def start_up(repeats: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as name:
        pairs = [
            (
                seconds_until("", "-c", "import casadi, hydra, scipy.sparse", folder=Path(name)),
                seconds_until("breakwell: ", str(ROOT / "run.py"), "tracking=none", folder=Path(name)),
            )
            for _ in range(repeats)
        ]
    imports, summary = map(statistics.median, zip(*pairs, strict=True))
    yield f"| start to summary | {summary:.2f} s, {summary / imports:.2f} times the imports |"
