"""The benchmark. Run it on an idle machine: `python -m experiments.benchmark`."""

from __future__ import annotations

import argparse
import json
import math
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from experiments.benchmark import race
from experiments.benchmark.running import PEERS, ROOT, run_median, seconds_until


def scaling(pairs: Sequence[tuple[int, int]], repeats: int) -> Iterator[str]:
    for counts in pairs:
        few, many = (run_median("gise", "orbit_raising", f"elements:{count}", repeats) for count in counts)
        growth = [
            f"{few[key]:.3g} to {many[key]:.3g} {unit} ({many[key] / (few[key] or math.nan):.1f} times)"
            for key, unit in (("seconds", "s"), ("megabytes", "MB"))
        ]
        yield f"| `orbit_raising`, {counts[0]} to {counts[1]} elements | {', '.join(growth)} |"


def chain(peers: Sequence[str], repeats: int) -> Iterator[str]:
    ours = run_median("gise", "spring_chain", "obgim", repeats)
    yield f"| 50 states, gise | {ours['status']} in {ours['seconds']:.3g} s |"
    if "yapss" in peers:
        best = race.peer_entries("yapss", "spring_chain", ours["cost"], min(repeats, 3), rungs=8)[-1]
        yield f"| 50 states, YAPSS | {best.error:.0e} from gise's cost in {best.seconds:.3g} s ({best.setting}) |"


def solving_again(problems: Sequence[str], repeats: int) -> Iterator[str]:
    for problem in problems:
        run = run_median("gise", problem, "again", repeats)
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


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmark", description=__doc__)
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--small", action="store_true", help="one run of a few small cases, to see that it works")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()
    peers, small, repeats = options.peers, options.small, 1 if options.small else options.repeats

    entries = []
    for problem in race.PROBLEMS[1:3] if small else race.PROBLEMS:
        print(problem, flush=True)
        entries += race.race(problem, peers, repeats)
    lines = [race.tables(entries, peers), "", "| measure | result |", "|---|---|"]
    lines += scaling([(5, 50)] if small else [(50, 500), (100, 1000)], repeats)
    lines += [] if small else chain(peers, repeats)
    lines += solving_again(["breakwell"] if small else ["breakwell", "spring_chain"], repeats)
    lines += start_up(repeats)

    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "runs.json").write_text(json.dumps([asdict(entry) for entry in entries], indent=1))
    (options.out / "tables.md").write_text("\n".join(lines) + "\n")
    race.draw(entries, options.out / "benchmark.png")
    print("", *lines, "", f"Saved in {options.out}", sep="\n")


if __name__ == "__main__":
    main()
