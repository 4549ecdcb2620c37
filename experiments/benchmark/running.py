"""Runs one timed solve in a fresh process, in the environment that its package needs."""

from __future__ import annotations

import json
import math
import os
import statistics
import subprocess
import sys
import time
import venv
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

from experiments.benchmark.sheets import sheet_of

Run: TypeAlias = dict[str, Any]
ROOT = Path(__file__).resolve().parents[2]
PEERS = {"maptor": "maptor==0.2.1", "yapss": "yapss==0.2.3", "asset": "asset-asrl==0.5.1 casadi"}
# Seconds: at most for a package's imports, and the mean time of a run beyond which fewer are made.
_IMPORTS, _WORTH_REPEATING = 3, 1.5
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def python_with(package: str, peers: dict[str, str] = PEERS) -> Path:
    """Each peer has an environment of its own."""
    if package not in peers:
        return Path(sys.executable)
    home = ROOT / ".peers" / package
    if not (home / "ready").exists():
        print(f"Installing {peers[package]} into {home}", flush=True)
        venv.create(home, clear=True, symlinks=True, with_pip=True)
        subprocess.run(
            [home / "bin" / "python", "-m", "pip", "install", "--quiet", *peers[package].split()], check=True
        )
        (home / "ready").touch()
    return home / "bin" / "python"


@dataclass(frozen=True)
class Timer:
    """A run is stopped after `longest` seconds. One that fails or is stopped has no cost."""

    repeats: int
    longest: float

    def peer(self, package: str, problem: str, setting: str) -> Run:
        return self._median(package, [problem, setting], json.dumps(asdict(sheet_of(problem))))

    def gise(self, problem: str, /, **setting: Any) -> Run:
        return self._median("gise", [problem, json.dumps(setting)], "")

    def _median(self, package: str, arguments: list[str], given: str) -> Run:
        runs = [self._once(package, arguments, given)]
        while len(runs) < self.repeats and sum(run["seconds"] for run in runs) < self.repeats * _WORTH_REPEATING:
            runs.append(self._once(package, arguments, given))
        timed = [key for key in ("seconds", "final_nlp", "again", "megabytes") if all(key in run for run in runs)]
        return runs[0] | {key: statistics.median(run[key] for run in runs) for key in timed}

    def _once(self, package: str, arguments: list[str], given: str) -> Run:
        command = [str(python_with(package)), "-m", f"experiments.benchmark.with_{package}", *arguments]
        options: dict[str, Any] = {"cwd": ROOT, "env": os.environ | ONE_THREAD, "timeout": self.longest + _IMPORTS}
        try:
            done = subprocess.run(command, input=given, capture_output=True, text=True, **options)
        except subprocess.TimeoutExpired:
            return {"cost": math.nan, "seconds": self.longest, "status": "stopped"}
        if done.returncode:
            print(f"{package} failed on {arguments}: {done.stderr.strip().splitlines()[-1:]}", file=sys.stderr)
            return {"cost": math.nan, "seconds": math.nan, "status": "crashed"}
        return dict(json.loads(done.stdout.splitlines()[-1]))


def seconds_until(text: str, *arguments: str, folder: Path) -> float:
    """From starting Python until it prints a text."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        moments = [time.perf_counter() for line in process.stdout if text in line]
    return (moments[0] if text else time.perf_counter()) - began
