"""A cart and pole in closed loop. Run it on an idle machine: `python -m experiments.benchmark.feedback`."""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess

from experiments.benchmark.running import ONE_THREAD, ROOT, Run, python_with

PEERS = {"do_mpc": "do-mpc==5.1.2"}
TITLES = {"hand": "multiple shooting by hand", "gise": "gise", "do_mpc": "do-mpc"}


def run(name: str, steps: int) -> Run:
    command = [str(python_with(name, PEERS)), "-m", f"experiments.benchmark.feedback.by_{name}", str(steps)]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{TITLES[name]} failed:\n{done.stderr}")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmark.feedback", description=__doc__)
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--steps", type=int, default=400)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.steps < 3 or options.repeats < 1:
        parser.error("It takes at least 3 steps and 1 repeat.")

    # In turns, so that a change in the machine's load meets all alike.
    names = ["hand", "gise", *options.peers]
    turns = [{name: run(name, options.steps) for name in names} for _ in range(options.repeats)]
    runs = {name: {key: statistics.median(t[name][key] for t in turns) for key in turns[0][name]} for name in names}
    print("| controller | median step | against by hand | slowest after two | closed loop's cost | failed | memory |")
    print("|---|---|---|---|---|---|---|")
    for name, own in runs.items():
        print(
            f"| {TITLES[name]} | {1e3 * own['seconds']:.1f} ms | {own['seconds'] / runs['hand']['seconds']:.2f} "
            f"| {1e3 * own['slowest']:.0f} ms | {own['cost']:.5f} | {own['failures']:.0f} | {own['growth']:+.1f} MB |"
        )
    print("\nTimes are CPU times. Memory is the growth of the peak after the first tenth of the steps.")


if __name__ == "__main__":
    main()
