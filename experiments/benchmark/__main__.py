"""The benchmark. Run it on an idle machine: `python -m experiments.benchmark [PART ...]`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from experiments.benchmark import commits, measures, race, work_precision
from experiments.benchmark.real_cases import REAL
from experiments.benchmark.running import PEERS, Timer
from experiments.benchmark.standard_cases import STANDARD

# Seconds for one of gise's runs outside the races.
_LONGEST_ALONE = 75
# Seconds after which a solver's curve ends.
_LONGEST_ON_CURVE = 3


def _race(
    part: str, problems: Sequence[str], quadratures: Sequence[str], options: argparse.Namespace, goal: float = race.GOAL
) -> Iterator[str]:
    entries, timer = [], Timer(options.repeats, options.longest)
    for problem in problems:
        if not options.only or problem in options.only:
            print(problem, flush=True)
            # Only the standard problems are stated for ASSET.
            peers = [peer for peer in options.peers if peer != "asset" or problem in STANDARD]
            entries += race.race(timer, problem, peers, options.quadratures or quadratures, options.search, goal)
    if entries:
        (options.out / f"{part}.json").write_text(json.dumps([asdict(entry) for entry in entries], indent=1))
        race.draw(entries, options.out / f"{part}.png")
        yield from race.tables(entries)


def standard(options: argparse.Namespace) -> Iterator[str]:
    """eight standard problems, beside the peers"""
    return _race("standard", ["moon_lander"] if options.small else list(STANDARD), ["obgim", "gauss"], options)


def rough(options: argparse.Namespace) -> Iterator[str]:
    """the same to four digits"""
    return _race("rough", ["moon_lander"] if options.small else list(STANDARD), [], options, goal=1e-4)


def curves(options: argparse.Namespace) -> Iterator[str]:
    """the same over each solver's settings, as error against time"""
    problems = options.only or (["moon_lander"] if options.small else list(STANDARD))
    work_precision.draw(Timer(1, min(options.longest, _LONGEST_ON_CURVE)), problems, options.peers, options.out)
    yield "![Error against time](curves.png)"


def real(options: argparse.Namespace) -> Iterator[str]:
    """six problems of real size, beside the peers"""
    return _race("real", ["space_station"] if options.small else list(REAL), ["obgim"], options)


def tables(options: argparse.Namespace) -> Iterator[str]:
    """long tables and black boxes against their formulas"""
    yield measures.HEADER
    problems = ["heated_room"] if options.small else ["hilly_road", "heated_room"]
    yield from measures.table_against_formula(Timer(options.repeats, _LONGEST_ALONE), problems)
    yield from measures.boxes_against_formula(Timer(options.repeats, _LONGEST_ALONE))


def size(options: argparse.Namespace) -> Iterator[str]:
    """growth in the elements, the states, the controls and the terms of a sum"""
    timer = Timer(options.repeats, _LONGEST_ALONE)
    yield measures.HEADER
    yield from measures.in_elements(timer, [(5, 50)] if options.small else [(100, 1000)])
    yield from measures.in_states(timer, [4] if options.small else [20, 200, 1000])
    yield from measures.in_controls(timer, (2, 4) if options.small else (10, 100))
    if not options.small:
        yield from measures.functions_of_a_sum(timer)
    if "yapss" in options.peers and not options.small:
        yield from measures.chain_beside_yapss(replace(timer, repeats=1), options.search)


def again(options: argparse.Namespace) -> Iterator[str]:
    """solving again after a change, and starting up"""
    yield measures.HEADER
    problems = ["breakwell"] if options.small else list(measures.CHANGES)
    yield from measures.solving_again(Timer(options.repeats, _LONGEST_ALONE), problems)
    yield from measures.start_up(options.repeats)


def commit(options: argparse.Namespace) -> Iterator[str]:
    """the suite, beside the commit that --against names"""
    names = options.only or (["jackson", "fastest:0"] if options.small else None)
    return commits.side_by_side(options.against, names, options.jobs)


PARTS: dict[str, Callable[[argparse.Namespace], Iterator[str]]] = {
    part.__name__: part for part in (standard, rough, curves, real, tables, size, again, commit)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments.benchmark",
        description=__doc__,
        epilog="\n".join(f"{name:10}{part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="all, but `commit` only with --against")
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--quadratures", nargs="+", help="gise's in the races")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="in the races and beside the commit")
    parser.add_argument("--repeats", type=int, default=3, help="of each quick run (3)")
    parser.add_argument("--longest", type=float, default=20, help="the seconds after which a peer is stopped (20)")
    parser.add_argument("--search", action="store_true", help="find the peers' best settings anew, and keep them")
    parser.add_argument("--jobs", type=int, default=2, help="solves at a time beside the commit (2)")
    parser.add_argument("--small", action="store_true", help="one run of a few small cases, to see that it works")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()
    options.repeats = 1 if options.small else options.repeats
    for name in set(options.parts) - set(PARTS):
        parser.error(f"'{name}' is no part. The parts: {', '.join(PARTS)}.")
    if "commit" in options.parts and not options.against:
        parser.error("The part `commit` needs --against.")

    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.parts or [name for name in PARTS if name != "commit" or options.against]:
        text = "\n".join(PARTS[name](options)) + "\n"
        (options.out / f"{name}.md").write_text(text, encoding="utf-8")
        print(f"\n## {name}\n\n{text}", flush=True)
    print(f"Saved in {options.out}")


if __name__ == "__main__":
    main()
