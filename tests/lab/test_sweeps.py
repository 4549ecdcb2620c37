import csv
import os
import signal
import subprocess
import sys

import pytest

from conftest import ROOT
from servers import mlflow_server, runs_in

PROBLEM = """
import gise

def problem(start: float = 1.0):
    if start == 13:
        raise ValueError("unlucky start")
    p = gise.Problem("mine", t0=0, tf=1)
    x, u = p.state("x", initial=start), p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(x**2 + u**2))
    return p
"""


@pytest.fixture(autouse=True)
def problem_file(tmp_path):
    (tmp_path / "mine.py").write_text(PROBLEM)


def family(address):
    client, runs = runs_in(address)
    (parent,) = (run for run in runs.values() if "mlflow.parentRunId" not in run.data.tags)
    children = {
        name: run for name, run in runs.items() if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id
    }
    assert len(children) == len(runs) - 1 and all(run.info.status != "RUNNING" for run in runs.values())
    return client, parent, children


def test_a_sweep_makes_a_parent_children_and_a_table(run, tmp_path):
    shown = run("-m", "problem=breakwell,moon_lander", "basis.alpha=range(-0.2,0.21,0.2)", "report=false").stdout
    client, parent, children = family(tmp_path)
    assert children.keys() == {
        f"problem={name}, basis.alpha={alpha}" for name in ("breakwell", "moon_lander") for alpha in (-0.2, 0.0, 0.2)
    }
    assert "[6/6]" in shown and {"sweep.csv", "sweep.png"} <= {
        f.path for f in client.list_artifacts(parent.info.run_id)
    }
    (table,) = (tmp_path / "multirun").rglob("sweep.csv")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == pytest.approx([40 / 9] * 3 + [2 * 17**0.5] * 3)


def test_workers_on_a_fresh_store_go_on_after_a_failed_job(run, tmp_path):
    starts = ["problem.start=range(1,21)", "hydra/launcher=joblib", "hydra.launcher.n_jobs=4"]
    run("-m", "problem=mine.py", *starts, "report=false", status=2)
    client, _, children = family(tmp_path)
    failed = children.pop("problem.start=13.0")
    assert (
        failed.info.status == "FAILED" and "mine.py, line 6: ValueError: unlucky start" in failed.data.tags["message"]
    )
    assert len(children) == 19 and children["problem.start=2.0"].data.metrics["cost"] == pytest.approx(4 * 0.761594156)
    assert "mine.py" in {file.path for file in client.list_artifacts(children["problem.start=2.0"].info.run_id)}


def test_a_sweep_exits_0_when_jobs_do_not_converge(run):
    assert "inaccurate" in run("-m", "refinement=none", "mesh.elements=1,2", "tracking=none", "report=false").stdout


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_ctrl_c_leaves_no_run_running(tmp_path, launcher):
    command = [
        sys.executable,
        ROOT / "run.py",
        "-m",
        "problem=hypersensitive",
        "basis.alpha=range(0,1,0.02)",
        "report=false",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [*command, f"hydra/launcher={launcher}"], cwd=tmp_path, start_new_session=True, **pipes
    ) as sweep:
        next(line for line in sweep.stdout if line.startswith("[2/"))
        os.killpg(sweep.pid, signal.SIGINT)
        rest = sweep.stdout.read()
    assert sweep.returncode == 130 and "Traceback" not in rest
    _, parent, children = family(tmp_path)
    assert parent.info.status == "KILLED" and 2 <= len(children) < 50


def test_submitit_logs_to_a_shared_server(run, tmp_path):
    with mlflow_server(tmp_path) as host:
        address = f"tracking.uri=http://ada:s3cr3t@{host}"
        done = run("-m", "problem=mine.py", "problem.start=1,2", "hydra/launcher=submitit_local", address)
        client, _, children = family(f"http://{host}")
        assert len(children) == 2 and "s3cr3t" not in done.stdout + done.stderr + repr(children)
        assert "report.html" in {file.path for file in client.list_artifacts(children["problem.start=1.0"].info.run_id)}


def test_the_slurm_launcher_is_ready_and_says_when_there_is_no_slurm(run, tmp_path):
    assert "SlurmLauncher" in run("hydra/launcher=slurm", "--cfg", "hydra").stdout
    done = run("-m", "tol=1e-4,1e-6", "hydra/launcher=slurm", env={"PATH": str(tmp_path)}, status=1)
    assert "The launcher failed" in done.stderr and "srun" in done.stderr
