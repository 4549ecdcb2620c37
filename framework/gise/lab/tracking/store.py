"""Opens an MLflow store, or finds out within seconds that it cannot be opened."""

from __future__ import annotations

import logging
import os
import socket
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from gise.files import locking, replacing
from gise.lab import passwords

_PATIENCE = 3
# The width of MLflow's column.
_LONGEST_TAG = 8000
_PORTS = {"http": 80, "https": 443, "postgresql": 5432, "mysql": 3306, "mssql": 1433}
_QUIET = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# A busy server gets about 15 s, or as long as it asks for. MLflow's defaults would wait four minutes for a broken one.
_PROMPT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "4",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
}


def prepare_environment() -> None:
    """MLflow reads these when it is imported. A user's own values stand."""
    for name, value in {**_QUIET, **_PROMPT}.items():
        os.environ.setdefault(name, value)


class Store:
    def __init__(self, uri: str | None) -> None:
        address = passwords.revealed(uri or "") or os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"
        if "://" not in address and address.endswith((".db", ".sqlite")):
            address = _escaped_address(address)
        self.file: Path | None = None
        if address.startswith("sqlite:///"):
            self.file = Path(unquote(address.removeprefix("sqlite:///").partition("?")[0])).resolve()
            address = _escaped_address(self.file)
        self._address, self.shown = address, passwords.hidden(address)
        self.is_server = address.startswith(("http://", "https://"))

    @property
    def address(self) -> str:
        """As MLflow needs it."""
        return self._address if self.file is None else _sqlite_address(self.file)

    @property
    def artifacts(self) -> Path | None:
        """An embedded store keeps its runs' files beside itself."""
        return self.file and self.file.parent / "mlruns"

    @property
    def page(self) -> str:
        """A server's address without its user and password."""
        parts = urlsplit(self.address)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"

    def open(self, experiment: str) -> tuple[Any, str]:
        """A client, and the id of an experiment that is made if need be."""
        prepare_environment()
        if self.file is None:
            self._knock()
            return self._with_experiment(_client(self.address), experiment)

        address = self.address
        self.file.parent.mkdir(parents=True, exist_ok=True)
        # Processes that meet on a fresh store would crash in its migrations.
        with locking(Path(f"{self.file}.lock"), 120) as is_locked:
            if is_locked is False:
                raise TimeoutError("another process keeps the store locked")
            if not self.file.exists():
                with replacing(self.file) as new:
                    _create(new)
            _follow(self.file)
            return self._with_experiment(_client(address), experiment)

    def _knock(self) -> None:
        """Clients retry when nobody answers, which is only worth it for a server that is there."""
        parts = urlsplit(self.address)
        if self.is_server:
            import requests

            try:
                patience = max(_PATIENCE, float(os.environ["MLFLOW_HTTP_REQUEST_TIMEOUT"]) / 2.5)
                requests.head(f"{self.page}/health", timeout=patience)
            except requests.exceptions.SSLError:
                # It answered, and the client has its own settings for certificates.
                return
            except requests.RequestException as error:
                raise ConnectionError("the server does not answer") from error
            return
        # Other schemes name a profile there, and PostgreSQL may name several hosts or a socket's folder.
        port, host = _PORTS.get(parts.scheme.partition("+")[0]), parts.netloc.rpartition("@")[2]
        if port and parts.hostname and not {",", "%"} & set(host):
            socket.create_connection((parts.hostname, parts.port or port), _PATIENCE).close()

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


def _create(file: Path) -> None:
    """MLflow keeps its connections for the life of the process, and Windows cannot rename a file that is open."""
    from sqlalchemy import event
    from sqlalchemy.engine import Engine

    engines = set()

    def note(connection: Any, *_: object) -> None:
        if connection.engine.url.database == str(file):
            engines.add(connection.engine)

    event.listen(Engine, "engine_connect", note)
    try:
        _client(_sqlite_address(file)).search_experiments()
    finally:
        event.remove(Engine, "engine_connect", note)
        for engine in engines:
            engine.dispose()


def _follow(file: Path) -> None:
    """MLflow records absolute paths, so a moved store would lose its files, and a copy would write into the original.

    This also finds a lock.
    """
    here = (file.parent / "mlruns").as_uri()
    with closing(sqlite3.connect(file, timeout=_PATIENCE)) as database, database:
        database.execute("BEGIN EXCLUSIVE")
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'experiments'").fetchone():
            return
        query = "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE 'file:%/mlruns'"
        for experiment, old in database.execute(f"{query} AND artifact_location != ?", (here,)).fetchall():
            is_gone = not _path(old).exists()
            runs = database.execute("SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ?", (experiment,))
            places = {run: here + uri.removeprefix(old) for run, uri in runs if uri.startswith(old)}
            came_along = [(uri, run) for run, uri in places.items() if is_gone or _path(uri).exists()]
            database.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", came_along)
            # Otherwise someone chose that place for the experiment.
            if is_gone or came_along or _path(old).with_name(file.name).exists():
                database.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here, experiment)
                )


def _path(uri: str) -> Path:
    from urllib.request import url2pathname

    parts = urlsplit(uri)
    # A host is a share of Windows.
    return Path(url2pathname(parts.path if parts.netloc in ("", "localhost") else f"//{parts.netloc}{parts.path}"))


def _escaped_address(file: str | Path) -> str:
    return "sqlite:///" + str(file).replace("%", "%25").replace("?", "%3F")


def _sqlite_address(file: Path) -> str:
    """SQLAlchemy cuts an address at `?`, and decodes `%` only since its version 2.1.

    MLflow 3.9 creates the address's parent folder without decoding its name. So the slashes are escaped too.
    """
    from sqlalchemy.engine import make_url

    for address in (f"sqlite:///{file}", "sqlite:///" + quote(str(file), safe="")):
        if make_url(address).database == str(file):
            return address
    raise ValueError("SQLAlchemy before 2.1 cannot open a path with ? in it. Upgrade it, or set tracking.uri")


def _client(address: str) -> Any:
    import mlflow

    for library in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    client = mlflow.MlflowClient(address)
    client.create_run = partial(_create_run, client.create_run)
    return client


def _create_run(create: Any, experiment_id: str, start_time: Any = None, tags: Any = None, run_name: Any = None) -> Any:
    """MLflow does not shorten these tags, and PostgreSQL would refuse the whole run for one that is too long."""
    fitting = {
        key: f"{value[: _LONGEST_TAG - 3]}..." if isinstance(value, str) and len(value) > _LONGEST_TAG else value
        for key, value in (tags or {}).items()
    }
    return create(experiment_id, start_time, fitting, run_name)
