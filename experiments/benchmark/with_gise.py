"""One timed solve by gise: `python -m experiments.benchmark.with_gise PROBLEM SETTING`.

The setting is a quadrature, `elements:COUNT` for a fixed mesh, or `again` for a second solve after a change.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import gise
from experiments.benchmark.cases import MASSES

# What changes by 1% before a problem is solved again.
CHANGES = {"breakwell": {"limit": 0.101}, "spring_chain": {"force": 0.505}}


def spring_chain(force: float = 0.5) -> gise.Problem:
    """Calm a chain of masses and springs by pushing its two ends."""
    problem = gise.Problem("spring_chain", t0=0, tf=10)
    x = problem.state("x", size=MASSES, initial=np.sin(np.pi * np.arange(1, MASSES + 1) / (MASSES + 1)))
    v = problem.state("v", size=MASSES, initial=0, guess=0)
    u = problem.control("u", size=2, lower=-force, upper=force, guess=0)
    walls = np.concatenate([[0], x, [0]])
    pushes = np.concatenate([u[:1], np.zeros(MASSES - 2), u[1:]])
    problem.dynamics(x=v, v=walls[:-2] - 2 * x + walls[2:] + pushes)
    problem.minimize(problem.integral(x @ x + v @ v + u @ u))
    return problem


def build(name: str, **settings: float) -> gise.Problem:
    return spring_chain(**settings) if name == "spring_chain" else gise.get_problem(name, **settings)


def _peak_megabytes() -> float:
    """From Linux's own count, because getrusage starts from the parent's peak."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else np.nan


def measure(name: str, setting: str) -> dict[str, object]:
    kind, _, count = setting.partition(":")
    # The bundled plugins are imported here, like the peers' modules.
    gise.available("problem")
    if count:
        # Loading IPOPT would count as the mesh's time and memory.
        gise.solve(build("linear_quadratic"))
        warnings.simplefilter("ignore", gise.ConvergenceWarning)
    before, began = _peak_megabytes(), time.perf_counter()
    if count:
        solution = gise.solve(build(name), refinement="none", mesh={"elements": int(count), "nodes": 3})
    else:
        solution = gise.solve(build(name), quadrature="obgim" if kind == "again" else kind)
    figures = {"seconds": time.perf_counter() - began, "megabytes": _peak_megabytes() - before}
    if kind == "again":
        began = time.perf_counter()
        solution = gise.solve(build(name, **CHANGES[name]), guess=solution)
        figures["again"] = time.perf_counter() - began
    iterations = sum(entry.iterations for entry in solution.history)
    return {"cost": solution.cost, "status": solution.status, "iterations": iterations, **figures}


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
