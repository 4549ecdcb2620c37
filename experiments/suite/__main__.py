"""Solves the suite with default settings, and compares each cost with its optimum."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import gise
from experiments.suite.families import FAMILIES
from experiments.suite.references import REFERENCES
from experiments.suite.scoring import VERDICTS, score, summary

# Beyond every seed that has a reference.
FIRST_FRESH_SEED = 100


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m experiments.suite",
        description=__doc__,
        epilog=VERDICTS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", help="problems, families, members such as walled:3, or groups")
    parser.add_argument("--seconds", type=float, default=20, help="the limit of each solve (20)")
    parser.add_argument("--jobs", type=int, default=2, help="solves at a time (2)")
    parser.add_argument("--fresh", type=int, default=0, metavar="N", help="also solve N fresh seeds of each family")
    options = parser.parse_args()
    if options.jobs < 1 or not options.seconds > 0 or options.fresh < 0:
        parser.error("--seconds and --jobs must be positive, and --fresh not negative.")

    groups = {
        "problems": gise.available("problem"),
        "families": list(REFERENCES),
        "fresh": [f"{family}:{FIRST_FRESH_SEED + k}" for family in FAMILIES for k in range(options.fresh)],
    }
    labels = {name: {name, name.partition(":")[0], group} for group, names in groups.items() for name in names}
    for name in options.names:
        if not any(name in own for own in labels.values()):
            parser.error(
                f"'{name}' is no problem, family or member. The groups: problems, families, fresh (--fresh N)."
            )
    chosen = [name for name, own in labels.items() if not options.names or own & set(options.names)]

    # The workers start afresh, so that their libraries read this.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    scores = []
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        for entry in pool.map(partial(score, seconds=options.seconds), chosen):
            scores.append(entry)
            print(entry, flush=True)
    print()
    for group, names in groups.items():
        if members := [entry for entry in scores if entry.name in names]:
            print(f"{group}: {summary(members)}")
    return int(any(entry.verdict in ("FALSE", "WRONG") for entry in scores))


if __name__ == "__main__":
    raise SystemExit(main())
