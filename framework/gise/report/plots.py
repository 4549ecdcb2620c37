"""The picture of a solution."""

from __future__ import annotations

import io
import math
import os
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gise.arrays import Array
from gise.files import replacing
from gise.mesh.piecewise import Piecewise, on_elements
from gise.solution.paths import Paths
from gise.solution.phase_data import PhaseData
from gise.solution.solution import Solution

_STATE, _CONTROL, _DUAL, _LIMIT, _JUNCTION = "#1f5fa8", "#1b7f5c", "#7a4fa3", "#c0392b", "#e08a00"
_COLOURS = {"state": _STATE, "control": _CONTROL, "algebraic": "#1a8a9c", "output": "#5b6575"}
_BRANCH_STYLES = ("-", "--", "-.", ":")
_MOST_PANELS = 48
_SMALL_LEGEND: dict[str, Any] = {"framealpha": 0.6, "edgecolor": "none", "handlelength": 1, "columnspacing": 0.8}
# Marks a legend for which a panel makes room above its curves.
_ABOVE = "above"
# More lines than this would fill a panel.
_MOST_MARKS = 200
_TITLE_LETTERS, _MOST_IN_LEGEND = 38, 6
_Panel = tuple[str, str, Callable[[Axes], None]]


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as a formula."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def render(figure: Figure, file: Path | BinaryIO, kind: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format=kind, dpi=max(110, figure.dpi))


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    with replacing(path) as partial_file:
        render(figure, partial_file, Path(path).suffix[1:] or "png")


def plot_paths(paths: Paths, path: str | os.PathLike[str] | None = None) -> Figure:
    """Of a solution or a simulation."""
    panels: list[_Panel] = [
        (f"{kind} {name}", paths.units.get(name, ""), partial(_draw_variable, paths, name, colour))
        for kind, colour in _COLOURS.items()
        for name in paths._names(kind)
    ]
    heading, key = f"{paths.name}: simulated, cost {paths.cost:.12g}", "bounds in red"
    if isinstance(paths, Solution):
        panels += [(title, "", draw) for title, draw in (*_residual_panels(paths), *_dual_panels(paths))]
        panels[_MOST_PANELS - 2 :] = [
            ("each element's coefficients", "", partial(_draw_decay, paths)),
            ("errors of each round", "", partial(_draw_rounds, paths)),
        ]
        heading, key = (
            f"{paths.name}: {paths.status}, cost {paths.cost:.12g}",
            f"edges in grey, junctions in orange, {key}",
        )
    key += "; dots are data" * any(len(phase.measurements) for phase in paths._phases)
    has_vectors = any(name in paths._vectors for kind in _COLOURS for name in paths._names(kind))
    branches = {} if _experiment_colours(paths) and not has_vectors else _branch_numbers(paths)
    starts = {number: name for name, number in reversed(branches.items()) if number}
    key += "".join(
        f"; {_BRANCH_STYLES[k]} is {plain(starts[k])}" for k in sorted(starts) if len(starts) < len(_BRANCH_STYLES)
    )
    return panel_figure(panels[:_MOST_PANELS], heading, key, path)


def panel_figure(
    panels: Sequence[_Panel], heading: str, key: str, path: str | os.PathLike[str] | io.BytesIO | None
) -> Figure:
    """Each panel has a title, a unit and a function that draws it, by default over time."""
    columns = min(3 if len(panels) <= 12 else 4, max(len(panels), 2))
    rows = math.ceil(len(panels) / columns)
    width, height = 4.0 * columns, 2.55 * rows + 0.8
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(width, height))
    else:
        figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.8 / width, 0.5 / height, 1 - 0.2 / width, 1 - 0.95 / height, 0.3, 0.6)
    for place, (title, unit, draw) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set_title(plain(textwrap.shorten(title, _TITLE_LETTERS, placeholder="…")), loc="right", fontsize=10, y=1.0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=5)
        axes.yaxis.get_offset_text().set_fontsize(8)
        axes.set_xlabel("time", fontsize=8, labelpad=1)
        axes.set_ylabel(plain(unit), fontsize=8, labelpad=1)
        with np.errstate(all="ignore"):
            draw(axes)
        if (legend := axes.get_legend()) and legend.get_gid() == _ABOVE:
            (low, high), lines = axes.get_ylim(), math.ceil(len(legend.texts) / 3)
            axes.set_ylim(low, high + (high - low) * (0.04 + 0.14 * lines))
    figure.text(0.5, 1 - 0.25 / height, plain(heading), ha="center", fontsize=12)
    figure.text(0.5, 1 - 0.47 / height, key, ha="center", fontsize=9, color="0.4")
    if path is not None:
        render(figure, path, "png") if isinstance(path, io.BytesIO) else save_figure(figure, path)
    return figure


