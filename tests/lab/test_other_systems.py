"""Stand-ins for what differs on Windows, on clusters' file systems and with other stores."""

import errno
import os
import signal
import socket
import sys
import time
import urllib.request
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from laboratory import QUICK, read, started, table_in, wait_until
from test_signals import endless  # noqa: F401

import gise
from gise import files
from gise.lab import repeat
from gise.lab.sweeps.plan import may_be_occupied, occupying
from gise.lab.tracking import store
from gise.lab.tracking.store import Store

WINDOWS = SimpleNamespace(platform="win32")
FOR_EVER = ("-m", "refinement=endless", "max_rounds=100000", "hydra.sweep.dir=out", *QUICK)
POOL = ("basis.alpha=0,0.5", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
# There terminate() kills, a dead parent keeps its number, and a worker has a handle of its parent to wait on.
AS_ON_WINDOWS = """
import multiprocessing, time
from gise.lab.sweeps import worker

worker.ON_WINDOWS, getppid, first = True, os.getppid, os.getppid()
multiprocessing.process.BaseProcess.terminate = lambda self: os.kill(self.pid, 9)
os.getppid = lambda: first

def join(self):
    while getppid() == first:
        time.sleep(0.1)

multiprocessing.process._ParentProcess.join, multiprocessing.process._ParentProcess.sentinel = join, 1
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Open files are read from /proc.")
def test_a_new_store_is_closed_before_it_is_renamed_and_cuts_long_tags(tmp_path, monkeypatch):
    def replace(source, target, replace=os.replace):
        assert os.path.realpath(source) not in map(os.path.realpath, Path("/proc/self/fd").iterdir())
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    client, experiment = Store(f"{tmp_path}/mlflow.db").open("gise")
    run = client.create_run(experiment, 0, {"command": "x" * 9000, "status": "converged"}, "long")
    assert len(run.data.tags["command"]) == 8000 and run.data.tags["status"] == "converged"


@pytest.mark.parametrize("name", ["My%20Project", "why?"])
def test_a_store_stays_in_a_folder_whose_name_looks_like_an_address(name, tmp_path, monkeypatch):
    (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / name)
    client, experiment = Store(None).open("gise")
    client.log_artifact(client.create_run(experiment).info.run_id, __file__)
    assert os.listdir(tmp_path) == [name] and list(Path("mlruns").rglob("*.py"))
    assert Store(Store(None).shown).file == Store(f"{tmp_path / name}/mlflow.db").file == tmp_path / name / "mlflow.db"


@pytest.mark.parametrize(
    ("address", "knocked"),
    [
        ("databricks://work", []),
        ("azureml://region.invalid/mlflow", []),
        ("postgresql://one.invalid:5432,two.invalid:5433/runs", []),
        ("postgresql+psycopg://one.invalid/runs", [("one.invalid", 5432)]),
    ],
)
def test_only_a_single_host_is_knocked_at(address, knocked, monkeypatch):
    monkeypatch.setattr(socket, "create_connection", knock := Mock())
    monkeypatch.setattr(store, "_client", client := Mock())
    Store(address).open("gise")
    assert client.called and [call.args[0] for call in knock.call_args_list] == knocked


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("path", [r"C:\My runs\mlruns", r"\\server\share\mlruns"])
def test_a_place_on_windows_is_read_back_from_its_address(path, monkeypatch):
    monkeypatch.setattr(urllib.request, "url2pathname", pytest.importorskip("nturl2path").url2pathname)
    monkeypatch.setattr(store, "Path", PureWindowsPath)
    assert store._path(PureWindowsPath(path).as_uri()) == PureWindowsPath(path)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_without_locks_a_folder_is_free_and_its_job_is_waited_for(code, tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(code, "no locks")))
    with occupying(tmp_path) as first, occupying(tmp_path, wait=True) as second:
        assert first and second and may_be_occupied(tmp_path)


@pytest.mark.parametrize("system", [sys, WINDOWS], ids=["here", "windows"])
def test_a_lock_keeps_others_out_until_it_ends(system, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "sys", system)
    with occupying(tmp_path, wait=True) as first, occupying(tmp_path) as second:
        assert first and not second
    assert not may_be_occupied(tmp_path)


def test_a_command_for_windows_has_double_quotes(monkeypatch):
    monkeypatch.setattr(repeat, "sys", WINDOWS)
    words = ["gise", r"guess=C:\runs\a.npz", "inputs.a=[1,2]", "C:\\My runs\\", 'say "a&b"']
    assert repeat.joined(words) == r'gise guess=C:\runs\a.npz "inputs.a=[1,2]" "C:\My runs\\" "say ""a&b"""'


def test_a_tuner_with_a_storage_is_refused_in_words(run, tmp_path):
    words = "-m", "hydra/sweeper=optuna", "basis.alpha=interval(0,1)", "objective=iterations"
    shown = run(*words, "hydra.sweeper.storage=sqlite:///study.db", *QUICK, status=2)
    assert "hydra.sweeper.storage" in shown.stderr and not (tmp_path / "study.db").exists()


def refining(folder, count, process):
    wait_until(lambda: len(list(folder.glob("refining *"))) == count, process)
    return [int(file.name.split()[1]) for file in folder.glob("refining *")]


@pytest.mark.parametrize("notice", ["SIGUSR2", "SIGTERM"])
def test_a_job_at_the_clusters_time_limit_saves_its_best_round(notice, tmp_path, endless):  # noqa: F811
    with started(
        tmp_path, *FOR_EVER, "hydra/launcher=submitit_local", "hydra.launcher.timeout_min=5", env=endless
    ) as sweep:
        os.kill(*refining(tmp_path, 1, sweep), signal.Signals[notice])
        shown = sweep.stdout.read()
        assert sweep.wait() == 130 and "Traceback" not in shown and " resume " in shown
    assert gise.load(tmp_path / "out/0/solution.npz").cost == pytest.approx(40 / 9, rel=0.02)
    assert read(tmp_path / "out/sweep.json")["state"] == "KILLED"


def test_a_preempted_job_saves_its_best_round_and_is_requeued(tmp_path, endless):  # noqa: F811
    with started(tmp_path, *FOR_EVER, "hydra/launcher=submitit_local", env=endless) as sweep:
        (first,) = refining(tmp_path, 1, sweep)
        os.kill(first, signal.SIGUSR2)
        (second,) = set(refining(tmp_path, 2, sweep)) - {first}
        assert (tmp_path / "out/0/solution.npz").exists()
        os.kill(second, signal.SIGTERM)
        assert "Traceback" not in sweep.stdout.read() and sweep.wait() == 130


@pytest.fixture
def on_windows(tmp_path, endless):  # noqa: F811
    """The environment in which each process of a sweep takes itself for one on Windows."""
    (tmp_path / "site/sitecustomize.py").write_text("import os\n" + AS_ON_WINDOWS)
    return endless


def test_ctrl_c_on_windows_leaves_the_workers_best_rounds(tmp_path, on_windows):
    with started(tmp_path, *FOR_EVER, *POOL, env=on_windows) as sweep:
        refining(tmp_path, 2, sweep)
        os.killpg(sweep.pid, signal.SIGINT)
        assert "Traceback" not in sweep.stdout.read() and sweep.wait() == 130
    assert [float(row["cost"]) for row in table_in(tmp_path / "out")] == pytest.approx([40 / 9] * 2, rel=0.02)


def test_workers_on_windows_do_not_outlive_their_sweep(tmp_path, on_windows):
    with started(tmp_path, *FOR_EVER, *POOL, env=on_windows) as sweep:
        refining(tmp_path, 2, sweep)
        sweep.kill()
        deadline = time.monotonic() + 20
        while any(may_be_occupied(tmp_path / "out" / job) for job in "01"):
            assert time.monotonic() < deadline
            time.sleep(0.1)
