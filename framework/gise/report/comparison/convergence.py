"""Errors along one setting of the method: the mesh's elements, its nodes, or the basis's α."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from gise.report.comparison.overview import are_numbers
from gise.report.comparison.ranking import Entry

ELEMENTS, NODES, ALPHA = "mesh.elements", "mesh.nodes", "basis.alpha"
KINDS = ("cost", "state", "control", "costate")
# Below this an error is rounding or the NLP's tolerance, and no longer the scheme's.
_FLOOR = 1e-12
# An order is the median of the slopes between this many of the finest pairs of meshes.
_PAIRS = 3

# By problem and by the rest of the method, the runs in rising order of the setting.
Curves = dict[tuple[str, str], list[Entry]]


def curves(entries: Sequence[Entry], key: str) -> Curves:
    """Those with at least two values of the setting."""
    found = defaultdict(list)
    for entry in entries:
        if are_numbers([entry.settings.get(key)]):
            rest = ", ".join(f"{name}={value}" for name, value in entry.settings.items() if name != key)
            found[entry.problem, rest or "as set"].append(entry)
    varied = {place: runs for place, runs in found.items() if len({run.settings[key] for run in runs}) > 1}
    return {place: sorted(runs, key=lambda run: run.settings[key]) for place, runs in varied.items()}


def error_of(entry: Entry, kind: str) -> float | None:
    """Of a run whose NLP was solved. The kind `estimated` is the worst of the four measures."""
    if entry.status not in ("converged", "inaccurate"):
        return None
    return entry.error if kind == "estimated" else entry.figure(f"{kind}_error")


def observed_order(runs: Sequence[Entry], kind: str) -> float | None:
    """p in error ≈ C · elements^-p, on the finest meshes whose errors are above rounding."""
    errors = {run.settings[ELEMENTS]: error for run in runs if (error := error_of(run, kind) or 0) > _FLOOR}
    slopes = [math.log(errors[coarse] / errors[fine], fine / coarse) for coarse, fine in pairwise(errors)]
    return median(slopes[-_PAIRS:]) if slopes else None


def orders(entries: Sequence[Entry]) -> list[list[object]]:
    """A table with its header, or nothing if no method ran on several numbers of elements."""
    rows: list[list[object]] = [
        [*place, *(observed_order(runs, kind) for kind in KINDS)] for place, runs in curves(entries, ELEMENTS).items()
    ]
    return [["problem", "method", *(f"{kind}_order" for kind in KINDS)], *rows] if rows else []


def rounded(table: Sequence[Sequence[object]]) -> list[list[str]]:
    return [[f"{v:.2f}" if isinstance(v, float) else "-" if v is None else str(v) for v in row] for row in table]
