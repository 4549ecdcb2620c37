"""Error against time for gise and each peer, from rough settings to fine ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

import gise
from experiments.benchmark.ladders import relative_error
from experiments.benchmark.running import Timer

# Each curve's package and settings.
_CURVES = {
    "gise": ("gise", ["1e-2", "1e-4", "1e-6", "1e-8"]),
    "ASSET, LGL3": ("asset", [f"LGL3:{count}" for count in (8, 32, 128)]),
    "ASSET, LGL5": ("asset", [f"LGL5:{count}" for count in (4, 16, 64)]),
    "YAPSS, LGL": ("yapss", [f"lgl:{count}x8" for count in (2, 8, 24, 64)]),
    "MAPTOR": ("maptor", ["1e-3", "1e-5", "1e-7"]),
}
_ROUNDING, _COLUMNS = 1e-16, 4


def _points(timer: Timer, problem: str, package: str, settings: Sequence[str]) -> Iterator[tuple[float, float]]:
    """The time and the error of each setting that gives an answer, up to the first that takes too long."""
    optimum = gise.get_problem(problem).optimum or math.nan
    for setting in settings:
        is_own = package == "gise"
        run = timer.gise(problem, solve={"tol": float(setting)}) if is_own else timer.peer(package, problem, setting)
        if run.get("status") == "stopped":
            return
        if (error := relative_error(run, optimum)) < 1:
            yield run["seconds"], max(error, _ROUNDING)


def draw(timer: Timer, problems: Sequence[str], peers: Sequence[str], folder: Path) -> None:
    rows = math.ceil(len(problems) / _COLUMNS)
    figure = Figure(figsize=(12, 0.4 + 2.9 * rows), layout="constrained")
    for place, problem in enumerate(problems, start=1):
        print(problem, flush=True)
        axes = figure.add_subplot(rows, _COLUMNS, place, xscale="log", yscale="log", title=problem)
        for k, (label, (package, settings)) in enumerate(_CURVES.items()):
            if package in ("gise", *peers):
                points = list(_points(timer, problem, package, settings))
                axes.plot([t for t, _ in points], [e for _, e in points], f"C{k}{'osD^v'[k]}-", label=label)
        axes.set(xlim=(2e-3, 10), ylim=(_ROUNDING / 3, 1))
        axes.grid(color="0.92")
    figure.supxlabel("seconds")
    figure.supylabel("relative error of the cost")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(folder / "curves.png", dpi=90)
