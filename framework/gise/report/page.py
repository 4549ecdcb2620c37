"""One self-contained HTML page about a solution."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from itertools import pairwise

import numpy as np

from gise.arrays import Array
from gise.report.facts import summary_rows
from gise.report.markup import Markup, document, image, table
from gise.solution.solution import RoundRecord, Solution

_ROUND_COLUMNS = ("round", "step", "NLP", "cost", "worst error", "unknowns", "seconds", "mesh")
_MOST_ELEMENTS = 100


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


def _variable_rows(solution: Solution) -> Iterable[list[object]]:
    for phase in solution._phases:
        limits = [[f"{bound:.9g}" for bound in pair] for pair in phase.bounds] + [["", ""]] * len(phase.output_labels)
        for label, bounds in zip(phase.labels + phase.output_labels, limits, strict=True):
            ends = solution.trajectory(label, phase.name)(np.array(solution.phases[phase.name]))
            name = f"{phase.name}: {label}" if phase.name else label
            yield [name, phase.kind(label), *bounds, *(f"{value:.9g}" for value in ends)]


def _coefficient_rows(solution: Solution, labels: list[str]) -> Iterable[list[object]]:
    series, times = [solution.coefficients(label) for label in labels], _element_times(solution)
    for k, element in enumerate(solution.mesh.elements[:_MOST_ELEMENTS]):
        last = [f"{each[k][-1]:.1e}" if each[k].size else "" for each in series]
        degrees = f"{element.nodes}, {element.state_degree}, {element.control_degree}"
        yield [*(f"{edge:.9g}" for edge in times[k]), degrees, *last]


def report_page(
    solution: Solution, optimum: float | None, picture: bytes | None, settings: Mapping[str, object], source: str
) -> str:
    labels = list(dict.fromkeys(label for phase in solution._phases for label in phase.labels))[:12]
    once = [(name, f"{value:.9g}") for name, value in solution._end_multipliers.items()]
    sections = {
        "Result": f"<p>{escape(solution.message)}</p>" + table([], summary_rows(solution, optimum)),
        "Trajectories, costates and multipliers": (
            (image(picture, "The solution over time") if picture else "")
            + table(["variable", "kind", "lower", "upper", "initial", "final"], _variable_rows(solution))
            + (table(["constraint", "multiplier"], once) if once else "")
        ),
        "Junctions": table([], ([f"{time:.12g}"] for time in solution.junctions)),
        "The mesh of each round": (
            "<p>Darker elements have higher degrees. Orange ones hold a limit, and black edges are free.</p>"
            + table(_ROUND_COLUMNS, (_round_row(solution, record) for record in solution.history))
        ),
        "Last coefficients": table(["from", "to", "N, Lx, Lu", *labels], _coefficient_rows(solution, labels)),
        "Problem": f"<pre>{escape(source)}</pre>",
        "Settings": table([], settings.items()),
    }
    if not len(solution.junctions):
        sections["Junctions"] = "<p>The set of active constraints never changes.</p>"
    status = escape(solution.status)
    heading = f'{escape(solution.name)} <span id="status" class="{status}">{status}</span>'
    return document(f"{solution.name}: {solution.status}", heading, sections)
