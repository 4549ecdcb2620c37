"""The performance profile, the work-precision diagram, and the effect of a problem's setting."""

from __future__ import annotations

import contextlib
import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from gise.errors import SolutionFileError
from gise.report.comparison.convergence import ELEMENTS, KINDS, Curves, error_of, observed_order
from gise.report.comparison.overview import are_numbers, places_along, wants_log
from gise.report.comparison.ranking import LEAST_ERROR, Entry, Ranking
from gise.report.plots import plain
from gise.solution.solution import Solution
from gise.solution.storage import load

# More cannot be told apart. Those ranked first are drawn.
MOST_METHODS = 12
MOST_PANELS = 80
_MOST_TRAJECTORIES, _MOST_VARIABLES = 40, 11
# As many fit across a figure.
_TITLE_LETTERS = 120
_COLOURS = ("#1f5fa8", "#e08a00", "#1b7f5c", "#c0392b", "#7a4fa3", "#8c564b", "#17a8c0", "#555555")
_DASHES, _MARKERS = ("-", "--", "-."), "osD^vP"


def _style(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "linestyle": _DASHES[place % len(_DASHES)]}


def _leaders(ranking: Ranking) -> list[str]:
    return [standing.method for standing in ranking.standings[:MOST_METHODS]]


def _plain_log(axis: Any) -> None:
    """Labels such as 0.2 and 5. Matplotlib's own are formulas, which are slow to set."""
    low, high = axis.get_view_interval()
    steps = (1, 2, 3, 5, 7) if high < 6 * low else (1, 2, 5) if high < 60 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}" if low > 1e-3 else f"{value:.0e}"))
    axis.set_minor_locator(NullLocator())


