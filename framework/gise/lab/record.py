"""A run's folder. It holds all that MLflow is told, so a run can be logged at any later time."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gise.errors import SettingsError
from gise.extension.registry import DEFAULTS
from gise.files import spreadsheet_text, write_text
from gise.model.problem import Problem
from gise.report.facts import cost_error
from gise.report.truth import PATH_ERRORS, path_errors, truth_of
from gise.solution.solution import Solution

VERSION = 1
RESULT = "result.json"
# Written last, so it also says that the folder is complete.
RUN = "run.json"
SWEEP = "sweep.json"
SOLUTION, REPORT, TRACEBACK = "solution.npz", "report.html", "traceback.txt"
TABLE, PLOT = "sweep.csv", "sweep.png"
PAGE, RANKING, PROFILE, ORDERS = COMPARISON = "sweep.html", "ranking.csv", "profile.png", "orders.csv"
HYDRA_SWEEP, HYDRA_BEST = "multirun.yaml", "optimization_results.yaml"
# The folder of what gise notes for itself.
PRIVATE = ".gise"
_FIGURES = (*PATH_ERRORS, "unknowns", "elements", "evaluations", "cpu_seconds", "tf")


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


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    table = io.StringIO()
    csv.writer(table).writerows((spreadsheet_text(v) if isinstance(v, str) else v for v in row) for row in rows)
    write_text(path, table.getvalue())


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        if content["version"] <= VERSION:
            return dict(content)
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise SettingsError(f"'{path}' is missing, damaged or not written by gise ({error}).") from error
    raise SettingsError(f"'{path}' was written by a newer gise. Upgrade gise to read it.")


def identity(run: Mapping[str, Any]) -> str:
    """The same for a run's folder and all its copies."""
    return f"{run['started']!r}-{run['ended']!r}"


def files_of(index: Path, content: Mapping[str, Any]) -> list[str]:
    """The names of the files that belong to a run's or a sweep's record. Version 0.1 did not list them."""
    if "files" in content:
        return [Path(name).name for name in content["files"]]
    if index.name == SWEEP:
        return [SWEEP, TABLE, PLOT, HYDRA_SWEEP]
    settings, names = content["settings"], [RUN, RESULT]
    names += [SOLUTION, "trajectory.csv"] if content["has_result"] else [TRACEBACK]
    names += ["trajectory.png", REPORT] if content["has_result"] and settings.get("report") else []
    problem = Path(str(settings.get("problem")))
    return [*names, problem.with_suffix(".py").name] if problem.is_absolute() else names


def find(folders: Sequence[Path], name: str) -> list[Path]:
    """The files of a name below some folders, in the jobs' order, and without the copies that MLflow keeps."""
    found = []
    for folder in folders:
        files = (f for f in folder.rglob(name) if {"mlruns", "mlartifacts"}.isdisjoint(f.relative_to(folder).parts))
        found += sorted(map(Path.resolve, files), key=lambda file: (file.parent.parent, len(str(file)), file))
    return list(dict.fromkeys(found))


def optimum_for(solution: Solution, problem: Problem) -> float | None:
    """A problem's known optimum is that for the values which it gave its inputs."""
    return problem.optimum if _is_as_stated(solution, problem) else None


def _is_as_stated(solution: Solution, problem: Problem) -> bool:
    declared = {name: [float(part.lower) for part in group] for name, group in problem._statement.inputs.items()}
    return all(np.ravel(solution.inputs[name]).tolist() == values for name, values in declared.items())


def truth_for(solution: Solution, problem: Problem, reference: Solution | None) -> dict[str, float | None]:
    """The errors against a finer solution, or else against what the problem states."""
    if reference is not None:
        return path_errors(solution, truth_of(reference, solution))
    return path_errors(solution, problem.exact if _is_as_stated(solution, problem) else {})


