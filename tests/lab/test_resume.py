import os
import signal

import pytest
from laboratory import (
    QUICK,
    TANH_1,
    calls_in,
    costs_in,
    family,
    files_of,
    prepare,
    read_until,
    started,
    table_in,
    wait_until,
)

SWEEP = ("-m", "problem=mine.py", "hydra.sweep.dir=out")
POOL = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")


def costs(*starts):
    return pytest.approx([start and start**2 * TANH_1 for start in starts])


def kill_at(start, folder, *arguments, meanwhile=lambda: None):
    (folder / f"wait at {start}").touch()
    with started(folder, *arguments) as sweep:
        wait_until((folder / "waiting").exists, sweep)
        meanwhile()
    (folder / f"wait at {start}").unlink()


def test_200_jobs_that_are_killed_twice_are_each_solved_and_logged_once(run, tmp_path):
    small = ["problem.start=range(21,221)", "refinement=none", "mesh.elements=1", "mesh.nodes=8", "report=false"]
    for arguments, count in (([*SWEEP, *small], 60), (["resume", "out", *POOL], 130)):
        with started(prepare(tmp_path) if count == 60 else tmp_path, *arguments) as sweep:
            read_until(sweep, f"[{count}/200]")
            os.killpg(sweep.pid, signal.SIGKILL)
    ended = {file: file.read_bytes() for file in tmp_path.glob("out/*/run.json")}
    assert 130 <= len(ended) < 200
    run("resume", "out")

    assert costs_in(tmp_path / "out") == costs(*range(21, 221))
    assert all(file.read_bytes() == content for file, content in ended.items())
    client, parent, children = family(tmp_path)
    assert children.keys() == {f"problem.start={start}.0" for start in range(21, 221)}
    assert all(
        "cost" in child.data.metrics and "solution.npz" in files_of(client, child) for child in children.values()
    )
    assert (parent.info.status, parent.data.tags["status"]) == ("FINISHED", "200 of 200 converged")


def test_log_closes_a_killed_sweep(run, tmp_path):
    def refuse_to_run_it_twice():
        assert "still running" in run("resume", "out", status=2).stderr

    kill_at(3, prepare(tmp_path), *SWEEP, "problem.start=1,2,3,4", "report=false", meanwhile=refuse_to_run_it_twice)
    assert "Logged 0 run(s)" in run("log", "out").stdout
    client, parent, children = family(tmp_path)
    assert parent.info.status == "KILLED" and len(children) == 2 and "sweep.html" in files_of(client, parent)


def test_the_same_command_goes_on_also_in_a_moved_project(run, tmp_path):
    command = [*SWEEP, "problem.start=1,2,3,4", "guess=previous", *QUICK]
    kill_at(3, prepare(tmp_path / "first"), *command)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    assert "2 of 4 jobs have a result" in run(*command, cwd=moved).stdout
    assert calls_in(moved) == [1, 2, 3, 3, 4] and costs_in(moved / "out") == costs(1, 2, 3, 4)
    assert (moved / "out/2/guess.npz").read_bytes() == (moved / "out/1/solution.npz").read_bytes()


def test_a_dead_worker_costs_one_job_which_can_be_run_again(run, tmp_path):
    (prepare(tmp_path) / "die at 2").touch()
    run(*SWEEP, "problem.start=1,2,3,4,5,6", "report=false", *POOL, status=1)
    assert costs_in(tmp_path / "out") == costs(1, None, 3, 4, 5, 6)
    assert "process died" in table_in(tmp_path / "out")[1]["message"]
    assert family(tmp_path)[2]["problem.start=2.0"].info.status == "FAILED"

    for file in ("die at 2", "calls"):
        (tmp_path / file).unlink()
    run("resume", tmp_path / "out", "hydra/launcher=basic", cwd=tmp_path.parent)
    assert calls_in(tmp_path) == [2] and costs_in(tmp_path / "out") == costs(1, 2, 3, 4, 5, 6)
    _, parent, children = family(tmp_path)
    assert parent.data.metrics["converged"] == len(children) == 6


def test_a_job_that_a_cluster_ended_costs_only_itself(run, tmp_path):
    (prepare(tmp_path) / "die at 1").touch()
    run(*SWEEP, "problem.start=1,2", "hydra/launcher=submitit_local", *QUICK, status=1)
    assert costs_in(tmp_path / "out") == costs(None, 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "needs the folder of one sweep"),
        (["."], "not the folder of a sweep"),
        ([".", "tol=1"], "tol cannot change"),
    ],
)
def test_what_cannot_be_resumed_is_refused(run, arguments, words):
    assert words in run("resume", *arguments, status=2).stderr
