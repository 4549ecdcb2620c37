"""The values that each variable takes, as a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from gise.display import Section
from gise.mesh.piecewise import on_elements
from gise.solution.paths import Paths

_SAMPLES = np.linspace(-1, 1, 101)
# What is this small beside a variable's largest value is rounding, and is shown as 0.
_ROUNDING = 1e-12


def listed(values: Any, most: int = 12) -> str:
    flat = np.ravel(values).tolist()
    shown = ", ".join(f"{value:.9g}" for value in flat[:most])
    return shown + (f" and {len(flat) - most} more" if len(flat) > most else "") or "none"


def ranges(paths: Paths) -> Section:
    rows = []
    for phase in paths._phases:
        limits = [[f"{b:.6g}" * bool(np.isfinite(b)) for b in pair] for pair in phase.bounds]
        samples = [
            on_elements(series, _SAMPLES[:: 1 + 9 * (len(series) > 200)]) for series in (phase.variables, phase.outputs)
        ]
        columns = [values.ravel() for each in samples for values in np.moveaxis(each, 2, 0)]
        bounds = limits + [["", ""]] * len(phase.output_labels)
        for label, values, own in zip(phase.labels + phase.output_labels, columns, bounds, strict=True):
            figures = np.array([values[0], values[-1], values.min(), values.max()])
            figures[np.abs(figures) < _ROUNDING * np.abs(figures).max()] = 0
            rows.append([phase.name, paths._labelled(label), phase.kind(label), *(f"{v:.6g}" for v in figures), *own])
    return Section(
        "Variables", ("phase", "name", "kind", "initial", "final", "least", "greatest", "lower", "upper"), rows
    )
