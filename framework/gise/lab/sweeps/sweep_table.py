"""The jobs of a sweep side by side: on the screen and as CSV."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.text import Text

from gise.lab import record
from gise.lab.comparing import aligned
from gise.lab.sweeps.plan import Plan, PlannedJob
from gise.report import terminal

_FORMATS = {"status": "", "cost": ".12g", "error": ".1e", "rounds": "d", "seconds": ".3f"}
_ERRORS = [f"errors.{name}" for name in ("dynamics", "constraints", "simulation", "cost")]
_COLUMNS = [*_FORMATS, "cost_error", *_ERRORS, "message", "iterations"]


def row_of(plan: Plan, job: PlannedJob) -> dict[str, Any]:
    """A swept setting that the job does not have is an empty text."""
    run, result = (record.read_json(plan.folder / job.folder / file) for file in (record.RUN, record.RESULT))
    return {
        "figures": record.figures_of(result),
        "job": job.folder,
        **dict.fromkeys(plan.swept, ""),
        **{key: "null" if value is None else value for key, value in job.swept.items()},
        "name": job.name or result.get("problem", "job"),
        **{key: result[key] for key in ("status", "cost", "cost_error", "rounds", "seconds", "message")},
        "error": record.error_of(result),
        "iterations": record.iterations_of(result),
        **{f"errors.{name}": value for name, value in result["errors"].items()},
        **{key: run[key] for key in ("exit_status", "has_result")},
    }


def _status(row: dict[str, Any], width: int = 0) -> tuple[str, str]:
    return f"{row['status']:<{width}}", terminal.STATUS_STYLES.get(row["status"], "red")


def show_progress(row: dict[str, Any], done: int, total: int) -> None:
    detail = f" in {row['seconds']:.2f} s" if row["has_result"] else f": {row['message']}"
    terminal.console().print(Text.assemble((f"[{done}/{total}] ", "dim"), f"{row['name']}: ", _status(row), detail))


def show_table(rows: Sequence[dict[str, Any]], keys: Sequence[str]) -> None:
    formats = {**dict.fromkeys(["job", *keys], ""), **_FORMATS}
    cells = [
        ["-" if row[key] in (None, "") else format(row[key], form) for key, form in formats.items()] for row in rows
    ]
    header, *lines = aligned([list(formats), *cells])
    terminal.console().print(f"\n{header}", style="bold")
    for row, line in zip(rows, lines, strict=True):
        text = Text(line)
        text.highlight_words([row["status"]], _status(row)[1])
        terminal.console().print(text)


def write_csv(rows: Sequence[dict[str, Any]], keys: Sequence[str], path: Path) -> None:
    columns, more = ["job", *keys, *_COLUMNS], list(dict.fromkeys(name for row in rows for name in row["figures"]))
    lines = ([*(row[column] for column in columns), *map(row["figures"].get, more)] for row in rows)
    record.write_csv(path, [[*columns, *more], *lines])
