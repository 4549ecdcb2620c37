"""Finds each peer's quickest setting that reaches the goal. That is slow, so the settings are kept in a file."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from pathlib import Path

from experiments.benchmark.real_cases import REAL
from experiments.benchmark.running import Run, Timer

_FILE = Path(__file__).with_name("peer_settings.json")
# No count of segments hits a junction by luck.
_MESHES = ["1x8", "2x8", "4x8", "8x8", "12x8", "16x8", "24x8", "32x8", "64x8"]
_TOLERANCES = ["1e-3", "1e-4", "1e-5", "1e-6", "1e-7", "1e-8"]


def relative_error(run: Run, optimum: float) -> float:
    return abs(run["cost"] / optimum - 1) if math.isfinite(run["cost"]) else math.inf


def _ladders(peer: str, problem: str) -> list[list[str]]:
    if peer == "maptor":
        return [["scaled:" * (problem in REAL) + tolerance for tolerance in _TOLERANCES]]
    if peer == "asset":
        fixed = [[f"{scheme}:{count}" for count in (4, 8, 16, 32, 64, 128, 256)] for scheme in ("LGL3", "LGL5", "LGL7")]
        return [*fixed, ["LGL3:16:adaptive"], ["LGL5:16:adaptive"]]
    meshes = [*_MESHES[2:], "128x8"] if problem in REAL else _MESHES
    return [[f"{method}:{mesh}" for mesh in meshes] for method in ("lgr", "lgl")]


def kept_setting(peer: str, problem: str, goal: float) -> str | None:
    kept: str | None = json.loads(_FILE.read_text()).get(f"{peer} {problem} {goal:.0e}")
    return kept


def search(timer: Timer, peer: str, problem: str, optimum: float, goal: float) -> str:
    """Each ladder is climbed until it reaches the goal or takes too long. Failing that, the most accurate counts."""
    tried = []
    for ladder in _ladders(peer, problem):
        # A finer mesh may succeed where one was stopped, but a tighter tolerance only repeats the same steps.
        stops_left = 1 if peer == "maptor" else 2
        for setting in ladder:
            run = replace(timer, repeats=1).peer(peer, problem, setting)
            if run.get("status") == "crashed":
                continue
            error = relative_error(run, optimum)
            print(f"  {peer} {setting}: {error:.0e}, {run['seconds']:.3g} s", flush=True)
            tried.append((max(error, goal), run.get("status") != "stopped", run["seconds"], setting))
            stops_left -= run.get("status") == "stopped"
            if error <= goal or not stops_left:
                break
    if not tried:
        raise SystemExit(f"{peer} cannot run {problem} at all, so its statement needs mending.")
    best = min(tried)[-1]
    kept = json.loads(_FILE.read_text()) | {f"{peer} {problem} {goal:.0e}": best}
    _FILE.write_text("{\n" + ",\n".join(f'  "{key}": {json.dumps(kept[key])}' for key in sorted(kept)) + "\n}\n")
    return best
