"""The two commands that are not runs: `ui` and `log`."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from gise.errors import SettingsError, unknown_name
from gise.lab import passwords, record
from gise.lab.settings.schema import Mlflow
from gise.lab.tracking.logbook import failure
from gise.lab.tracking.store import Store
from gise.lab.tracking.tracker import Tracker
from gise.report import terminal

_LOOPBACK = "127.0.0.1"


def _parsed(arguments: Sequence[str], *more_keys: str) -> tuple[dict[str, str], list[Path]]:
    known = ("tracking.uri", "tracking.experiment", *more_keys)
    settings, paths = {}, []
    for argument in arguments:
        key, is_setting, value = argument.partition("=")
        if key in known:
            settings[key] = value
        elif is_setting and not Path(argument).exists():
            raise SettingsError(unknown_name("setting", key, known))
        else:
            paths.append(Path(argument))
    return settings, paths


def _tracker(settings: dict[str, str]) -> Tracker:
    store = Store(settings.get("tracking.uri"))
    try:
        return Tracker(store, settings.get("tracking.experiment", Mlflow.experiment))
    except Exception as error:
        raise ConnectionError(f"MLflow at {store.shown} cannot be opened: {failure(error)}.") from error


def log(arguments: Sequence[str]) -> int:
    """Log the runs and sweeps in some folders, except those that the store has already."""
    settings, folders = _parsed(arguments)
    found = [file for folder in folders for name in (record.SWEEP, record.RUN) for file in folder.rglob(name)]
    for folder in folders or [Path("FOLDER")]:
        if not any(file.is_relative_to(folder) for file in found):
            raise SettingsError(f"log needs the output folders of runs or sweeps, and '{folder}' holds none.")
    jobs: dict[Path, tuple[str | None, str | None]] = {
        file.parent.resolve(): (None, None) for file in sorted(found) if file.name == record.RUN
    }
    tracker = _tracker(settings)
    try:
        for file in (file for file in found if file.name == record.SWEEP):
            sweep, folder = record.read_json(file), file.parent.resolve()
            parent = tracker.sweep_run(sweep["name"], sweep["started"])
            tracker.end_sweep(parent, folder)
            jobs |= {folder / job: (name, parent) for job, name in sweep["jobs"].items() if folder / job in jobs}
        new = sum(tracker.log_job(folder, *place, again=True) for folder, place in jobs.items())
    except SettingsError:
        raise
    except Exception as error:
        raise ConnectionError(f"Logging to {tracker.store.shown} failed: {failure(error)}.") from error
    terminal.console().print(f"Logged {new} run(s) to {tracker.store.shown}. It had {len(jobs) - new} already.")
    return 0


def ui(arguments: Sequence[str]) -> int:
    """Serve MLflow's dashboard on loopback until Ctrl-C, and print the link to the table of runs."""
    settings, others = _parsed(arguments, "port")
    if others or not settings.get("port", "0").isdecimal() or int(settings.get("port", 0)) > 65535:
        raise SettingsError("ui takes only port=NUMBER, tracking.uri=ADDRESS and tracking.experiment=NAME.")
    tracker = _tracker(settings)
    page = f"/#/experiments/{tracker.experiment_id}/runs?workflowType=machine_learning"
    if tracker.store.is_server:
        parts = urlsplit(tracker.store.address)
        terminal.console().print(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}{page}")
        return 0

    port = _free_port(int(settings["port"]) if "port" in settings else None)
    command = [sys.executable, "-m", "mlflow", "server", "--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    # The address goes by the environment, where other users cannot read its password.
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    environment["MLFLOW_BACKEND_STORE_URI"] = tracker.store.address
    with tempfile.TemporaryFile() as output:
        server = subprocess.Popen(command, env=environment, stdout=output, stderr=output, start_new_session=True)
        try:
            while server.poll() is None and not _answers(port):
                time.sleep(0.2)
            if server.poll() is None:
                terminal.console().print(f"http://{_LOOPBACK}:{port}{page}\nPress Ctrl-C to stop.")
            server.wait()
        except KeyboardInterrupt:
            return 0
        finally:
            _stop(server)
        output.seek(0)
        raise ConnectionError(f"The dashboard stopped: {passwords.scrubbed(output.read().decode()[-600:])}")


def _stop(server: subprocess.Popen[bytes]) -> None:
    """MLflow's server has child processes of its own."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(server.pid, signal.SIGTERM) if hasattr(os, "killpg") else server.terminate()
    server.wait()


def _free_port(wanted: int | None) -> int:
    for port in [5000, 0] if wanted is None else [wanted]:
        with contextlib.suppress(OSError), socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise SettingsError(f"port={wanted} is in use. Leave it unset to get a free one.")


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_LOOPBACK, port)) == 0
