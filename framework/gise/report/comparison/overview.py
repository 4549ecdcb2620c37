"""Error and time against the swept settings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gise.report.plots import plain, save_figure

Row = Mapping[str, Any]
# Positive values that span this factor get a logarithmic axis.
_LOG_SPAN = 50
_MOST_LINES, _MOST_LABELS_SIDE_BY_SIDE = 10, 30
# A heat map with a smaller share of its cells filled shows little.
_LEAST_FILL = 0.3


def plot_overview(rows: Sequence[Row], keys: Sequence[str], path: Path) -> None:
    """A heat map where a few values of each setting fill one, and otherwise lines or points."""
    keys = [key for key in keys if len(_levels(rows, key)) > 1] or ["job"]
    across = max(keys, key=lambda key: len(_levels(rows, key)))
    lines = {tuple(str(row[key]) for key in keys if key != across) for row in rows}
    # A tuner's jobs share no values.
    is_scattered = len(rows) < _LEAST_FILL * len(lines) * len(_levels(rows, across))
    suits_lines = len(keys) > 2 and len(lines) <= _MOST_LINES and are_numbers([row[across] for row in rows])
    is_map = not is_scattered and len(keys) > 1 and not suits_lines
    panels = keys if is_scattered else keys[:1]
    figure = Figure(figsize=(12, 4.8 if not is_scattered else 3 * len(keys)), layout="constrained")
    titles = {"error": "log10 of the error (against the optimum, where known)", "seconds": "log10 of seconds"}
    is_stacked = is_map and (len(keys) > 2 or len(_levels(rows, across)) > _MOST_LABELS_SIDE_BY_SIDE)
    grid = figure.subplots(2, 1).reshape(1, 2) if is_stacked else figure.subplots(len(panels), 2, squeeze=False)
    if is_stacked:
        figure.set_figheight(6 + 0.35 * min(len(lines), 60))
    for pair, key in zip(grid, panels, strict=True):
        for axes, (column, title) in zip(pair, titles.items(), strict=True):
            decades = [np.nan if row[column] is None else np.log10(max(row[column], 1e-16)) for row in rows]
            if is_map:
                _heat_map(axes, rows, keys, decades)
            else:
                _lines(axes, rows, [key] if is_scattered else keys, decades, joined=not is_scattered)
            axes.set_title(title, fontsize=10)
    save_figure(figure, path)


def are_numbers(values: Sequence[Any]) -> bool:
    return all(isinstance(v, int | float) and not isinstance(v, bool) and np.isfinite(float(v)) for v in values)


def wants_log(values: Sequence[float]) -> bool:
    """Evenly spaced values stay on an even axis."""
    return 0 < _LOG_SPAN * min(values) <= max(values) and median(values) < 0.25 * max(values)


def places_along(axes: Axes, key: str, values: Sequence[Any]) -> dict[str, float]:
    """Lay out the horizontal axis, true to the values if they are numbers. Returns their places, by their text."""
    if not are_numbers(values):
        levels = list(dict.fromkeys(map(str, values)))
        _label_across(axes, key, levels)
        return {level: place for place, level in enumerate(levels)}
    axes.set(xscale="log" if wants_log(sorted(set(values))) else "linear", xlabel=plain(key))
    return {str(value): float(value) for value in values}


def _levels(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(str(row.get(key, "")) for row in rows))


def _label_across(axes: Axes, key: str, levels: list[str]) -> None:
    step, long = 1 + len(levels) // 80, sum(map(len, levels)) > 45
    axes.set_xticks(
        range(len(levels))[::step], [plain(level or "-") for level in levels[::step]], rotation=90 * long, fontsize=8
    )
    axes.set_xlabel(plain(key))


def _heat_map(axes: Axes, rows: Sequence[Row], keys: Sequence[str], values: Sequence[float]) -> None:
    across = max(reversed(keys), key=lambda key: len(_levels(rows, key)))
    down = [key for key in keys if key != across]
    names = [", ".join(str(row[key]) or "-" for key in down) for row in rows]
    ys, xs = list(dict.fromkeys(names)), _levels(rows, across)
    grid = np.full((len(ys), len(xs)), np.nan)
    for row, name, value in zip(rows, names, values, strict=True):
        grid[ys.index(name), xs.index(str(row[across]))] = value
    axes.figure.colorbar(axes.imshow(grid, aspect="auto", cmap="viridis_r"), ax=axes)
    step = 1 + len(ys) // 60
    axes.set_yticks(range(len(ys))[::step], map(plain, ys[::step]), fontsize=8)
    axes.set_ylabel(plain(", ".join(down)), fontsize=8 if len(down) > 1 else None)
    _label_across(axes, across, xs)


def _lines(axes: Axes, rows: Sequence[Row], keys: Sequence[str], values: Sequence[float], joined: bool) -> None:
    across = max(keys, key=lambda key: len(_levels(rows, key)))
    along, series = [row[across] for row in rows], defaultdict(list)
    places = places_along(axes, across, along)
    for row, value in zip(rows, values, strict=True):
        name = ", ".join(f"{key}={row[key]}" for key in keys if key != across and row[key] != "")
        series[name].append((places[str(row[across])], value))
    style = "o-" if joined and are_numbers(along) else "o"
    lines = [axes.plot(*np.array(sorted(points)).T, style, markersize=4)[0] for points in series.values()]
    if len(series) > 1:
        axes.legend(lines, list(map(plain, series)), fontsize=7)
