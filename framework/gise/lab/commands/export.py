"""`gise export`: the tables and figures of saved runs, for a paper."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from gise.errors import SettingsError
from gise.files import write_text
from gise.lab import comparing, record
from gise.lab.commands.words import parsed, require_records
from gise.lab.own_files import OwnFiles
from gise.report import terminal
from gise.report.comparison import charts
from gise.report.comparison.convergence import ALPHA, ELEMENTS, NODES, curves, orders, rounded
from gise.report.comparison.latex import tabular
from gise.report.comparison.ranking import Entry, Ranking
from gise.report.comparison.sweep_page import RUN_COLUMNS, effects, run_row
from gise.report.plots import save_figure


def run(words: Sequence[str]) -> int:
    settings, folders = parsed(words, "solved", "effort")
    require_records("export", folders, record.RUN)
    if len(folders) > 1:
        raise SettingsError("export takes one folder. For several sweeps, give a folder that holds them all.")
    out = folders[0].resolve() / "export"
    entries = comparing.entries_of(comparing.read_runs(folders), out, chosen=settings)
    names = {entry.method: _short(entry.method) for entry in entries}
    if len(set(names.values())) < len(names):
        names = {method: f"M{number}" for number, method in enumerate(names, start=1)}
    short = [replace(entry, method=names[entry.method]) for entry in entries]
    tables = {
        "methods": [["name", "settings"], *([name, method] for method, name in names.items())],
        "ranking": Ranking(short).table(),
        "runs": [RUN_COLUMNS, *(run_row(entry, entry.status) for entry in short)],
    }
    if table := rounded(orders(entries)):
        tables["orders"] = [[problem, _short(method), *rest] for problem, method, *rest in table]
    figures = dict(_figures(short))
    own = OwnFiles(out, "export")
    own.reserve([*(f"{name}.tex" for name in tables), *(f"{name}.pdf" for name in figures)])
    own.remove(own.names)
    for name, rows in tables.items():
        write_text(out / f"{name}.tex", tabular(rows))
    for name, figure in figures.items():
        save_figure(figure, out / f"{name}.pdf")
    own.seal()
    terminal.show_rows([("tables", ", ".join(tables)), ("figures", ", ".join(figures)), ("files", str(out))])
    return 0


def _short(method: str) -> str:
    """A choice stands for itself, and a number keeps the last word of its setting."""
    parts = (part.partition("=") for part in method.split(", "))
    return ", ".join(
        value if value[:1].isalpha() and "." not in key else key.rpartition(".")[2] + sign + value
        for key, sign, value in parts
    )


def _figures(entries: Sequence[Entry]) -> Iterator[tuple[str, Figure]]:
    ranking = Ranking(entries)
    for key in (ELEMENTS, NODES, ALPHA):
        if found := {(problem, _short(rest)): runs for (problem, rest), runs in curves(entries, key).items()}:
            yield f"error_by_{key.rpartition('.')[2]}", charts.along(found, key)
    if len(ranking.methods) > 1 and any(standing.solved for standing in ranking.standings):
        yield "profile", charts.profile(ranking)
    yield "work_precision", charts.work_precision(ranking)
    for number, (_, key, group) in enumerate(effects(entries), start=1):
        yield f"effect_{number}", charts.effect(group, key)
