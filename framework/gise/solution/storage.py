"""Saved solutions: a NumPy archive of plain arrays and one JSON header."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from gise.errors import SolutionFileError
from gise.extension.round import Errors
from gise.files import replacing
from gise.mesh.mesh import Mesh
from gise.solution.fit import Fit, Residuals
from gise.solution.phase_data import PhaseData
from gise.solution.scenario import ScenarioData
from gise.solution.solution import RoundRecord, Solution

FORMAT = "gise solution"
VERSION = 3
_ARRAYS = tuple(field.name for field in fields(PhaseData) if field.type == "Array")


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        **{key: getattr(solution, key) for key in ("name", "status", "message", "cost", "tol", "seconds")},
        "errors": vars(solution.errors),
        "parameters": _as_lists(solution.parameters),
        "inputs": _as_lists(solution.inputs),
        "sensitivities": _as_lists(solution._sensitivities),
        "relaxed_cost": solution.relaxed_cost,
        "junctions": solution.junctions.tolist(),
        "mesh": solution.mesh.to_plain(),
        "history": [{**vars(r), "mesh": r.mesh.to_plain(), "errors": vars(r.errors)} for r in solution.history],
        "origin": solution._origin,
        "vectors": sorted(solution._vectors),
        "end_multipliers": solution._end_multipliers,
        "arcs": solution.arcs,
        "units": solution.units,
        "overridden": solution._overridden,
        "fit": solution._fit and asdict(solution._fit),
        "scenarios": solution._scenarios and asdict(solution._scenarios),
        "phases": [{f.name: getattr(p, f.name) for f in fields(p) if f.name not in _ARRAYS} for p in solution._phases],
    }
    arrays = {f"{key}_{k}": getattr(phase, key) for k, phase in enumerate(solution._phases) for key in _ARRAYS}
    arrays["header"] = np.frombuffer(
        json.dumps(header, default=lambda value: np.asarray(value).tolist()).encode(), np.uint8
    )
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **arrays)


def load(path: str | os.PathLike[str]) -> Solution:
    """Open the solution that was saved at `path`. It needs neither the problem nor its plugins, and runs no code.

    Raises:
        SolutionFileError: If the file is missing, cut off, foreign, or from a newer gise.
    """
    try:
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise SolutionFileError(f"'{path}' is not a gise solution. Those are written by solution.save().")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                return _read(archive, path)
    except SolutionFileError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise SolutionFileError(f"The solution '{path}' cannot be opened: {error.strerror}.") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise SolutionFileError(f"'{path}' is cut off or damaged, or is not a gise solution ({error}).") from error


def _read(archive: Any, path: object) -> Solution:
    header = json.loads(archive["header"].tobytes()) if "header" in archive else None
    if not isinstance(header, dict) or header.pop("format", None) != FORMAT:
        raise SolutionFileError(f"'{path}' is an archive, but not a gise solution.")
    if (version := header.pop("version")) > VERSION:
        raise SolutionFileError(
            f"'{path}' was saved by a newer gise: its format version is {version}, and this one reads up to "
            f"{VERSION}. Upgrade gise to open it."
        )
    stored = [
        phase | {key: archive[f"{key}_{k}"] for key in _ARRAYS if f"{key}_{k}" in archive}
        for k, phase in enumerate(header["phases"])
    ]
    phases = tuple(PhaseData(**_from_version_1(k, p) if version == 1 else p) for k, p in enumerate(stored))
    for k, phase in enumerate(phases):
        if (
            phase.variables.shape[:2] != (len(phase.edges) - 1, len(phase.labels))
            or phase.outputs.shape[:2] != (len(phase.output_edges) - 1, len(phase.output_labels))
            or phase.measurements.shape[1:] != (4,)
            or phase.follows not in [None, *range(k)]
        ):
            raise ValueError("its arrays do not match its header")
    history = tuple(
        RoundRecord(
            **row
            | {"mesh": Mesh.from_plain(row["mesh"]), "errors": Errors(**row["errors"]), "edges": tuple(row["edges"])}
        )
        for row in header["history"]
    )
    return Solution(
        **{key: header[key] for key in ("name", "status", "message")},
        cost=float(header["cost"]),
        tol=float(header["tol"]),
        seconds=float(header["seconds"]),
        errors=Errors(**{key: float(error) for key, error in dict(header["errors"]).items()}),
        parameters=_as_arrays(header["parameters"]),
        inputs=_as_arrays(header["inputs"] if version > 1 else {}),
        _sensitivities=_as_arrays(header["sensitivities"] if version > 1 else {}),
        relaxed_cost=header["relaxed_cost"] if version > 1 else None,
        junctions=np.array(header["junctions"], float),
        mesh=Mesh.from_plain(header["mesh"]),
        history=history,
        _origin=header["origin"],
        _phases=phases,
        _vectors=frozenset(header["vectors"]),
        _end_multipliers=header["end_multipliers"],
        **_since_version_3(header, version),
    )


def _since_version_3(header: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 3:
        return {"_overridden": tuple(header.get("inputs", ()))}
    fit, scenarios = header["fit"], header["scenarios"]
    if fit:
        count, residuals = len(fit["labels"]), fit["residuals"]
        shapes = {"estimates": (count,), "bounds": (count, 2), "covariance": (count, count)}
        fit |= {key: np.array(fit[key], float).reshape(shape) for key, shape in shapes.items()}
        fit["residuals"] = [
            Residuals(**r | _as_arrays({k: r[k] for k in ("times", "values", "sigmas")})) for r in residuals
        ]
    return {
        "arcs": [(str(name), float(start), float(end)) for name, start, end in header["arcs"]],
        "units": dict(header["units"]),
        "_overridden": tuple(header["overridden"]),
        "_fit": Fit(**fit) if fit else None,
        "_scenarios": ScenarioData(**scenarios) if scenarios else None,
    }


def _as_lists(values: dict[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in values.items()}


def _as_arrays(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: np.array(value, float) if isinstance(value, list) else float(value)
        for name, value in dict(values).items()
    }


def _from_version_1(number: int, phase: dict[str, Any]) -> dict[str, Any]:
    """Its phases form a chain, and have only states and controls."""
    return phase | {
        "follows": number - 1 if number else None,
        "algebraics": [],
        "integrated": [place < phase["state_count"] for place in range(len(phase["labels"]))],
        "output_labels": [],
        "output_groups": [],
        "output_edges": phase["edges"][[0, -1]],
        "outputs": np.zeros((1, 0, 1)),
        "measurements": np.zeros((0, 4)),
    }
