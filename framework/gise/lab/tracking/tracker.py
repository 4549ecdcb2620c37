"""Logs finished folders to MLflow. Only the process that the user started does so."""

from __future__ import annotations

import contextlib
import io
import json
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gise.lab import passwords, record
from gise.lab.job import INTERRUPTED
from gise.lab.tracking import metrics
from gise.lab.tracking.store import Store
from gise.lab.tracking.view import view_with

# Makes logging a folder twice harmless.
_IDENTITY = "gise.identity"
# The same for all attempts at one job of a sweep, of which only the last is kept.
_JOB = "gise.job"
_COMPLETE, _PARENT = "gise.complete", "mlflow.parentRunId"
_ANSWERS = ("converged", "inaccurate")
# More columns of settings would push the results off a laptop's screen.
_MOST_SETTINGS = 4


class Tracker:
    def __init__(self, store: Store, experiment: str) -> None:
        self.store = store
        self._client, self.experiment_id = store.open(experiment)

    def log_job(self, folder: Path, name: str | None = None, parent: str | None = None, again: bool = False) -> bool:
        """With `again`, a run that is there already is completed or skipped. Returns whether anything was logged."""
        run, result = (record.read_json(folder / file) for file in (record.RUN, record.RESULT))
        identity = record.identity(run)
        known = self._tagged(_IDENTITY, identity) if again else []
        if known and known[0].data.tags.get(_COMPLETE):
            if parent and _PARENT not in known[0].data.tags:
                self._client.set_tag(known[0].info.run_id, _PARENT, parent)
            return False
        tags = {**run["provenance"], "status": result["status"], "message": result["message"][:4000]}
        tags |= {"mlflow.source.git.commit": tags["git.commit"]} if "git.commit" in tags else {}
        tags |= {"mlflow.source.name": "gise", "folder": str(folder)}
        tags |= {_PARENT: parent} if parent else {}
        tags |= {_JOB: f"{run['sweep']!r}-{run['job']}"} if run.get("sweep") else {}
        if again and _JOB in tags and not known:
            attempts = self._tagged(_JOB, tags[_JOB])
            if any(attempt.info.start_time > int(1000 * run["started"]) for attempt in attempts):
                return False
            for attempt in attempts:
                self._client.delete_run(attempt.info.run_id)
        name = name or result.get("problem", "run")
        run_id = known[0].info.run_id if known else self._begin(name, identity, run["started"], tags)
        state = (
            "KILLED" if run["exit_status"] == INTERRUPTED else "FINISHED" if result["status"] in _ANSWERS else "FAILED"
        )
        settings = record.settings_of(run, result) | dict.fromkeys(run.get("nulls", []), "null")
        with self._closing(run_id, state, run["ended"]):
            self._log(run_id, settings, list(metrics.of_result(result)), run["ended"])
            self._upload(run_id, folder / record.RUN, run)
        return True

    def sweep_run(self, name: str, started: float) -> str:
        """The id of a sweep's parent run, which is begun unless the store has it."""
        known = self._tagged(_IDENTITY, repr(started))
        return str(known[0].info.run_id) if known else self._begin(name, repr(started), started, {})

    def parent_of(self, folder: Path) -> str | None:
        """The parent of the run that a folder was logged as."""
        known = self._tagged(_IDENTITY, record.identity(record.read_json(folder / record.RUN)))
        return known[0].data.tags.get(_PARENT) if known else None

    def reopen(self, run_id: str) -> None:
        self._client.update_run(run_id, "RUNNING")

    def end_sweep(self, run_id: str, folder: Path) -> None:
        sweep = record.read_json(folder / record.SWEEP)
        counts, ended = sweep["counts"], sweep.get("ended") or time.time()
        figures = {**counts, **sweep.get("best", {}).get("metrics", {})}
        with self._closing(run_id, sweep["state"], ended):
            status = f"{counts['converged']} of {counts.get('planned', counts['jobs'])} converged"
            self._client.set_tag(run_id, "status", status)
            if "best" in sweep:
                self._client.set_tag(run_id, "best", sweep["best"]["name"][:4000])
            self._log(run_id, sweep["swept"], [(name, float(value), 0) for name, value in figures.items()], ended)
            self._upload(run_id, folder / record.SWEEP, sweep)

    def close(self, run_id: str, state: str, ended: float) -> None:
        # The client prints links of its own, with the address's password in them.
        with contextlib.redirect_stdout(io.StringIO()):
            self._client.set_terminated(run_id, state, int(1000 * ended))

    def results_page(self) -> str:
        """The end of the link to the table of runs. It names a view, which this saves in the experiment."""
        page = f"/#/experiments/{self.experiment_id}/runs?workflowType=machine_learning"
        from mlflow.exceptions import MlflowException

        try:
            view = view_with(self._lately_swept())
            self._client.set_experiment_tag(self.experiment_id, "mlflow.sharedViewState.gise", json.dumps(view))
        except MlflowException:
            # Someone who may only read still gets the table.
            return page
        return f"{page}&viewStateShareKey=gise"

    def _lately_swept(self) -> list[str]:
        """The settings that the latest sweeps varied, which are the parameters of their own runs."""
        is_sweep = "tags.status LIKE '% of % converged'"
        sweeps = self._client.search_runs([self.experiment_id], is_sweep, max_results=_MOST_SETTINGS)
        return list(dict.fromkeys(name for sweep in sweeps for name in sorted(sweep.data.params)))[:_MOST_SETTINGS]

    def _begin(self, name: str, identity: str, started: float, tags: Mapping[str, str]) -> str:
        run = self._client.create_run(
            self.experiment_id, int(1000 * started), {**tags, _IDENTITY: identity}, name[:250]
        )
        return str(run.info.run_id)

    def _tagged(self, tag: str, value: str) -> list[Any]:
        return list(self._client.search_runs([self.experiment_id], f"tags.`{tag}` = '{value}'"))

    @contextlib.contextmanager
    def _closing(self, run_id: str, state: str, ended: float) -> Iterator[None]:
        """A run is closed first, so that no failure or Ctrl-C in between can leave it running."""
        self.close(run_id, state, ended)
        yield
        self._client.set_tag(run_id, _COMPLETE, "true")

    def _log(
        self, run_id: str, settings: Mapping[str, Any], figures: list[tuple[str, float, int]], when: float
    ) -> None:
        """With a fixed time, the store drops a metric that it is told twice."""
        from mlflow.entities import Metric, Param

        params = [
            Param(_key(key), passwords.hidden(str(value))[:6000])
            for key, value in settings.items()
            if value is not None
        ]
        self._client.log_batch(
            run_id, [Metric(_key(key), value, int(1000 * when), step) for key, value, step in figures], params
        )

    def _upload(self, run_id: str, index: Path, content: Mapping[str, Any]) -> None:
        for name in record.files_of(index, content):
            if (index.parent / name).is_file():
                self._client.log_artifact(run_id, str(index.parent / name))


def _key(name: str) -> str:
    """MLflow refuses other signs, and what looks like a path."""
    return re.sub(r"[^\w. -]", "_", name)[:250]
