"""Error and time against the swept settings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gise.report.plots import plain, save_figure

Row = Mapping[str, Any]


def plot_sweep(rows: Sequence[Row], keys: Sequence[str], path: Path) -> None:
    """A heat map for two swept settings, and lines otherwise."""
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    titles = {"error": "log10 of the error (against the optimum, where known)", "seconds": "log10 of seconds"}
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        decades = [np.nan if row[column] is None else np.log10(max(row[column], 1e-16)) for row in rows]
        if len(keys) == 2:
            heat_map(axes, rows, keys, decades)
        else:
            _lines(axes, rows, keys or ["job"], decades)
        axes.set_title(title, fontsize=10)
    save_figure(figure, path)


def _levels(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(str(row.get(key, "")) for row in rows))


def _label_across(axes: Axes, key: str, levels: list[str]) -> None:
    step, long = 1 + len(levels) // 30, sum(map(len, levels)) > 45
    axes.set_xticks(range(len(levels))[::step], map(plain, levels[::step]), rotation=90 * long, fontsize=8)
    axes.set_xlabel(plain(key))


def heat_map(axes: Axes, rows: Sequence[Row], keys: Sequence[str], values: Sequence[float]) -> None:
    down, across = sorted(keys, key=lambda key: len(_levels(rows, key)))
    ys, xs = _levels(rows, down), _levels(rows, across)
    grid = np.full((len(ys), len(xs)), np.nan)
    for row, value in zip(rows, values, strict=True):
        grid[ys.index(str(row.get(down, ""))), xs.index(str(row.get(across, "")))] = value
    axes.figure.colorbar(axes.imshow(grid, aspect="auto", cmap="viridis_r"), ax=axes)
    axes.set_yticks(range(len(ys)), map(plain, ys), fontsize=8)
    axes.set_ylabel(plain(down))
    _label_across(axes, across, xs)


def _lines(axes: Axes, rows: Sequence[Row], keys: Sequence[str], values: Sequence[float]) -> None:
    across = max(keys, key=lambda key: len(_levels(rows, key)))
    xs, series = _levels(rows, across), defaultdict(list)
    for row, value in zip(rows, values, strict=True):
        name = ", ".join(f"{key}={row.get(key, '')}" for key in keys if key != across)
        series[name].append((xs.index(str(row.get(across, ""))), value))
    is_numeric = all(isinstance(row.get(across), int | float) for row in rows)
    lines = [axes.plot(*np.array(points).T, "o-" if is_numeric else "o")[0] for points in series.values()]
    if 1 < len(series) <= 10:
        axes.legend(lines, list(map(plain, series)), fontsize=7)
    _label_across(axes, across, xs)
