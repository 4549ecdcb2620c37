import os
import signal

import pytest
from laboratory import QUICK, family, prepare, read, read_until, started, table_in, wait_until

import gise
from helpers import result_in

# Refinement that never ends, and says when it has a round.
ENDLESS = """
import os, pathlib
import gise

class Endless(gise.Refinement):
    def refine(self, round):
        pathlib.Path(f"refining {os.getpid()}").touch()
        return round.mesh

@gise.hookimpl
def register_refinements(register):
    register("endless", Endless)
"""


@pytest.fixture
def endless(tmp_path):
    """The environment in which that is an installed plugin."""
    (site := tmp_path / "site/endless-1.dist-info").mkdir(parents=True)
    (site / "METADATA").write_text("Name: endless\nVersion: 1\n")
    (site / "entry_points.txt").write_text("[gise]\nendless = endless\n")
    (site.parent / "endless.py").write_text(ENDLESS)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(site.parent), os.environ.get("PYTHONPATH", "")])}


def as_a_background_job():
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def test_sigterm_stops_a_background_run_with_its_best_round(tmp_path, endless):
    arguments = ["refinement=endless", "max_rounds=100000", *QUICK]
    with started(tmp_path, *arguments, env=endless, preexec_fn=as_a_background_job) as job:
        read_until(job, "2 ")
        job.terminate()
        assert "Traceback" not in job.stdout.read() and job.wait() == 130
    assert gise.load(result_in(tmp_path)["folder"] / "solution.npz").cost == pytest.approx(40 / 9, rel=0.02)


def test_sigterm_to_all_workers_leaves_their_best_rounds(tmp_path, endless):
    arguments = ["-m", "refinement=endless", "max_rounds=100000", "basis.alpha=0,0.5,1", "hydra.sweep.dir=out"]
    pool = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    with started(tmp_path, *arguments, *pool, *QUICK, env=endless, preexec_fn=as_a_background_job) as sweep:
        wait_until(lambda: len(list(tmp_path.glob("refining *"))) == 2, sweep)
        os.killpg(sweep.pid, signal.SIGTERM)
        shown = sweep.stdout.read()
        assert sweep.wait() == 130 and "Traceback" not in shown and " resume " in shown
    assert [float(row["cost"]) for row in table_in(tmp_path / "out")] == pytest.approx([40 / 9] * 2, rel=0.02)


def test_sigterm_while_a_sweep_draws_lets_it_finish(tmp_path):
    with started(tmp_path, "-m", "tol=1e-4,1e-6", "hydra.sweep.dir=out", *QUICK) as sweep:
        read_until(sweep, "job ")
        sweep.terminate()
        assert "Traceback" not in sweep.stdout.read()
    assert (tmp_path / "out/sweep.html").exists() and read(tmp_path / "out/sweep.json")["state"] == "FINISHED"


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_ctrl_c_leaves_no_run_running(tmp_path, launcher):
    arguments = ["-m", "problem=mine.py", "problem.start=range(1,13)", "report=false", f"hydra/launcher={launcher}"]
    for start in range(3, 13):
        (prepare(tmp_path) / f"wait at {start}").touch()
    with started(tmp_path, *arguments) as sweep:
        read_until(sweep, "[2/")
        os.killpg(sweep.pid, signal.SIGINT)
        assert "Traceback" not in sweep.stdout.read() and sweep.wait() == 130
    _, parent, children = family(tmp_path)
    assert parent.info.status == "KILLED"
    assert [run.info.status for run in children.values()].count("FINISHED") == 2
