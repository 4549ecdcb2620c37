"""Switches off each rule of the solver in turn, and prints what that loses."""

import argparse
import multiprocessing
import os
import statistics
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import gise
from experiments.ablation.rules import RULES, named_trials
from experiments.ablation.trials import Trial
from experiments.suite.families import FAMILIES


def row(rule: str, trials: Sequence[Trial]) -> str:
    cells = [rule]
    for refinement in ("junction", "hp"):
        ratios = [t.without.work / t.with_rule.work for t in trials if t.refinement == refinement]
        cells.append(f"×{statistics.geometric_mean(ratios):.2f} on {len(ratios)}" if ratios else "")
    lost = sorted({f"`{t.problem}`" for t in trials if t.without.is_worse_than(t.with_rule)})
    won = sorted({f"`{t.problem}`" for t in trials if t.with_rule.is_worse_than(t.without)})
    return f"| {' | '.join([*cells, ', '.join(lost), ', '.join(won)])} |"


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.ablation", description=__doc__)
    parser.add_argument("names", nargs="*", help="problems or members such as walled:3 (all bundled, and fresh seeds)")
    parser.add_argument("--rule", default="", help="only the rules with these words in their name")
    parser.add_argument("--first-seed", type=int, default=200, help="of each family (200)")
    parser.add_argument("--seeds", type=int, default=6, help="how many of each family (6)")
    parser.add_argument("--seconds", type=float, default=5, help="the limit of each solve (5)")
    parser.add_argument("--jobs", type=int, default=2, help="solves at a time (2)")
    options = parser.parse_args()
    if not (rules := [rule.name for rule in RULES if options.rule in rule.name]):
        parser.error(f"No rule has '{options.rule}' in its name.")
    fresh = [f"{family}:{options.first_seed + k}" for family in FAMILIES for k in range(options.seeds)]
    cases = product(options.names or [*gise.available("problem"), *fresh], ("junction", "hp"))
    # The workers start afresh, so that their libraries read this.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        found = pool.map(partial(named_trials, rules=rules, seconds=options.seconds), *zip(*cases, strict=True))
        trials = [trial for own in found for trial in own]
    print("| without | work under `junction` | work under `hp` | answers lost | answers won |\n|---|---|---|---|---|")
    for rule in rules:
        print(row(rule, [trial for trial in trials if trial.rule == rule]))


if __name__ == "__main__":
    main()
