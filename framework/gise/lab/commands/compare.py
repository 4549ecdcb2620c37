"""`gise compare`: the ranking and the page of a sweep, for any runs and sweeps that were saved."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

from gise.errors import SettingsError
from gise.lab import comparing, record
from gise.lab.commands.words import parsed, require_records
from gise.lab.own_files import OwnFiles
from gise.report import terminal
from gise.report.comparison.ranking import Ranking


def run(words: Sequence[str]) -> int:
    settings, folders = parsed(words, "out", "solved", "effort")
    require_records("compare", folders, record.RUN)
    runs = comparing.read_runs(folders)
    out = Path(settings.get("out") or time.strftime("outputs/%Y-%m-%d/%H-%M-%S-compare")).expanduser().resolve()
    if (out / record.SWEEP).exists():
        raise SettingsError(f"'{out}' is the folder of a sweep, which has a page of its own. Choose another out.")
    entries = comparing.entries_of(runs, out, chosen=settings)
    own = OwnFiles(out, "comparison")
    own.reserve(record.COMPARISON, "out")
    own.remove(own.names)
    comparing.show_ranking(Ranking(entries))
    comparing.write_comparison(out, f"comparison of {len(runs)} run(s)", entries, ranked=True)
    own.seal()
    terminal.console().print()
    terminal.show_rows([("page", str(out / record.PAGE))])
    return 0
