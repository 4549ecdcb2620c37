"""Reads saved runs for a comparison: which problem each solved, and with which method."""

from __future__ import annotations

import itertools
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from gise.errors import SettingsError
from gise.files import write_text
from gise.lab import record
from gise.lab.job import PREVIOUS
from gise.report import terminal
from gise.report.comparison.ranking import Criteria, Entry, Ranking
from gise.report.facts import cost_error

_MOST_LINES = 20
# These change what is recorded of a solve, and not the solve.
_UNSEEN = ("report", "reference", "repeats")


def states_problem(key: str) -> bool:
    """Whether a setting says what is solved, rather than how."""
    return key.partition(".")[0] in ("problem", "inputs")


@dataclass(frozen=True)
class Run:
    folder: Path
    run: Mapping[str, Any]
    result: Mapping[str, Any]
    # Its sweep's folder, or else the one in which it was looked for.
    origin: Path

    @classmethod
    def read(cls, folder: Path, found_in: Path | None = None) -> Run:
        run, result = (record.read_json(folder / name) for name in (record.RUN, record.RESULT))
        if not {"settings", "provenance", "started", "ended"} <= run.keys() or "history" not in result:
            raise SettingsError(f"'{folder}' holds a {record.RUN} that gise did not write.")
        sweeps = (home for home in folder.parents if run.get("sweep", True) and (home / record.HYDRA_SWEEP).exists())
        return cls(folder, run, result, next(sweeps, (found_in or folder).resolve()))

    @property
    def settings(self) -> dict[str, Any]:
        settings = {
            key: value for key, value in record.settings_of(self.run, self.result).items() if key not in _UNSEEN
        }
        # Where a guess lay says nothing about the method.
        settings["guess"] = settings.get("guess") if settings.get("guess") in (None, PREVIOUS) else "file"
        return settings | {"gise": self.run["provenance"].get("version.gise")}

    @property
    def choice(self) -> str:
        return str(self.run["settings"].get("problem", "unknown"))


def read_runs(folders: Sequence[Path]) -> list[Run]:
    """All below those folders, each once. One that cannot be read is left out with a warning."""
    runs: dict[str, Run] = {}
    for folder in folders:
        for file in record.find([folder], record.RUN):
            try:
                found = Run.read(file.parent, folder)
            except SettingsError as error:
                terminal.complain("warning", f"{error} That run is left out.")
            else:
                runs.setdefault(record.identity(found.run), found)
    if not runs:
        raise SettingsError("None of the runs can be read.")
    return list(runs.values())


def entries_of(
    runs: Sequence[Run],
    page: Path,
    swept: Mapping[Path, Mapping[str, Any]] | None = None,
    chosen: Mapping[str, str] | None = None,
) -> list[Entry]:
    """`page` is the folder that links start from. Runs are named by what varies, which a sweep knows as `swept`.

    They are judged as the first one was, but for the criteria that are `chosen`.
    """
    criteria = Criteria.of({**(runs[0].run.get("criteria", {}) if runs else {}), **(chosen or {})})
    for run in runs:
        if run.run["has_result"] and criteria.effort not in ("iterations", *run.result):
            raise SettingsError(f"effort={criteria.effort} was not recorded for '{run.folder}'. Run it again.")
    families = _families(runs)
    varied = _varied(runs, families)
    entries = []
    for run, family, own in zip(runs, families, varied, strict=True):
        values = {key: value for key, value in own.items() if states_problem(key)}
        method = {key: value for key, value in (swept[run.folder] if swept else own).items() if not states_problem(key)}
        problem = f"{family} ({_listed(values)})" if values else family
        entries.append(
            _entry(
                run,
                page,
                Entry(
                    problem,
                    _listed(method) or "as set",
                    run.result["status"],
                    family,
                    values,
                    settings=method,
                    criteria=criteria,
                ),
            )
        )
    return _with_shared_knowledge(_told_apart(entries, runs))


def short_names(paths: Collection[str]) -> dict[str, str]:
    """For each path, the shortest end of it that no other has."""
    names = {}
    for path in paths:
        parts, others = Path(path).parts, [Path(other).parts for other in paths if other != path]
        least = 2 if Path(path).stem == "problem" else 1
        count = next(k for k in itertools.count(least) if k >= len(parts) or all(o[-k:] != parts[-k:] for o in others))
        names[path] = str(Path(*parts[-count:]))
    return names


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def show_ranking(ranking: Ranking) -> None:
    header, *lines = aligned(ranking.table())
    more = [f"and {len(lines) - _MOST_LINES} more on the page"] * (len(lines) > _MOST_LINES)
    terminal.console().print(f"\n{header}", style="bold")
    terminal.console().print("\n".join([*lines[:_MOST_LINES], *more]))
    terminal.console().print(ranking.note, style="dim")