def _tidy(axes: Axes, title: str = "") -> None:
    axes.set_title(plain(title), fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.grid(color="0.92")


def profile(ranking: Ranking) -> Figure:
    """Dolan and Moré's: the share of the problems that a method solves within a factor of the fastest one's time."""
    standings = ranking.standings[:MOST_METHODS]
    # Narrow, with the legend below, so that it can be read on a phone and in one column of a paper.
    figure = Figure(figsize=(5.6, 3.8 + 0.19 * len(standings)), dpi=200, layout="constrained")
    axes = figure.add_subplot(xscale="log", ylim=(0, 1.02))
    end = 1.2 * max([1.7, *(ratio for standing in standings for ratio in standing.ratios)])
    for place, standing in enumerate(standings):
        shares = np.arange(len(standing.ratios) + 1) / len(ranking.problems)
        axes.step([1, *standing.ratios, end], [*shares, shares[-1]], where="post", linewidth=1.8, **_style(place))
    axes.set(
        xlim=(0.98, end),
        xlabel=f"{ranking.criteria.effort} over those of the best method",
        ylabel="share of the problems solved",
    )
    _plain_log(axes.xaxis)
    _tidy(axes)
    labels = [plain(standing.method) for standing in standings]
    figure.legend(axes.lines, labels, loc="outside lower center", fontsize=9, frameon=False, handlelength=3)
    return figure


def work_precision(ranking: Ranking) -> Figure:
    """For each problem, the error after each round against the time so far."""
    problems, methods = ranking.problems[:MOST_PANELS], _leaders(ranking)
    columns = min(len(problems), 4)
    rows, legend_rows = math.ceil(len(problems) / columns), math.ceil(len(methods) / 2)
    width, height = 10.5, (4.0 if columns < 3 else 2.3) * rows + 0.2 * legend_rows + 0.8
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.09, 0.6 / height, 0.98, 1 - (0.2 * legend_rows + 0.5) / height, 0.34, 0.5)
    styles = {method: {**_style(k), "marker": _MARKERS[k % len(_MARKERS)]} for k, method in enumerate(methods)}
    for place, problem in enumerate(problems, start=1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
        entries = [ranking.cells[problem, method] for method in methods if (problem, method) in ranking.cells]
        for entry in (entry for entry in entries if entry.rounds):
            seconds, errors = np.transpose(entry.rounds)
            axes.plot(seconds, np.clip(errors, LEAST_ERROR, 1e3), markersize=3, linewidth=1, **styles[entry.method])
        if axes.lines:
            _widen(axes)
            _plain_log(axes.xaxis)
            _plain_log(axes.yaxis)
        else:
            axes.set_axis_off()
            axes.text(0.5, 0.5, "no NLP was solved", ha="center", color="0.4", transform=axes.transAxes)
        is_known = any(entry.has_optimum for entry in entries)
        _tidy(axes, textwrap.fill(problem if is_known else f"{problem} (estimated)", _TITLE_LETTERS // columns))
    figure.supxlabel("seconds so far", y=0.08 / height, fontsize=10)
    figure.supylabel("error", x=0.005, fontsize=10)
    handles = [Line2D([], [], markersize=4, **style) for style in styles.values()]
    figure.legend(
        handles, list(map(plain, methods)), loc="upper center", ncols=2, fontsize=8, frameon=False, handlelength=3
    )
    return figure


def along(found: Curves, key: str) -> Figure:
    """A row for each problem, and a panel for each kind of error that is known. Elements get a logarithmic axis."""
    problems = list(dict.fromkeys(problem for problem, _ in found))[: MOST_PANELS // len(KINDS)]
    methods = list(dict.fromkeys(method for _, method in found))[:MOST_METHODS]
    runs = [run for curve in found.values() for run in curve]
    kinds = [kind for kind in KINDS if any(error_of(run, kind) is not None for run in runs)] or ["estimated"]
    legend_rows = math.ceil(len(methods) / 2) * (len(methods) > 1)
    figure = Figure(figsize=(10.5, 3.1 * len(problems) + 0.2 * legend_rows + 0.2), layout="constrained")
    styles = {method: {**_style(k), "marker": _MARKERS[k % len(_MARKERS)]} for k, method in enumerate(methods)}
    for row, problem in zip(figure.subplots(len(problems), len(kinds), squeeze=False), problems, strict=True):
        own = {method: found[problem, method] for method in methods if (problem, method) in found}
        is_known = any(error_of(run, kinds[0]) is not None for curve in own.values() for run in curve)
        for axes, kind in zip(row, kinds if is_known else ["estimated", *kinds[1:]], strict=True):
            _curves(axes, own, key, kind, styles)
            _tidy(axes, textwrap.fill(problem, _TITLE_LETTERS // len(kinds)))
    if legend_rows:
        handles = [Line2D([], [], markersize=4, **style) for style in styles.values()]
        figure.legend(
            handles, list(map(plain, methods)), loc="outside lower center", ncols=2, fontsize=8, frameon=False
        )
    return figure


def _curves(axes: Axes, found: dict[str, list[Entry]], key: str, kind: str, styles: dict[str, dict[str, Any]]) -> None:
    for method, runs in found.items():
        points = [(run.settings[key], max(e, LEAST_ERROR)) for run in runs if (e := error_of(run, kind)) is not None]
        if points:
            axes.plot(*np.transpose(points), markersize=4, linewidth=1, **styles[method])
        if key == ELEMENTS and (order := observed_order(runs, kind)) is not None:
            colour = styles[method]["color"]
            axes.annotate(f"{order:.1f}", points[-1], (4, -2), textcoords="offset points", color=colour, fontsize=8)
    if not axes.lines:
        axes.set_axis_off()
        return
    axes.set(xscale="log" if key == ELEMENTS else "linear", yscale="log", xlabel=key, ylabel=f"{kind} error")
    _plain_log(axes.yaxis)
    if key == ELEMENTS:
        _plain_log(axes.xaxis)


def _widen(axes: Axes) -> None:
    """A narrow range would have no label, and would make noise look like a difference."""
    for (low, high), limit, least in ((axes.get_xlim(), axes.set_xlim, 3), (axes.get_ylim(), axes.set_ylim, 100)):
        spare = math.sqrt(max(least * low / high, 1))
        limit(low / spare, high * spare)


def effect(entries: Sequence[Entry], key: str) -> Figure:
    """The cost of one problem against one of its settings, and its trajectories for each value."""
    series = defaultdict(list)
    for entry in entries:
        others = [f"{name}={value}" for name, value in entry.values.items() if name != key]
        series[", ".join([*others, *[entry.method] * (len({each.method for each in entries}) > 1)])].append(entry)
    name, fullest = max(series.items(), key=lambda item: sum(entry.status == "converged" for entry in item[1]))
    solutions = _solutions(fullest, key)
    first = solutions[0][1] if solutions else None
    variables = [*first.states, *first.controls][:_MOST_VARIABLES] if first else []
    columns = 3 if len(variables) > 3 else 2 if variables else 1
    rows = math.ceil((len(variables) + 1) / columns)
    figure = Figure(figsize=(10.5, 3.0 * rows + 0.5), layout="constrained")
    _costs(figure.add_subplot(rows, columns, 1), series, key)
    if variables:
        panels = [figure.add_subplot(rows, columns, place) for place in range(2, len(variables) + 2)]
        _overlay(figure, dict(zip(variables, panels, strict=True)), solutions, key)
        figure.suptitle(plain(f"The trajectories are those of {name}" if name else ""), fontsize=9)
    return figure


def _costs(axes: Axes, series: dict[str, list[Entry]], key: str) -> None:
    places = places_along(axes, key, [entry.values[key] for entries in series.values() for entry in entries])
    handles = []
    for k, entries in enumerate(list(series.values())[:MOST_METHODS]):
        answered = (
            entry for entry in entries if entry.status in ("converged", "inaccurate") and entry.cost is not None
        )
        points = sorted((places[str(entry.values[key])], entry.cost, entry.status == "converged") for entry in answered)
        xs, costs, is_sure = np.array(points, float).reshape(-1, 3).T
        style = _style(k) if are_numbers([entry.values[key] for entry in entries]) else {**_style(k), "linestyle": ""}
        handles += axes.plot(xs, costs, marker="o", markersize=5, markerfacecolor="white", **style)
        axes.plot(xs[is_sure > 0], costs[is_sure > 0], "o", markersize=5, color=style["color"])
    lost = [
        entry for entries in series.values() for entry in entries if entry.status not in ("converged", "inaccurate")
    ]
    marks = [places[str(entry.values[key])] for entry in lost]
    axes.plot(marks, [0.03] * len(marks), "x", color="#c0392b", transform=axes.get_xaxis_transform())
    if len(series) > 1:
        axes.legend(handles, list(map(plain, series))[:MOST_METHODS], fontsize=7, frameon=False)
    _tidy(axes, "cost")


def _solutions(entries: Sequence[Entry], key: str) -> list[tuple[Any, Solution]]:
    answered = [entry for entry in entries if entry.solution and entry.status in ("converged", "inaccurate")]
    found = []
    for entry in answered[:: 1 + (len(answered) - 1) // _MOST_TRAJECTORIES or 1]:
        # The page is worth having even if a solution was deleted.
        with contextlib.suppress(SolutionFileError):
            found.append((entry.values[key], load(str(entry.solution))))
    return found


def _overlay(figure: Figure, panels: dict[str, Axes], solutions: Sequence[tuple[Any, Solution]], key: str) -> None:
    values = [value for value, _ in solutions]
    colours: Sequence[Any]
    if are_numbers(values) and len(set(values)) > 1:
        scale = ScalarMappable(
            (LogNorm if wants_log(values) else Normalize)(min(values), max(values)), colormaps["viridis"]
        )
        colours = list(scale.to_rgba(np.array(values, float)))
        figure.colorbar(scale, ax=list(panels.values()), label=plain(key), aspect=30)
    else:
        colours = [_COLOURS[k % len(_COLOURS)] for k in range(len(values))]
        handles = [Line2D([], [], color=colour) for colour in colours]
        figure.legend(
            handles, [plain(str(v))[:30] for v in values], loc="outside right center", title=plain(key), fontsize=8
        )
    for name, axes in panels.items():
        for (_, solution), colour in zip(solutions, colours, strict=True):
            if name in solution:
                times = np.union1d(np.linspace(solution.t0, solution.tf, 300), solution.edges)
                axes.plot(times, np.transpose(solution[name](times)), color=colour, linewidth=1)
        _tidy(axes, name)
        axes.set_xlabel("time", fontsize=8)
