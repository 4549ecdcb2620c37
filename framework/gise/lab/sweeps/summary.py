"""What a sweep leaves in its own folder, made from its jobs' folders at any time."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Sequence
from typing import Any

from omegaconf import OmegaConf

from gise.errors import SettingsError
from gise.files import write_text
from gise.lab import comparing, record
from gise.lab.own_files import OwnFiles
from gise.lab.sweeps import objective, sweep_table
from gise.lab.sweeps.plan import Plan, PlannedJob
from gise.report import terminal
from gise.report.comparison.ranking import Criteria, Ranking

_FILES = (record.SWEEP, record.TABLE, record.PLOT, *record.COMPARISON, record.HYDRA_SWEEP)


def reserve(plan: Plan, is_tuned: bool) -> None:
    """Refuses if the summary would replace a file of the user's. An earlier one goes."""
    own = OwnFiles(plan.folder, record.SWEEP)
    own.reserve([*_FILES, *[record.HYDRA_BEST] * is_tuned])
    own.remove(own.names - {record.SWEEP})
    _write_record(plan, "RUNNING", [], {})


def write(plan: Plan, state: str, show: bool) -> list[dict[str, Any]]:
    """Returns the rows of the jobs that have ended."""
    jobs = [job for job in plan.jobs if plan.run_of(job) is not None]
    rows, keys = [sweep_table.row_of(plan, job) for job in jobs], list(plan.swept)
    own, best = OwnFiles(plan.folder, record.SWEEP), _best(plan)
    own.reserve(_FILES)
    if record.HYDRA_BEST in own.names:
        _write_best(plan, best)
    if rows:
        sweep_table.write_csv(rows, keys, plan.folder / record.TABLE)
        if show:
            sweep_table.show_table(rows, keys)
        _draw(plan, jobs, rows, show)
    files = [name for name in sorted(own.names) if (plan.folder / name).exists()]
    _write_record(plan, state, rows, {"ended": time.time(), "files": files, **({"best": best} if best else {})})
    own.seal()
    if rows and show:
        terminal.console().print()
        terminal.show_rows(_closing_lines(plan, rows, best))
    return rows


def _draw(plan: Plan, jobs: Sequence[PlannedJob], rows: Sequence[dict[str, Any]], show: bool) -> None:
    from gise.report.comparison.convergence import orders, rounded
    from gise.report.comparison.overview import plot_overview

    methods = {plan.folder / job.folder: job.swept for job in jobs}
    entries = comparing.entries_of([comparing.Run.read(folder) for folder in methods], plan.folder, methods)
    ranking = Ranking(entries)
    is_contest = 1 < len(ranking.problems) < len(ranking.cells)
    # Whoever says how to judge the runs wants them ranked.
    ranked = is_contest or ranking.criteria != Criteria() or len({entry.family for entry in entries}) > 1
    if show and (table := orders(entries)):
        terminal.console().print("\n".join(["", *comparing.aligned(rounded(table))]))
    elif show and ranked:
        comparing.show_ranking(ranking)
    try:
        plot_overview(rows, list(plan.swept), plan.folder / record.PLOT)
        comparing.write_comparison(plan.folder, plan.name, entries, ranked)
    except Exception as error:
        terminal.complain("warning", f"{record.PAGE} was not written: {error!r}")


def _best(plan: Plan) -> dict[str, Any] | None:
    if plan.objective is None:
        return None
    losses = {}
    for job in plan.jobs:
        # The sweep has refused such an objective already.
        with contextlib.suppress(SettingsError):
            losses[job.number] = objective.loss_of(plan.objective, plan.direction, plan.result_of(job))
    if not any(map(math.isfinite, losses.values())):
        return None
    job = plan.jobs[min(losses, key=losses.__getitem__)]
    value = objective.value_of(plan.objective, plan.result_of(job))
    return {"name": job.name, "job": job.folder, "settings": job.swept, "metrics": {f"best.{plan.objective}": value}}


def _write_best(plan: Plan, best: dict[str, Any] | None) -> None:
    """The tuner's own file has the losses that it was told, and names a winner even if no job converged."""
    file = plan.folder / record.HYDRA_BEST
    if best is None:
        file.unlink(missing_ok=True)
    else:
        (value,) = best["metrics"].values()
        write_text(file, OmegaConf.to_yaml({"name": "optuna", "best_params": best["settings"], "best_value": value}))


def _write_record(plan: Plan, state: str, rows: Sequence[dict[str, Any]], more: dict[str, Any]) -> None:
    converged = sum(row["status"] == "converged" for row in rows)
    content = {
        "name": plan.name,
        "started": plan.started,
        "state": state,
        "swept": plan.swept,
        "counts": {"jobs": len(rows), "converged": converged, "planned": plan.total},
        "jobs": {row["job"]: row["name"] for row in rows},
    }
    record.write_json(plan.folder / record.SWEEP, content | more)


def _closing_lines(plan: Plan, rows: Sequence[dict[str, Any]], best: dict[str, Any] | None) -> list[tuple[str, str]]:
    ended = f"{len(rows)} of {plan.total}" if len(rows) < plan.total else len(rows)
    lines = [("jobs", f"{ended}, {sum(row['status'] == 'converged' for row in rows)} converged")]
    if best is not None:
        (value,) = best["metrics"].values()
        lines.append(("best", f"job {best['job']}, {best['name']}: {plan.objective} {value:.12g}"))
    elif plan.objective is not None and not any(row["status"] == "converged" for row in rows):
        lines.append(("best", "none, since no job converged"))
    return [*lines, ("files", str(plan.folder)), ("page", str(plan.folder / record.PAGE))]
