"""What the tests of the command line share."""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

from conftest import ROOT
from gise.lab.tracking.store import Store
from servers import runs_in

QUICK = ("tracking=none", "report=false")
TANH_1 = 0.7615941559557649
# Its cost is start² tanh 1. It notes each call, and a file named for the start makes it wait or die.
PROBLEM = """
import os, pathlib, time
import gise

HERE = pathlib.Path(__file__).parent

def problem(start: float = 1.0):
    with open(HERE / "calls", "a") as calls:
        print(start, file=calls)
    if start == 13:
        raise ValueError("unlucky start")
    if (HERE / f"die at {start:g}").exists():
        os._exit(1)
    while (HERE / f"wait at {start:g}").exists():
        (HERE / "waiting").touch()
        time.sleep(0.05)
    p = gise.Problem("mine", t0=0, tf=1)
    x, u = p.state("x", initial=start), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(x**2 + u**2))
    return p
"""


@cache
def _empty_store():
    with tempfile.TemporaryDirectory() as folder:
        Store(f"{folder}/mlflow.db").open("Default")
        return Path(folder, "mlflow.db").read_bytes()


def prepare(folder):
    """Give a folder the problem, and an empty store, which takes seconds to make."""
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(PROBLEM)
    (folder / "mlflow.db").write_bytes(_empty_store())
    return folder


def calls_in(folder):
    return sorted(map(float, (folder / "calls").read_text().split()))


def read(file):
    return json.loads(file.read_bytes())


def table_in(sweep):
    return list(csv.DictReader((sweep / "sweep.csv").read_text(encoding="utf-8").splitlines()))


def costs_in(sweep):
    return [float(row["cost"]) if row["cost"] else None for row in table_in(sweep)]


def files_of(client, run):
    return {file.path for file in client.list_artifacts(run.info.run_id)}


def family(address):
    """The client, and the one sweep of a store: its parent, and its children by name."""
    client, runs = runs_in(address)
    (parent,) = (run for run in runs.values() if "mlflow.parentRunId" not in run.data.tags)
    children = {
        name: run for name, run in runs.items() if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id
    }
    assert len(children) == len(runs) - 1 and all(run.info.status != "RUNNING" for run in runs.values())
    return client, parent, children


@contextlib.contextmanager
def started(folder, *arguments, **options):
    """gise in a process group of its own, which does not outlive the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    command = [sys.executable, ROOT / "run.py", *arguments]
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_until(process, start):
    assert any(line.lstrip().startswith(start) for line in process.stdout), f"No line began with {start}."


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.02)