def write_comparison(folder: Path, title: str, entries: Sequence[Entry], ranked: bool) -> None:
    """The page, and the ranking and the profile by themselves, for use in a paper."""
    from gise.report.comparison import charts
    from gise.report.comparison.convergence import orders
    from gise.report.comparison.sweep_page import sweep_page
    from gise.report.plots import save_figure

    profile, overview = folder / record.PROFILE, folder / record.PLOT
    if ranked:
        ranking = Ranking(entries)
        record.write_csv(folder / record.RANKING, ranking.numbers())
        save_figure(charts.profile(ranking), profile)
    if table := orders(entries):
        record.write_csv(folder / record.ORDERS, table)
    pictures = (file.read_bytes() if file.exists() else None for file in (profile, overview))
    write_text(folder / record.PAGE, sweep_page(title, entries, *pictures))


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={'null' if value is None else value}" for key, value in values.items())


def _families(runs: Sequence[Run]) -> list[str]:
    """A problem file that was edited between two runs is another problem."""
    names = short_names({run.choice for run in runs})
    versions: dict[str, list[bytes | None]] = defaultdict(list)
    sources = []
    for run in runs:
        copy = run.folder / Path(run.choice).with_suffix(".py").name
        sources.append(copy.read_bytes() if Path(run.choice).is_absolute() and copy.is_file() else None)
        if sources[-1] is not None and sources[-1] not in versions[run.choice]:
            versions[run.choice].append(sources[-1])
    numbers = (versions[run.choice].index(text) + 1 if text else 1 for run, text in zip(runs, sources, strict=True))
    return [
        names[run.choice] + f" #{k}" * (len(versions[run.choice]) > 1) for run, k in zip(runs, numbers, strict=True)
    ]


def _varied(runs: Sequence[Run], families: Sequence[str]) -> list[dict[str, Any]]:
    """For each run, the settings in which it differs from another that has them, under the same option."""

    def scoped(run: Run, family: str) -> Iterable[tuple[tuple[str, Any], Any]]:
        settings = run.settings
        for key, value in settings.items():
            option = settings.get(key.partition(".")[0]) if "." in key else None
            if key != "problem":
                yield (key, family if states_problem(key) else option), value

    all_settings = [dict(scoped(run, family)) for run, family in zip(runs, families, strict=True)]
    seen: dict[tuple[str, Any], list[Any]] = defaultdict(list)
    for settings in all_settings:
        for scope, value in settings.items():
            seen[scope] += [] if value in seen[scope][:2] else [value]
    return [{scope[0]: value for scope, value in own.items() if len(seen[scope]) > 1} for own in all_settings]


def _entry(run: Run, page: Path, named: Entry) -> Entry:
    result, optimum = run.result, run.result.get("optimum")
    history, rounds = result["history"], []
    # What is not in any round, such as differentiating the model, comes before the first.
    elapsed = max((result["seconds"] or 0) - sum(entry["seconds"] for entry in history), 0)
    for entry in history:
        elapsed += entry["seconds"]
        if entry["outcome"] == "solved" and entry["cost"] is not None:
            error = record.error_of({**entry, "cost_error": cost_error(entry["cost"], optimum)})
            rounds += [] if error is None else [(elapsed, error)]
    has_report = record.REPORT in record.files_of(run.folder / record.RUN, run.run)
    tol = run.run["settings"].get("tol")
    return replace(
        named,
        **{key: result[key] for key in ("cost", "cost_error", "seconds")},
        has_optimum=optimum is not None,
        error=record.error_of(result) if result["status"] in ("converged", "inaccurate") else None,
        tol=tol if isinstance(tol, float) else named.tol,
        accuracy=result.get("accuracy"),
        several_optima=result.get("several_optima", False),
        iterations=record.iterations_of(result),
        rounds=rounds,
        figures=record.figures_of(result),
        link=quote(
            Path(os.path.relpath(run.folder / (record.REPORT if has_report else record.RESULT), page)).as_posix()
        ),
        solution=run.folder / record.SOLUTION if run.run["has_result"] else None,
    )


def _told_apart(entries: Sequence[Entry], runs: Sequence[Run]) -> list[Entry]:
    """The same settings on the same problem from two origins are two methods, as before and after a change."""
    origins = defaultdict(set)
    for entry, run in zip(entries, runs, strict=True):
        origins[entry.problem, entry.method].add(run.origin)
    doubled = {method for (_, method), found in origins.items() if len(found) > 1}
    names = short_names({str(run.origin) for run in runs})
    return [
        replace(entry, method=f"{entry.method}, from {names[str(run.origin)]}".removeprefix("as set, "))
        if entry.method in doubled
        else entry
        for entry, run in zip(entries, runs, strict=True)
    ]


def _with_shared_knowledge(entries: Sequence[Entry]) -> list[Entry]:
    """All runs of a problem are judged alike, although version 0.1 did not record what is known of its optimum."""
    known = {entry.problem: entry for entry in entries if entry.accuracy is not None or entry.several_optima}
    sources = (known.get(entry.problem, entry) for entry in entries)
    return [
        replace(e, accuracy=s.accuracy, several_optima=s.several_optima) for e, s in zip(entries, sources, strict=True)
    ]
