"""Opens an MLflow store, or finds out within seconds that it cannot be opened."""

from __future__ import annotations

import logging
import os
import socket
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from gise.files import replacing
from gise.lab import passwords

_PATIENCE = 3
_PORTS = {"http": 80, "https": 443, "postgresql": 5432, "mysql": 3306, "mssql": 1433}
_QUIET = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# By default the client waits four minutes for a server that is down.
_PROMPT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "4"}


def prepare_environment() -> None:
    """MLflow reads these when it is imported. A user's own values stand."""
    for name, value in {**_QUIET, **_PROMPT}.items():
        os.environ.setdefault(name, value)


class Store:
    def __init__(self, uri: str | None) -> None:
        address = passwords.revealed(uri or "") or os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"
        if "://" not in address and address.endswith((".db", ".sqlite")):
            address = f"sqlite:///{address}"
        self.file: Path | None = None
        if address.startswith("sqlite:///"):
            self.file = Path(unquote(address.removeprefix("sqlite:///").partition("?")[0])).resolve()
            address = _sqlite_address(self.file)
        self.address, self.shown = address, passwords.hidden(address)
        self.is_server = address.startswith(("http://", "https://"))

    @property
    def artifacts(self) -> Path | None:
        """An embedded store keeps its runs' files beside itself."""
        return self.file and self.file.parent / "mlruns"

    def open(self, experiment: str) -> tuple[Any, str]:
        """A client, and the id of an experiment that is made if need be."""
        prepare_environment()
        if self.file is None:
            self._knock()
            return self._with_experiment(_client(self.address), experiment)

        from filelock import FileLock

        self.file.parent.mkdir(parents=True, exist_ok=True)
        # Processes that meet on a fresh store would crash in its migrations.
        with FileLock(f"{self.file}.lock", timeout=120):
            if not self.file.exists():
                with replacing(self.file) as partial:
                    _client(_sqlite_address(partial)).search_experiments()
            self._follow_move(self.file)
            return self._with_experiment(_client(self.address), experiment)

    def _knock(self) -> None:
        """Database drivers retry for minutes when nobody answers."""
        parts = urlsplit(self.address)
        if parts.hostname and not self.is_server:
            port = parts.port or _PORTS.get(parts.scheme.partition("+")[0], 0)
            socket.create_connection((parts.hostname, port), _PATIENCE).close()

    def _with_experiment(self, client: Any, name: str) -> tuple[Any, str]:
        found = client.get_experiment_by_name(name)
        if found is None:
            try:
                client.create_experiment(name, self.artifacts and self.artifacts.as_uri())
            except Exception:
                # Another run may have made it first.
                if client.get_experiment_by_name(name) is None:
                    raise
            found = client.get_experiment_by_name(name)
        if found.lifecycle_stage == "deleted":
            raise LookupError(f"the experiment '{name}' was deleted. Restore it, or set tracking.experiment")
        return client, found.experiment_id

    def _follow_move(self, file: Path) -> None:
        """MLflow records absolute paths, so a store that was moved would lose its files. This also finds a lock."""
        here = (file.parent / "mlruns").as_uri()
        with closing(sqlite3.connect(file, timeout=_PATIENCE)) as database, database:
            database.execute("BEGIN EXCLUSIVE")
            if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'experiments'").fetchone():
                return
            query = "SELECT DISTINCT artifact_location FROM experiments WHERE artifact_location LIKE 'file:%/mlruns'"
            for (old,) in database.execute(query).fetchall():
                if old != here and not Path(unquote(urlsplit(old).path)).exists():
                    for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                        database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, here))


def _sqlite_address(file: Path) -> str:
    return f"sqlite:///{file}"


def _client(address: str) -> Any:
    import mlflow

    for library in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    return mlflow.MlflowClient(address)
