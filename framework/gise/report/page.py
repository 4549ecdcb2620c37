"""One self-contained HTML page about a solution."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from html import escape
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from gise.arrays import Array
from gise.display import html_tables
from gise.model.description import describe
from gise.model.problem import Problem
from gise.report.facts import summary_rows
from gise.report.markup import Markup, document, image, table
from gise.report.plots import panel_figure
from gise.solution.ranges import listed, ranges
from gise.solution.solution import RoundRecord, Solution

_ROUND_COLUMNS = ("round", "step", "NLP", "cost", "worst error", "unknowns", "seconds", "mesh")
_MOST_ELEMENTS, _MOST_OPTIMA = 100, 10


def _element_times(solution: Solution) -> list[Array]:
    return [np.array(pair) + solution._origin for phase in solution._phases for pair in pairwise(phase.edges)]


def _mesh_strip(solution: Solution, record: RoundRecord) -> Markup:
    """Darker elements have higher degrees, orange ones a pinned limit, and black edges are free."""
    edges = np.array(record.edges)
    if solution._branches:
        # Branches overlap in time, so they are laid end to end.
        edges = np.cumsum(
            [0, *(element.width * np.ptp(solution._phases[element.phase].edges) for element in record.mesh)]
        )
    places = 400 * (edges - edges[0]) / (np.ptp(edges) or 1.0)
    shapes = []
    for element, (left, right) in zip(record.mesh, pairwise(places), strict=True):
        shapes.append(
            f'<rect x="{left:.2f}" width="{right - left:.2f}" height="14" stroke="#fff" stroke-width=".6" '
            f'fill="{"#e08a00" if element.pinned else "#1f5fa8"}" '
            f'fill-opacity="{min(0.2 + element.state_degree / 18, 1):.2f}"/>'
        )
        if element.free_start:
            shapes.append(f'<rect x="{left - 1:.2f}" width="2" height="14"/>')
    return Markup(f'<svg width="400" height="14" role="img">{"".join(shapes)}</svg> {len(record.mesh)}')


def _round_row(solution: Solution, r: RoundRecord) -> list[object]:
    figures = [f"{r.cost:.13g}", f"{r.errors.worst:.1e}", r.unknowns, f"{r.seconds:.3f}"]
    return [r.number, r.note, r.outcome, *figures, _mesh_strip(solution, r)]


def _junction_rows(solution: Solution) -> Iterable[list[object]]:
    """A junction between coarse elements stands for arcs that end near it."""
    for time in solution.junctions:
        events = [
            f"{name} {'is touched' if start == end else word}"
            for name, start, end in solution.arcs
            for word, own in (("ends", end), ("begins", start))
            if solution.t0 < own < solution.tf and solution.junctions[np.abs(solution.junctions - own).argmin()] == time
        ]
        yield [f"{time:.12g}", ", ".join(dict.fromkeys(events)) or "a switch"]


def _coefficient_rows(solution: Solution, labels: list[str]) -> Iterable[list[object]]:
    series, times = [solution.coefficients(label) for label in labels], _element_times(solution)
    for k, element in enumerate(solution.mesh.elements[:_MOST_ELEMENTS]):
        last = [f"{each[k][-1]:.1e}" if each[k].size else "" for each in series]
        degrees = f"{element.nodes}, {element.state_degree}, {element.control_degree}"
        yield [*(f"{edge:.9g}" for edge in times[k]), degrees, *last]


def report_page(
    solution: Solution,
    problem: Problem,
    optimum: float | None,
    picture: bytes | None,
    settings: Mapping[str, object],
    source: str,
    others: str = "",
) -> str:
    """`others` is the HTML of a section on the other optima that a search has found."""
    labels = list(dict.fromkeys(label for phase in solution._phases for label in phase.labels))[:12]
    once = [(name, f"{value:.9g}") for name, value in solution._end_multipliers.items()]
    arcs = [(name, f"{start:.12g}", f"{end:.12g}") for name, start, end in solution.arcs]
    stated = html_tables(describe(problem._statement))
    sections = {
        "Result": f"<p>{escape(solution.message)}</p>" + table([], summary_rows(solution, optimum)),
        "Local optima": others,
        "Trajectories, costates and multipliers": (
            (image(picture, "The solution over time") if picture else "")
            + html_tables([ranges(solution)._replace(title="")])
            + (table(["constraint", "multiplier"], once) if once else "")
        ),
        "Fit": html_tables(solution._fit.sections(solution.unit)) if solution._fit else "",
        "Junctions": table(["time", "what happens"], _junction_rows(solution)),
        "Active limits": table(["limit", "from", "to"], arcs) if arcs else "",
        "The mesh of each round": (
            "<p>Darker elements have higher degrees. Orange ones hold a limit, and black edges are free.</p>"
            + table(_ROUND_COLUMNS, (_round_row(solution, record) for record in solution.history))
        ),
        "Last coefficients": table(["from", "to", "N, Lx, Lu", *labels], _coefficient_rows(solution, labels)),
        "Problem": f'<div class="formulas">{stated}</div><pre>{escape(source)}</pre>',
        "Settings": table([], settings.items()),
    }
    if not len(solution.junctions):
        sections["Junctions"] = "<p>The set of active constraints never changes.</p>"
    status = escape(solution.status)
    heading = f'{escape(solution.name)} <span id="status" class="{status}">{status}</span>'
    return document(
        f"{solution.name}: {solution.status}", heading, {name: body for name, body in sections.items() if body}
    )


def optima_section(solutions: Sequence[Solution]) -> str:
    """The optima of a search, drawn over each other."""
    shown, names = solutions[:_MOST_OPTIMA], [*solutions[0].states, *solutions[0].controls][:12]

    def draw(name: str, axes: Axes) -> None:
        for rank, solution in enumerate(shown):
            times = np.union1d(np.linspace(solution.t0, solution.tf, 300), solution.edges)
            lines = axes.plot(
                times, np.transpose(solution[name](times)), color=f"C{rank}", linewidth=1 + (not rank), zorder=-rank
            )
            lines[0].set_label(f"{rank + 1}: {solution.cost:.6g}")
        if name == names[0]:
            axes.legend(fontsize=7, frameon=False)

    panels = [(name, solutions[0].unit(name), partial(draw, name)) for name in names]
    panel_figure(panels, f"{len(solutions)} local optima", "by rank and cost; the best is bold", png := io.BytesIO())
    rows = [
        (k, f"{each.cost:.12g}", f"{each.tf:.9g}", listed(each.junctions, 6)) for k, each in enumerate(solutions, 1)
    ]
    return image(png.getvalue(), "The local optima") + table(["rank", "cost", "tf", "junctions"], rows)
