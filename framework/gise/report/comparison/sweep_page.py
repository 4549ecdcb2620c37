"""One self-contained HTML page about many runs."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from html import escape

from matplotlib.figure import Figure

from gise.report.comparison import charts
from gise.report.comparison.convergence import ALPHA, ELEMENTS, NODES, curves, orders, rounded
from gise.report.comparison.ranking import ASSUMED_ACCURACY, LEEWAY, Entry, Ranking
from gise.report.comparison.trade_off import trade_off
from gise.report.markup import Markup, document, image, table
from gise.report.plots import render

_STYLE = """
td a { display: block; padding: .1em .5em; border-radius: .25em; color: inherit; text-decoration: none;
       white-space: nowrap; background: #eceff3 }
td a:hover { text-decoration: underline }
#matrix td, #matrix th { padding: .1em .3em .1em 0; font-size: .87em }
a.solved { background: #d5efe3 } a.inaccurate, a.local { background: #fbecc8 }
#profile { max-width: 560px }
a.false { background: #c0392b; color: #fff }
"""
RUN_COLUMNS = ["problem", "method", "status", "cost", "error", "seconds", "iterations"]
_MOST_EFFECTS = 12
_STUDIES = {
    ELEMENTS: ("Convergence in the elements", "On these axes an order is a slope. It stands at the end of its line."),
    NODES: ("Convergence in the nodes", "On these axes spectral convergence is a straight line."),
    ALPHA: ("Error against α", "The errors are those of the last round."),
}
_BY_COST = " With solved=cost_error, an inaccurate run counts too if its cost is that near."
_VERDICTS = (
    f"A problem is solved when the status is converged and the cost is within {LEEWAY} times the tolerance of the "
    f"known optimum, or {LEEWAY} times that optimum's accuracy ({ASSUMED_ACCURACY:g} unless stated). Converged at "
    "another cost is false, and so are infeasible and unbounded. Where no optimum is known, converged is believed."
)


def sweep_page(title: str, entries: Sequence[Entry], profile: bytes | None, overview: bytes | None) -> str:
    """The pictures are PNG. Methods are ranked if there is a performance profile."""
    ranking, sections = Ranking(entries), {}
    spans_problems = len({entry.family for entry in entries}) > 1
    drawn = f" The first {charts.MOST_METHODS} methods are drawn." * (len(ranking.methods) > charts.MOST_METHODS)
    for key, (heading, note) in _STUDIES.items():
        if found := curves(entries, key):
            sections[heading] = _text(note) + _picture(charts.along(found, key), heading)
        if found and key == ELEMENTS:
            header, *rows = rounded(orders(entries))
            sections["Observed orders"] = f'<div id="orders">{table(header, rows)}</div>'
    # A study of convergence in which no run meets the tolerance has nothing to rank.
    if profile is not None and (not sections or any(standing.solved for standing in ranking.standings)):
        header, *rows = ranking.table()
        sections["Ranking"] = (
            f'<div id="ranking">{table(header, rows)}</div>'
            + _text(ranking.note)
            + _text(_VERDICTS + _BY_COST * (ranking.criteria.solved == "cost_error"))
        )
        sections["Performance profile"] = (
            _text(
                "After Dolan and Moré. Higher is better: the left end is how often a method is the best, and the right "
                f"end how much it solves at all.{drawn}"
            )
            + f'<div id="profile">{image(profile, "Performance profile")}</div>'
        )
    if profile is not None:
        sections["Problems by method"] = _matrix(ranking)
    for name, key, group in list(effects(entries))[:_MOST_EFFECTS]:
        note = _text("Hollow points are inaccurate, and a cross marks a value without an answer.")
        sections[f"{name} against {key}"] = note + _picture(
            charts.effect(group, key), f"Cost and trajectories by {key}"
        )
    if not spans_problems and (plot := trade_off(entries)):
        sections["Trade-offs"] = plot
    if spans_problems or len(ranking.methods) > 1 or len(ranking.problems) == 1:
        shown = f" The first {charts.MOST_PANELS} problems are drawn." * (len(ranking.problems) > charts.MOST_PANELS)
        sections["Work and precision"] = _text(
            "Each point is a round. The error is that of the cost where the optimum is known, and otherwise the worst "
            f"of the four measures.{drawn}{shown}"
        ) + _picture(charts.work_precision(ranking), "Work-precision diagram")
    if overview is not None:
        sections["Error and time"] = image(overview, "Error and time against the swept settings")
    sections["Runs"] = table(RUN_COLUMNS, (run_row(entry, _linked(entry, _status(entry))) for entry in entries))
    return document(title, escape(title), sections, _STYLE)


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _picture(figure: Figure, description: str) -> str:
    render(figure, png := io.BytesIO(), "png")
    return image(png.getvalue(), description)


def effects(entries: Sequence[Entry]) -> Iterator[tuple[str, str, list[Entry]]]:
    groups = defaultdict(list)
    for entry in entries:
        for key in entry.values:
            groups[entry.family, key].append(entry)
    return ((*place, group) for place, group in groups.items())


def _matrix(ranking: Ranking) -> str:
    methods = [standing.method for standing in ranking.standings]
    header = [
        Markup(f"{rank}<br>" + escape(method).replace("=", "=<wbr>").replace(", ", "<br>"))
        for rank, method in enumerate(methods, start=1)
    ]
    rows = ([problem, *(_cell(ranking.cells.get((problem, m))) for m in methods)] for problem in ranking.problems)
    note = _text("Seconds where it was solved, and otherwise the status and the error. Each cell links to its run.")
    return f'{note}<div id="matrix">{table(["problem", *header], rows)}</div>'


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return "not run"
    if entry.verdict == "solved":
        return _linked(entry, f"{entry.seconds:.2f} s")
    has_answer = entry.error is not None and entry.status in ("converged", "inaccurate")
    return _linked(entry, _status(entry) + (f" {entry.error:.0e}" if has_answer else ""))


def _status(entry: Entry) -> str:
    return {"false": f"false {entry.status}", "local": "local optimum"}.get(entry.verdict, entry.status)


def _linked(entry: Entry, text: str) -> Markup:
    kind = entry.status if entry.verdict == "missed" else entry.verdict
    return Markup(f'<a class="{escape(kind)}" href="{escape(entry.link)}">{escape(text)}</a>')


def run_row(entry: Entry, status: str) -> list[str]:
    figures = zip((entry.cost, entry.error, entry.seconds, entry.iterations), (".12g", ".1e", ".3f", "d"), strict=True)
    shown = ["-" if value is None else format(value, form) for value, form in figures]
    return [entry.problem, entry.method, status, *shown]
