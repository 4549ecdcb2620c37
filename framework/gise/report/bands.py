"""The picture of a dispersion."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gise.arrays import Array
from gise.report.plots import panel_figure
from gise.solution.paths import KINDS, Paths

_COLOUR, _LIMIT = "#1f5fa8", "#c0392b"
_QUANTILES, _MOST_PANELS = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1), 23


def plot_bands(
    runs: Sequence[Paths], quantile: Callable[..., Any], costs: Array, heading: str, path: str | os.PathLike[str] | None
) -> Figure:
    def bands(label: str, axes: Axes) -> None:
        for phase in (phase for phase in runs[0]._phases if phase.piece(label)):
            spans = np.array([run.phases[phase.name] for run in runs])
            times = np.linspace(spans.min(), spans.max(), 200)
            levels = quantile(label, _QUANTILES, phase.name)(times)
            for k, opacity in enumerate((0.18, 0.25, 0.35)):
                axes.fill_between(times, levels[k], levels[-1 - k], color=_COLOUR, alpha=opacity, linewidth=0)
            axes.plot(times, levels[3], color=_COLOUR, linewidth=1)
            bounds, (low, high) = phase.bounds[phase.components(label) or slice(0)].ravel(), axes.get_ylim()
            near = bounds[np.abs(bounds - (low + high) / 2) < 1.5 * (high - low)]
            axes.hlines(near, times[0], times[-1], _LIMIT, "--", linewidth=0.9)

    def histogram(axes: Axes) -> None:
        known = costs[np.isfinite(costs)]
        axes.hist(known, 30 if np.ptp(known) > 1e-9 * np.abs(known).max() else 1, color=_COLOUR)
        axes.set_xlabel("cost", fontsize=8)

    kinds = {label: p.kind(label) for p in runs[0]._phases for label in (*p.labels, *p.output_labels)}
    labels = sorted(kinds, key=lambda label: KINDS.index(kinds[label]))[:_MOST_PANELS]
    panels: list[Any] = [(f"{kinds[label]} {label}", runs[0].unit(label), partial(bands, label)) for label in labels]
    key = "the median; bands hold 50%, 90% and all of the draws; bounds in red"
    return panel_figure([*panels, ("cost", "draws", histogram)], heading, key, path)
