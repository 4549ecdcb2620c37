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
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PEERS = {"maptor": "maptor==0.2.1", "yapss": "yapss==0.2.3"}
_LONGEST = 100
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _python(package: str) -> Path:
    if package not in PEERS:
        return Path(sys.executable)
    home = ROOT / ".peers" / package
    if not (home / "ready").exists():
        print(f"Installing {PEERS[package]} into {home}", flush=True)
        venv.create(home, clear=True, symlinks=True, with_pip=True)
        subprocess.run([home / "bin" / "python", "-m", "pip", "install", "--quiet", PEERS[package]], check=True)
        (home / "ready").touch()
    return home / "bin" / "python"


def run_once(package: str, problem: str, setting: str) -> dict[str, Any]:
    """A run that fails, or takes too long, has no cost."""
    command = [str(_python(package)), "-m", f"experiments.benchmark.with_{package}", problem, setting]
    try:
        environment = os.environ | _ONE_THREAD
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=_LONGEST)
    except subprocess.TimeoutExpired:
        return {"cost": math.nan, "seconds": _LONGEST, "failure": "timeout"}
    if done.returncode:
        return {"cost": math.nan, "seconds": math.nan, "failure": done.stderr.strip().splitlines()[-1:]}
    return dict(json.loads(done.stdout.splitlines()[-1]))


def run_median(package: str, problem: str, setting: str, repeats: int, *done: dict[str, Any]) -> dict[str, Any]:
    runs = [*done, *(run_once(package, problem, setting) for _ in range(repeats - len(done)))]
    timed = [key for key in ("seconds", "again", "megabytes") if all(key in run for run in runs)]
    return runs[0] | {key: statistics.median(run[key] for run in runs) for key in timed}


def seconds_until(text: str, *arguments: str, folder: Path) -> float:
    """From starting Python until it prints a text."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        moments = [time.perf_counter() for line in process.stdout if text in line]
    return (moments[0] if text else time.perf_counter()) - began
