"""A run's folder. It holds all that MLflow is told, so a run can be logged at any later time."""

from __future__ import annotations

import json
import math
import platform
import subprocess
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

from gise.errors import SettingsError
from gise.files import write_text
from gise.report.facts import cost_error
from gise.solution.solution import Solution

VERSION = 1
RESULT = "result.json"
# Written last, so it also says that the folder is complete.
RUN = "run.json"
SWEEP = "sweep.json"


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(_strict({"version": VERSION, **content}), indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        if content["version"] <= VERSION:
            return dict(content)
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise SettingsError(f"'{path}' is missing, damaged or not written by gise ({error}).") from error
    raise SettingsError(f"'{path}' was written by a newer gise. Upgrade gise to read it.")


def result_of(solution: Solution, optimum: float | None) -> dict[str, Any]:
    return {
        "problem": solution.name,
        **{key: getattr(solution, key) for key in ("status", "message", "cost", "t0", "tf", "parameters")},
        "optimum": optimum,
        "cost_error": cost_error(solution.cost, optimum),
        "edges": solution.edges,
        "junctions": solution.junctions,
        "errors": vars(solution.errors),
        "rounds": len(solution.history),
        "seconds": solution.seconds,
        "history": [
            {
                **{key: getattr(r, key) for key in ("note", "outcome", "cost", "unknowns", "iterations", "seconds")},
                "elements": len(r.mesh),
                "errors": vars(r.errors),
            }
            for r in solution.history
        ],
    }


def result_without_solution(reason: str) -> dict[str, Any]:
    nothing = dict.fromkeys(("cost", "cost_error", "seconds"))
    errors = dict.fromkeys(("dynamics", "constraints", "simulation", "cost"))
    empty: dict[str, list[float]] = {"edges": [], "junctions": [], "history": []}
    return {"status": "failed", "message": reason, **nothing, **empty, "errors": errors, "rounds": 0}


@cache
def provenance(folder: Path) -> dict[str, str]:
    """The versions in use, and the commit of the repository that holds a folder."""
    plugins = [entry.dist.name for entry in entry_points(group="gise") if entry.dist]
    packages = dict.fromkeys(["gise", *plugins, "casadi", "numpy", "scipy", "hydra-core", "mlflow"])
    facts = {"version.python": platform.python_version(), **{f"version.{p}": version(p) for p in packages}}
    try:
        command = ["git", "status", "--porcelain=v2", "--branch", "--untracked-files=no"]
        lines = subprocess.run(command, cwd=folder, capture_output=True, timeout=5).stdout.splitlines()
    except (OSError, subprocess.TimeoutExpired):
        return facts
    if lines and b"(initial)" not in lines[0]:
        facts["git.commit"] = lines[0].split()[-1].decode()
        facts["git.dirty"] = str(any(not line.startswith(b"#") for line in lines)).lower()
    return facts
