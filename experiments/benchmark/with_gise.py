"""One timed solve by gise. The setting is JSON: `problem` and `solve` hold their keywords, and `again` a change."""

import inspect
import json
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import casadi
import numpy as np

import gise
from experiments.benchmark.own_problems import CALLS, OWN


def build(name: str, **settings: Any) -> gise.Problem:
    return OWN[name](**settings) if name in OWN else gise.get_problem(name, **settings)


class _TimedBackend:
    """The default backend, with the time of its last solve for each number of unknowns."""

    def __init__(self) -> None:
        self._backend = gise.get_plugin("backend", inspect.signature(gise.solve).parameters["backend"].default)
        self.seconds: dict[int, float] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._backend, name)

    def solve(self, nlp: gise.Nlp) -> gise.NlpResult:
        began = time.perf_counter()
        result: gise.NlpResult = self._backend.solve(nlp)
        self.seconds[len(nlp.start)] = time.perf_counter() - began
        return result


def _peak_megabytes() -> float:
    """From Linux's own count, because getrusage starts from the parent's peak."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else np.nan


def measure(name: str, setting: dict[str, Any]) -> dict[str, object]:
    # No package is timed on its imports. The peers have these two among theirs.
    for module in ("scipy.integrate", "scipy.interpolate"):
        import_module(module)
    # This loads IPOPT's library, which counts as an import too.
    casadi.has_nlpsol("ipopt")
    warnings.simplefilter("ignore", gise.ConvergenceWarning)
    backend, keywords = _TimedBackend(), setting.get("solve", {})
    if setting.get("warmed"):
        # What a first solve loads would count as the problem's time and memory.
        gise.solve(build("linear_quadratic"))
    before, began = _peak_megabytes(), time.perf_counter()
    solution = gise.solve(build(name, **setting.get("problem", {})), backend=backend, **keywords)
    figures = {"seconds": time.perf_counter() - began, "megabytes": _peak_megabytes() - before}
    final = next((entry for entry in reversed(solution.history) if entry.cost == solution.cost), solution.history[-1])
    figures["final_nlp"] = backend.seconds.get(final.unknowns, np.nan)
    if "again" in setting:
        began = time.perf_counter()
        gise.solve(build(name, **setting["again"]), guess=solution, **keywords)
        figures["again"] = time.perf_counter() - began
    facts = {"cost": solution.cost, "status": solution.status, "unknowns": final.unknowns, "calls": CALLS[0]}
    return {**facts, "iterations": sum(entry.iterations for entry in solution.history), **figures}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], json.loads(sys.argv[2]))))
