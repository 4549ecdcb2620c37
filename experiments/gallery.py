"""Solves the problems of docs/gallery.md and draws their pictures. `python -m experiments.gallery [NAME ...]`."""

from __future__ import annotations

import argparse
import io
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import gise

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images" / "gallery"
_BLUE, _GREEN, _RED = "#1f5fa8", "#1b7f5c", "#c0392b"


def reentry_heating(solution: gise.Solution, left: Axes, right: Axes) -> None:
    _curves(left, solution, "time (s)", "altitude (ft)", h="altitude")
    _curves(right, solution, "time (s)", "angle of attack (degrees)", alpha="angle of attack")
    for axes in (left, right):
        for start, end in (arc[1:] for arc in solution.arcs if arc[0] == "heating"):
            shade = axes.axvspan(start, end, color=_RED, alpha=0.12, linewidth=0)
            left.legend([shade], ["heating at its limit"], frameon=False, loc="lower left")


def dynamic_soaring(solution: gise.Solution, left: Axes, right: Axes) -> None:
    t = _times(solution)
    left.plot(solution["x"](t), solution["y"](t), color=_BLUE)
    left.set(xlabel="downwind (ft)", ylabel="across the wind (ft)")
    _curves(right, solution, "time (s)", "ft, and ft/s", h="height", v="airspeed")


def five_link_walk(solution: gise.Solution, left: Axes, right: Axes) -> None:
    for shift, angles in enumerate(solution["q"](_times(solution, 6)).T):
        links = np.array([-np.sin(angles), np.cos(angles)]).T * np.array([0.4, 0.4, 0.625, -0.4, -0.4])[:, None]
        foot = np.array([0.45 * shift, 0])
        stance = np.cumsum([foot, *links[:3]], axis=0)
        left.plot(*np.cumsum([stance[2], *links[3:]], axis=0).T, ".-", color=_GREEN)
        left.plot(*stance.T, ".-", color=_BLUE)
    left.set(aspect="equal", xticks=[], xlabel="six instants of the step, side by side", ylabel="height (m)")
    t = _times(solution)
    right.plot(t, solution["u"](t).T, label=["stance knee", "stance hip", "swing hip", "swing knee"])
    right.set(xlabel="time (s)", ylabel="torque (N m)")
    right.legend(frameon=False, ncols=2, fontsize=8)


def geared_car(solution: gise.Solution, left: Axes, right: Axes) -> None:
    _curves(left, solution, "time (s)", "gear ratio", ratio="gear ratio")
    _curves(right, solution, "time (s)", "engine speed (rad/s)", engine_speed="engine speed")


def park_ramirez(solution: gise.Solution, left: Axes, right: Axes) -> None:
    _curves(left, solution, "time", "feed", feed="feed")
    _curves(right, solution, "time", "protein per volume", total="made", secreted="secreted")


def battery_trading(solution: gise.Solution, left: Axes, right: Axes) -> None:
    _curves(left, solution, "hour", "power (MW)", buy="bought", sell="sold")
    left.set(ylim=(-0.05, 1.3), yticks=[0, 0.5, 1])
    left.legend(frameon=False, ncols=2, loc="upper center")
    _curves(right, solution, "hour", "stored energy (MWh)", energy="energy")


def dice(solution: gise.Solution, left: Axes, right: Axes) -> None:
    _curves(left, solution, "year", "share of emissions abated", abated="abated")
    _curves(right, solution, "year", "warming (°C)", warming="air", ocean="deep ocean")


def marine(solution: gise.Solution, left: Axes, right: Axes) -> None:
    from gise_plugins.problems.marine import COUNTS

    t = _times(solution)
    for stage, (fitted, counted) in enumerate(zip(solution["count"](t), COUNTS.T, strict=True)):
        left.plot(t, fitted, color=f"C{stage}", linewidth=1)
        left.plot(_times(solution, len(counted)), counted, ".", color=f"C{stage}", markersize=4)
    left.set(xlabel="time", ylabel="count in each stage")
    for name, offset, colour in (("growth", -0.2, _BLUE), ("death", 0.2, _GREEN)):
        rates = np.asarray(solution.parameters[name])
        right.bar(np.arange(len(rates)) + 1 + offset, rates, 0.4, color=colour, label=name)
    right.set(xlabel="stage", ylabel="fitted rate")
    right.legend(frameon=False)


PICTURES: dict[str, Callable[[gise.Solution, Axes, Axes], None]] = {
    draw.__name__: draw
    for draw in (
        reentry_heating,
        dynamic_soaring,
        five_link_walk,
        geared_car,
        park_ramirez,
        battery_trading,
        dice,
        marine,
    )
}


def _times(solution: gise.Solution, count: int = 2000) -> gise.Array:
    return np.linspace(solution.t0, solution.tf, count)


def _curves(axes: Axes, solution: gise.Solution, across: str, up: str, **labels: str) -> None:
    t = _times(solution)
    for (name, label), colour in zip(labels.items(), (_BLUE, _GREEN), strict=False):
        axes.plot(t, solution[name](t), color=colour, label=label)
    axes.set(xlabel=across, ylabel=up)
    if len(labels) > 1:
        axes.legend(frameon=False)


def make(name: str, folder: Path) -> None:
    solution = gise.solve(gise.get_problem(name))
    print(f"{name}: {solution.status}, cost {solution.cost:.8g}, {solution.seconds:.1f} s")
    if not solution.success:
        raise SystemExit(f"{name} did not converge, so its picture was not replaced.")
    figure = Figure(figsize=(8, 2.9), layout="constrained")
    PICTURES[name](solution, *figure.subplots(1, 2))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(full := io.BytesIO(), dpi=120)
    # A palette makes the file a third of the size.
    Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        folder / f"{name}.png", optimize=True
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(PICTURES)}")
    parser.add_argument("--out", type=Path, default=FOLDER, help="the folder for the pictures")
    options = parser.parse_args(arguments)
    if unknown := sorted(set(options.names) - PICTURES.keys()):
        parser.error(f"not in the gallery: {', '.join(unknown)}")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.names or PICTURES:
        make(name, options.out)


if __name__ == "__main__":
    main()
