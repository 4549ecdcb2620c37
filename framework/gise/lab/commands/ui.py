"""`gise ui`: serve MLflow's dashboard on loopback until Ctrl-C, and print the link to the table of runs."""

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

from gise.errors import SettingsError
from gise.lab import passwords
from gise.lab.commands.words import TRACKING, parsed, tracker_for
from gise.report import terminal

_LOOPBACK = "127.0.0.1"


def run(words: Sequence[str]) -> int:
    settings, others = parsed(words, *TRACKING, "port")
    if others or not settings.get("port", "0").isdecimal() or int(settings.get("port", 0)) > 65535:
        raise SettingsError("ui takes only port=NUMBER, tracking.uri=ADDRESS and tracking.experiment=NAME.")
    tracker = tracker_for(settings)
    page = tracker.results_page()
    if tracker.store.is_server:
        terminal.console().print(f"{tracker.store.page}{page}")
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