def _constant_outputs(solution: Solution) -> dict[str, Any]:
    """Those that do not vary in time, such as an expression in end values."""
    times = np.linspace(solution.t0, solution.tf, 17)
    samples = {name: np.asarray(solution[name](times)) for name in solution.outputs}
    return {name: values[..., 0] for name, values in samples.items() if np.allclose(values, values[..., :1], 1e-13, 0)}


def result_of(solution: Solution, problem: Problem, reference: Solution | None = None) -> dict[str, Any]:
    optimum = optimum_for(solution, problem)
    optimum = reference.cost if optimum is None and reference is not None else optimum
    kept = next((r for r in reversed(solution.history) if r.mesh == solution.mesh), solution.history[-1])
    return {
        "problem": solution.name,
        **{key: getattr(solution, key) for key in ("status", "message", "cost", "t0", "tf", "parameters")},
        "relaxed_cost": solution.relaxed_cost,
        "inputs": solution.inputs,
        "sensitivities": {name: solution.sensitivity(name) for name in solution.inputs},
        "maximizes": problem._statement.maximize,
        "optimum": optimum,
        "accuracy": problem.accuracy,
        "several_optima": problem.several_optima,
        "cost_error": cost_error(solution.cost, optimum),
        "unknowns": kept.unknowns,
        "elements": len(solution.mesh),
        "evaluations": sum(r.evaluations for r in solution.history),
        "metrics": {name: value for r in solution.history for name, value in r.metrics.items()},
        "outputs": _constant_outputs(solution),
        "covariance": solution.covariance,
        "arcs": solution.arcs,
        "edges": solution.edges,
        "junctions": solution.junctions,
        "errors": vars(solution.errors),
        "rounds": solution.history[-1].number,
        "seconds": solution.seconds,
        "history": [
            {
                **{key: getattr(r, key) for key in ("note", "outcome", "cost", "unknowns", "iterations", "seconds")},
                "round": r.number,
                "evaluations": r.evaluations,
                "metrics": r.metrics,
                "elements": len(r.mesh),
                "errors": vars(r.errors),
            }
            for r in solution.history
        ],
    }


def settings_of(run: Mapping[str, Any], result: Mapping[str, Any]) -> dict[str, Any]:
    """With the values of all inputs, also those that were not set. Version 0.2 had one start, and no choice of it."""
    later = {"start": DEFAULTS["start"], "starts": 1, "seed": 0} if run["settings"] else {}
    return {
        **run["settings"],
        **{key: run["settings"].get(key, value) for key, value in later.items()},
        **{f"inputs.{name}": value for name, value in result.get("inputs", {}).items()},
    }


def figures_of(result: Mapping[str, Any]) -> dict[str, Any]:
    """With what the problem and the strategy have named, a column for each component."""
    figures = {key: result.get(key) for key in _FIGURES}
    figures |= {key: result[key] for key in ("seconds_spread",) if key in result}
    for group in ("parameters", "outputs", "metrics"):
        for name, value in result.get(group, {}).items():
            column = (
                f"{group}.{name}"
                if name in figures or name in result or name in ("job", "error", "iterations")
                else name
            )
            figures |= (
                {f"{column}[{k}]": part for k, part in enumerate(value)} if isinstance(value, list) else {column: value}
            )
    return figures


def iterations_of(result: Mapping[str, Any]) -> int | None:
    return sum(entry["iterations"] for entry in result["history"]) if result["history"] else None


def error_of(result: Mapping[str, Any]) -> float | None:
    """The cost's error against a known optimum, or else the worst of the four measures. It also takes a round."""
    if result.get("cost_error") is not None:
        return float(result["cost_error"])
    errors = list(result["errors"].values())
    return None if None in errors else float(max(errors))


def result_without_solution(reason: str) -> dict[str, Any]:
    nothing = dict.fromkeys(("cost", "cost_error", "seconds"))
    errors = dict.fromkeys(("dynamics", "constraints", "simulation", "cost"))
    empty: dict[str, list[float]] = {"edges": [], "junctions": [], "history": []}
    return {"status": "failed", "message": reason, **nothing, **empty, "errors": errors, "rounds": 0}
