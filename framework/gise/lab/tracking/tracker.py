"""Logs finished folders to MLflow. Only the process that the user started does so."""

from __future__ import annotations

import contextlib
import io
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gise.lab import passwords, record
from gise.lab.job import INTERRUPTED
from gise.lab.tracking.store import Store

# Makes logging a folder twice harmless.
_IDENTITY = "gise.identity"


class Tracker:
    def __init__(self, store: Store, experiment: str) -> None:
        self.store = store
        self._client, self.experiment_id = store.open(experiment)

    def begin(self, name: str, identity: str, started: float, tags: Mapping[str, str]) -> str:
        tags = {**tags, _IDENTITY: identity}
        run = self._client.create_run(self.experiment_id, int(1000 * started), tags, name[:250])
        return str(run.info.run_id)

    def find(self, identity: str) -> tuple[str, str] | None:
        """The id and the state of the run that a folder was logged as."""
        runs = self._client.search_runs([self.experiment_id], f"tags.`{_IDENTITY}` = '{identity}'")
        return (runs[0].info.run_id, runs[0].info.status) if runs else None

    def log_job(self, folder: Path, name: str | None = None, parent: str | None = None, again: bool = False) -> bool:
        """With `again`, a run that is there already is completed or skipped. Returns whether anything was logged."""
        run, result = (record.read_json(folder / file) for file in (record.RUN, record.RESULT))
        identity = f"{run['started']!r}-{run['ended']!r}"
        known = self.find(identity) if again else None
        if known and self._client.get_run(known[0]).data.tags.get("gise.complete"):
            return False
        tags = {**run["provenance"], "status": result["status"], "message": result["message"][:4000]}
        tags |= {"mlflow.source.git.commit": tags["git.commit"]} if "git.commit" in tags else {}
        tags |= {"mlflow.parentRunId": parent} if parent else {}
        tags |= {"mlflow.source.name": "gise", "folder": str(folder)}
        run_id = known[0] if known else self.begin(name or result.get("problem", "run"), identity, run["started"], tags)
        state = "KILLED" if run["exit_status"] == INTERRUPTED else "FINISHED" if run["has_result"] else "FAILED"
        with self._closing(run_id, state, run["ended"]):
            self._log(run_id, folder, run["settings"], list(_metrics(result)))
        return True

    def sweep_run(self, name: str, started: float) -> str:
        """The id of a sweep's parent run, which is begun unless the store has it."""
        known = self.find(repr(started))
        return known[0] if known else self.begin(name, repr(started), started, {})

    def end_sweep(self, run_id: str, folder: Path) -> None:
        sweep = record.read_json(folder / record.SWEEP)
        metrics = [(name, float(count), 0) for name, count in sweep["counts"].items()]
        with self._closing(run_id, sweep["state"], time.time()):
            self._log(run_id, folder, sweep["swept"], metrics)

    def close(self, run_id: str, state: str, ended: float) -> None:
        # The client prints links of its own, with the address's password in them.
        with contextlib.redirect_stdout(io.StringIO()):
            self._client.set_terminated(run_id, state, int(1000 * ended))

    @contextlib.contextmanager
    def _closing(self, run_id: str, state: str, ended: float) -> Iterator[None]:
        """A run is closed first, so that no failure or Ctrl-C in between can leave it running."""
        self.close(run_id, state, ended)
        yield
        self._client.set_tag(run_id, "gise.complete", "true")

    def _log(
        self, run_id: str, folder: Path, settings: Mapping[str, Any], metrics: list[tuple[str, float, int]]
    ) -> None:
        from mlflow.entities import Metric, Param

        now = int(1000 * time.time())
        params = [
            Param(re.sub(r"[^\w./ -]", "_", key), passwords.hidden(str(value))[:6000])
            for key, value in settings.items()
            if value is not None
        ]
        self._client.log_batch(run_id, [Metric(key, value, now, step) for key, value, step in metrics], params)
        for file in sorted(folder.iterdir()):
            if file.is_file() and not file.name.startswith(".") and file.suffix not in (".db", ".lock", ".log"):
                self._client.log_artifact(run_id, str(file))


def _metrics(result: Mapping[str, Any]) -> Iterator[tuple[str, float, int]]:
    rounds = list(result["history"])
    if rounds and (rounds[-1]["cost"], rounds[-1]["errors"]) != (result["cost"], result["errors"]):
        # A dashboard shows the last step, which must be the round that was returned.
        rounds.append(result)
    series = [
        {"cost": r["cost"], "elements": r.get("elements"), **{f"errors.{k}": v for k, v in r["errors"].items()}}
        for r in rounds
    ]
    totals = {key: result[key] for key in ("cost_error", "seconds", "rounds")}
    for step, values in [*enumerate(series, start=1), (0, totals)]:
        yield from ((key, float(value), step) for key, value in values.items() if value is not None)
