"""Runs a study's sweeps through the Hydra application, and reads their jobs back."""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gise

_RUN = Path(__file__).resolve().parents[1] / "run.py"


@dataclass(frozen=True)
class Job:
    settings: Mapping[str, Any]
    result: Mapping[str, Any]
    # None if the NLP was not solved.
    solution: gise.Solution | None


class Lab:
    """Where a study's results go, and the settings that its user added."""

    def __init__(self, options: argparse.Namespace, study: str) -> None:
        self.folder: Path = options.out / study
        self.folder.mkdir(parents=True, exist_ok=True)
        self._small, self._overrides = options.small, options.overrides

    def sweep(self, name: str, settings: Sequence[str], small: Sequence[str] = (), check: bool = True) -> list[Job]:
        files = self.run(name, settings, small, check).glob("*/run.json")
        return [_job(file.parent) for file in sorted(files, key=lambda file: int(file.parent.name))]

    def run(self, name: str, settings: Sequence[str], small: Sequence[str], check: bool = True) -> Path:
        """Returns the sweep's folder. `small` holds the overrides that cut the sweep down."""
        folder = self.folder / name
        shutil.rmtree(folder, ignore_errors=True)
        chosen = [*settings, *(small if self._small else ["hydra/launcher=joblib"]), *self._overrides]
        latest = {setting.partition("=")[0]: setting for setting in ["report=false", *chosen]}
        subprocess.run([sys.executable, _RUN, "-m", *latest.values(), f"hydra.sweep.dir={folder}"], check=check)
        return folder

    def report(self, lines: Sequence[str]) -> None:
        (self.folder / "table.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
        print("", *lines, "", f"Figures and tables are in {self.folder}", sep="\n")


def _job(folder: Path) -> Job:
    run, result = (json.loads((folder / file).read_bytes()) for file in ("run.json", "result.json"))
    solved = result["status"] in ("converged", "inaccurate")
    return Job(run["settings"], result, gise.load(folder / "solution.npz") if solved else None)


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--small", action="store_true", help="a few jobs only, to see that it works")
    made.add_argument("--out", type=Path, default=Path("results"))
    made.add_argument("--set", dest="overrides", action="append", default=[], metavar="KEY=VALUE")
    return made


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    return ["| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)]
