"""The jobs of a sweep side by side: on the screen, as CSV and as a plot."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.text import Text

from gise.files import spreadsheet_text, write_text
from gise.lab import record
from gise.report import terminal

_FORMATS = {"status": "", "cost": ".12g", "error": ".1e", "rounds": "d", "seconds": ".3f"}
_ERRORS = [f"errors.{name}" for name in ("dynamics", "constraints", "simulation", "cost")]


def row_of(folder: Path, keys: Sequence[str]) -> dict[str, Any]:
    """`error` is the cost's error against a known optimum, or else the worst of the four measures."""
    run, result = (record.read_json(folder / file) for file in (record.RUN, record.RESULT))
    typed = dict(override.lstrip("+").partition("=")[::2] for override in run["overrides"])
    swept = {key: _shown(key, run["settings"].get(key, typed.get(key))) for key in keys}
    errors = list(result["errors"].values())
    worst = None if None in errors else max(errors)
    return {
        "job": folder.name,
        **swept,
        "name": ", ".join(f"{key}={value}" for key, value in swept.items()) or result.get("problem", "job"),
        **{key: result[key] for key in ("status", "cost", "cost_error", "rounds", "seconds", "message")},
        "error": worst if result["cost_error"] is None else result["cost_error"],
        **dict(zip(_ERRORS, errors, strict=True)),
        **{key: run[key] for key in ("exit_status", "has_result")},
    }


def _shown(key: str, value: Any) -> Any:
    if key == "problem" and Path(str(value)).is_absolute():
        return Path(value).name if Path(value).stem != "problem" else "/".join(Path(value).parts[-2:])
    return value


def _status(row: dict[str, Any], width: int = 0) -> tuple[str, str]:
    return f"{row['status']:<{width}}", terminal.STATUS_STYLES.get(row["status"], "red")


def show_progress(row: dict[str, Any], done: int, total: str) -> None:
    detail = f" in {row['seconds']:.2f} s" if row["has_result"] else f": {row['message']}"
    terminal.console().print(Text.assemble((f"[{done}/{total}] ", "dim"), f"{row['name']}: ", _status(row), detail))


def publish(rows: Sequence[dict[str, Any]], keys: Sequence[str], folder: Path) -> None:
    from gise.report.sweep_plot import plot_sweep

    formats = {**dict.fromkeys(["job", *keys], ""), **_FORMATS}
    cells = [["-" if row[key] is None else format(row[key], form) for key, form in formats.items()] for row in rows]
    widths = [max(map(len, column)) for column in zip(formats, *cells, strict=True)]
    terminal.console().print("\n" + "  ".join(map(str.ljust, formats, widths)), style="bold")
    for row, line in zip(rows, cells, strict=True):
        text = Text("  ".join(map(str.ljust, line, widths)))
        text.highlight_words([row["status"]], _status(row)[1])
        terminal.console().print(text)

    columns = [*formats, "cost_error", *_ERRORS, "message"]
    table = io.StringIO()
    for values in [columns, *([row[column] for column in columns] for row in rows)]:
        csv.writer(table).writerow(spreadsheet_text(v) if isinstance(v, str) else v for v in values)
    write_text(folder / "sweep.csv", table.getvalue())
    plot_sweep(rows, keys, folder / "sweep.png")
