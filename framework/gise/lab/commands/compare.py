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
    settings, folders = parsed(words, "out")
    require_records("compare", folders, record.RUN)
    runs: dict[str, comparing.Run] = {}
    for folder in folders:
        for file in record.find([folder], record.RUN):
            try:
                found = comparing.Run.read(file.parent, folder)
            except SettingsError as error:
                terminal.complain("warning", f"{error} That run is left out.")
            else:
                runs.setdefault(record.identity(found.run), found)
    if not runs:
        raise SettingsError("None of the runs can be read.")

    out = Path(settings.get("out") or time.strftime("outputs/%Y-%m-%d/%H-%M-%S-compare")).expanduser().resolve()
    if (out / record.SWEEP).exists():
        raise SettingsError(f"'{out}' is the folder of a sweep, which has a page of its own. Choose another out.")
    own = OwnFiles(out, "comparison")
    own.reserve(record.COMPARISON, "out")
    own.remove(own.names)
    entries = comparing.entries_of(list(runs.values()), out)
    comparing.show_ranking(Ranking(entries))
    comparing.write_comparison(out, f"comparison of {len(runs)} run(s)", entries, ranked=True)
    own.seal()
    terminal.console().print()
    terminal.show_rows([("page", str(out / record.PAGE))])
    return 0
