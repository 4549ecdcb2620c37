"""The suite with today's gise beside that of another commit. Both get today's statements of the problems."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import gise
from experiments.benchmark.running import ONE_THREAD, ROOT
from experiments.suite.references import REFERENCES

# The limit of each solve, and what a miss counts as.
SECONDS = 20.0
_HITS = ("right", "local")


def _scores(home: Path, names: Sequence[str], jobs: int) -> list[dict[str, Any]]:
    path = os.pathsep.join(str(home / folder) for folder in ("framework", "plugins"))
    command = [sys.executable, "-m", "experiments.benchmark.with_commit", str(home), str(SECONDS), str(jobs), *names]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": path}
    printed = subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    return list(json.loads(printed.splitlines()[-1]))


def _counted(score: dict[str, Any]) -> float:
    return float(score["seconds"]) if score["verdict"] in _HITS else SECONDS


def side_by_side(commit: str, names: Sequence[str] | None, jobs: int) -> Iterator[str]:
    names = names or [*gise.available("problem"), *REFERENCES]
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder).resolve()
        subprocess.run(
            ["git", "archive", "-o", home / "code.zip", commit, "framework", "plugins"], cwd=ROOT, check=True
        )
        with zipfile.ZipFile(home / "code.zip") as archive:
            archive.extractall(home)
        pairs = list(zip(_scores(home, names, jobs), _scores(ROOT, names, jobs), strict=True))

    stated = [pair for pair in pairs if pair[0]["verdict"]]
    added = [pair for pair in stated if not pair[0]["bundled"]]
    groups = {
        "problems bundled since": [pair for pair in added if ":" not in pair[0]["name"]],
        "families": [pair for pair in added if ":" in pair[0]["name"]],
        "both of those": added,
        "problems bundled then": [pair for pair in stated if pair[0]["bundled"]],
    }
    yield f"| group | members | right at {commit} | right now | time at {commit} | time now | share |"
    yield "|---" * 7 + "|"
    for group, members in groups.items():
        if members:
            sides = list(zip(*members, strict=True))
            right = [str(sum(score["verdict"] == "right" for score in side)) for side in sides]
            then, now = (statistics.geometric_mean(map(_counted, side)) for side in sides)
            yield f"| {group} | {len(members)} | {' | '.join(right)} | {then:.3g} s | {now:.3g} s | {now / then:.2f} |"
    if left_out := [f"`{then['name']}`" for then, _ in pairs if not then["verdict"]]:
        yield f"\nLeft out, since {commit} cannot state them: {', '.join(left_out)}."
    yield f"\n| member | at {commit} | now |\n|---|---|---|"
    for pair in pairs:
        cells = (f"{score['verdict']}, {score['seconds']:.3g} s" if score["verdict"] else "" for score in pair)
        yield f"| `{pair[0]['name']}` | {' | '.join(cells)} |"