def _residual_panels(solution: Solution) -> Iterator[tuple[str, Callable[[Axes], None]]]:
    residuals = solution._fit.residuals if solution._fit else []
    colours = _experiment_colours(solution)

    def draw(name: str, axes: Axes) -> None:
        axes.axhline(0, color="0.6", linewidth=0.8)
        for own in (own for own in residuals if own.name == name):
            # The components of a vector have the colours of their curves.
            axes.set_prop_cycle(None)
            colour = colours.get(own.phase) if own.values.ndim == 1 else None
            axes.plot(own.times, own.values.T, ".", color=colour, markersize=5 if len(own.times) < 100 else 2)
        axes.set_ylabel(plain(solution.units.get(name, "")), fontsize=8, labelpad=1)

    for name in dict.fromkeys(own.name for own in residuals):
        yield f"residuals of {name}", partial(draw, name)


def _draw_rounds(solution: Solution, axes: Axes) -> None:
    kept = [record for record in {r.number: r for r in solution.history}.values() if record.outcome == "solved"]
    for name in vars(solution.errors):
        errors = np.clip([getattr(record.errors, name) for record in kept], 1e-17, 1e6)
        axes.plot([record.number for record in kept], np.log10(errors), ".-", linewidth=1, label=name)
    axes.axhline(np.log10(solution.tol), color="0.5", linestyle=":", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    _legend_above(axes, axes.lines[:-1], list(vars(solution.errors)))
    axes.set_xlabel("round", fontsize=8)
    axes.set_ylabel("log10 of the error", fontsize=8)


def _dual_panels(solution: Solution) -> Iterator[tuple[str, Callable[[Axes], None]]]:
    """Multipliers mean something only where the NLP was solved."""
    if solution.status not in ("converged", "inaccurate"):
        return
    phases = solution._phases
    for name in solution.states:
        pieces = [(p, p.costates[:, part]) for p in phases if (part := p.components(name)) and p.kind(name) == "state"]
        yield f"costate of {name}", partial(_draw, solution, pieces, _DUAL)
    yield "Hamiltonian", partial(_draw_hamiltonian, solution)
    for name in dict.fromkeys(limit for phase in phases for limit in phase.limits):
        pieces = [(p, p.multipliers[:, [p.limits.index(name)]]) for p in phases if name in p.limits]
        if any(series.any() for _, series in pieces) or solution.impulses(name):
            yield f"multiplier of {name}", partial(_draw_multiplier, solution, name, pieces)


def _draw(solution: Solution, pieces: list[tuple[PhaseData, Array]], colour: str, axes: Axes) -> None:
    _draw_curves(solution, [(phase, Piecewise(phase.edges, series)) for phase, series in pieces], colour, axes)


def _branch_numbers(solution: Paths) -> dict[str, int]:
    """A phase is on the branch of the one before if it is the first to follow it, and otherwise on a new one."""
    numbers: list[int] = []
    for k, phase in enumerate(solution._phases):
        is_new = any(other.follows == phase.follows for other in solution._phases[:k])
        numbers.append(max(numbers) + 1 if is_new else numbers[phase.follows] if phase.follows is not None else 0)
    return dict(zip(solution.phases, numbers, strict=True))


def _experiment_colours(solution: Paths) -> dict[str, str]:
    """By phase, where several are independent. Each branch then has a colour for its curves, data and residuals."""
    if sum(phase.follows is None for phase in solution._phases) < 2:
        return {}
    return {name: f"C{number}" for name, number in _branch_numbers(solution).items()}


def _legend_above(axes: Axes, lines: Sequence[Line2D], labels: Sequence[str]) -> None:
    axes.legend(lines, labels, fontsize=7, loc="upper right", ncols=3, borderaxespad=0, **_SMALL_LEGEND).set_gid(_ABOVE)


def _draw_curves(solution: Paths, pieces: list[tuple[PhaseData, Piecewise]], colour: str, axes: Axes) -> None:
    branches, colours, firsts = _branch_numbers(solution), _experiment_colours(solution), dict[int, Line2D]()
    for phase, piece in pieces:
        series, style = piece.series, _BRANCH_STYLES[branches[phase.name] % len(_BRANCH_STYLES)]
        points = np.linspace(-1, 1, max(3, min(200, 2000 // len(series))))
        times = piece.edges[:-1, None] + np.diff(piece.edges)[:, None] * (points + 1) / 2
        values = on_elements(series, points).reshape(times.size, -1)
        many = colormaps["viridis"](np.linspace(0, 0.9, values.shape[1])) if values.shape[1] > _MOST_IN_LEGEND else None
        axes.set_prop_cycle(None) if many is None else axes.set_prop_cycle(color=many)
        lines = axes.plot(times.ravel() + solution._origin, np.where(np.abs(values) < 1e100, values, np.nan), style)
        if len(lines) == 1 and colours:
            lines[0].set(color=colours[phase.name], linestyle="-", label=plain(phase.name[:14]))
            firsts.setdefault(branches[phase.name], lines[0])
        elif len(lines) == 1:
            lines[0].set_color(colour)
        elif lines:
            # The colours of a long vector run in order, so a few of them explain the rest.
            named = np.unique(np.linspace(0, len(lines) - 1, _MOST_IN_LEGEND).round().astype(int)).tolist()
            _legend_above(axes, [lines[k] for k in named], [f"[{k}]" for k in named])
    if 0 < len(firsts) <= _MOST_IN_LEGEND:
        _legend_above(axes, list(firsts.values()), [str(line.get_label()) for line in firsts.values()])
    if not isinstance(solution, Solution):
        return
    across = axes.get_xaxis_transform()
    edges, junctions = (
        times if len(times) <= _MOST_MARKS else times[:0] for times in (solution.edges[1:-1], solution.junctions)
    )
    axes.vlines(edges, 0, 1, "0.88", linewidth=1, transform=across, zorder=0)
    axes.vlines(junctions, 0, 1, _JUNCTION, ":", linewidth=1, transform=across, zorder=0)


def _draw_variable(solution: Paths, name: str, colour: str, axes: Axes) -> None:
    parts = [(phase, part) for phase in solution._phases if (part := phase.components(name))]
    _draw_curves(solution, [(phase, piece) for phase in solution._phases if (piece := phase.piece(name))], colour, axes)
    of_experiments = _experiment_colours(solution)
    for phase in solution._phases:
        components, times, values = phase.measured(name).T
        if times.size:
            colours = [f"C{k:.0f}" for k in components] if name in solution._vectors else None
            size = np.clip(600 / len(times), 2, 18)
            axes.scatter(
                times + solution._origin,
                values,
                size,
                colours or of_experiments.get(phase.name, colour),
                alpha=0.5,
                linewidths=0,
                zorder=1,
            )
    low, high = _widen_if_constant(axes, 1e-6)
    for phase, part in parts:
        # A bound far away would flatten the curve.
        near = [b for b in np.unique(phase.bounds[part]) if abs(b - (low + high) / 2) < 1.5 * (high - low)]
        axes.hlines(
            near,
            phase.edges[0] + solution._origin,
            phase.edges[-1] + solution._origin,
            _LIMIT,
            "--",
            linewidth=0.9,
            zorder=1,
        )


def _draw_hamiltonian(solution: Solution, axes: Axes) -> None:
    _draw(solution, [(phase, phase.hamiltonian) for phase in solution._phases], _DUAL, axes)
    _widen_if_constant(axes, 1e-3, abs(solution.cost) / max(solution.tf - solution.t0, 1e-300))


def _widen_if_constant(axes: Axes, share: float, size: float = 0.0) -> tuple[float, float]:
    """A curve that varies by less than that share of its size looks like a constant. Returns the axis's limits."""
    low, high = axes.get_ylim()
    size = max(abs(low), abs(high), size)
    if high - low < share * size < 1e100:
        axes.set_ylim(low - 1e-3 * size, high + 1e-3 * size)
    return axes.get_ylim()


def _draw_multiplier(solution: Solution, name: str, pieces: list[tuple[PhaseData, Array]], axes: Axes) -> None:
    if impulses := solution.impulses(name):
        stems = axes.stem(list(impulses), list(impulses.values()), linefmt=_DUAL, basefmt=" ")
        axes.legend([stems], ["impulse"], fontsize=7, frameon=False, loc="center")
        pieces = [(phase, series.round(6 - int(np.log10(max(impulses.values()))))) for phase, series in pieces]
    _draw(solution, pieces, _DUAL, axes)


def _draw_decay(solution: Solution, axes: Axes) -> None:
    """For each element, the largest coefficient of each degree, relative to its variable's size."""
    for number, phase in enumerate(solution._phases):
        sizes = np.abs(phase.coefficients).max(axis=(0, 2), initial=1e-300)
        decades = np.log10(np.abs(phase.coefficients) / sizes[:, None] + 1e-17)
        elements = solution.mesh.of_phase(number)
        for element, rows in list(zip(elements, decades, strict=True))[:: 1 + len(elements) // 40]:
            for part, degree, colour in (
                (rows[phase.integrated], element.state_degree, _STATE),
                (rows[np.logical_not(phase.integrated)], element.control_degree, _CONTROL),
            ):
                if len(part):
                    axes.plot(part[:, : degree + 1].max(axis=0), ".-", color=colour, alpha=0.5, linewidth=0.8)
    handles = [Line2D([], [], color=colour) for colour in (_STATE, _CONTROL)]
    axes.legend(handles, ["states", "controls"], fontsize=7, frameon=False)
    axes.set_xlabel("degree", fontsize=8)
    axes.set_ylabel("log10, relative", fontsize=8)
