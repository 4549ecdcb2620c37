import math
import shlex
import shutil
import socket
import sqlite3
from contextlib import closing

import pytest
from laboratory import PROBLEM, TANH_1, files_of, prepare

import gise
from helpers import regulator, result_in
from servers import free_port, runs_in


def test_a_run_is_read_back_through_mlflow_repeated_and_moved(run, tmp_path):
    (home := tmp_path / "first").mkdir()
    assert "run.py ui" in run("problem=breakwell", "basis.alpha=0.5", cwd=home).stdout
    result, (client, runs) = result_in(home), runs_in(home)
    tracked = runs["breakwell"]
    assert tracked.info.status == "FINISHED" and tracked.data.tags["status"] == "converged"
    assert {"problem": "breakwell", "basis.alpha": "0.5", "tol": "1e-08"}.items() <= tracked.data.params.items()
    for key, value in (("cost", result["cost"]), ("errors.simulation", result["errors"]["simulation"])):
        steps = sorted(client.get_metric_history(tracked.info.run_id, key), key=lambda metric: metric.step)
        assert len(steps) == result["rounds"] and steps[-1].value == value
    assert {"result.json", "solution.npz", "trajectory.csv", "trajectory.png", "report.html"} <= files_of(
        client, tracked
    )
    assert "version.casadi" in tracked.data.tags
    digits = client.get_metric_history(tracked.info.run_id, "digits.cost")
    assert min(digits, key=lambda metric: metric.step).value == pytest.approx(
        -math.log10(result["history"][0]["errors"]["cost"]), abs=0.01
    )
    assert tracked.data.metrics["digits"] > 8 and tracked.data.metrics["error"] < 1e-8

    moved = home.rename(tmp_path / "moved")
    (again := tmp_path / "again").mkdir()
    run(
        *shlex.split(tracked.data.tags["command"])[1:],
        f"tracking.uri={moved}/mlflow.db",
        "tracking.experiment=again",
        cwd=again,
    )
    assert result_in(again)["cost"] == result["cost"]
    client, runs = runs_in(moved)
    assert "report.html" in files_of(client, runs["breakwell"])


def only_warning(done):
    assert "converged" in done.stdout and len(done.stderr.splitlines()) == 1 and "warning" in done.stderr
    return done.stderr


def test_a_locked_store_and_a_deleted_experiment_lose_nothing(run, tmp_path):
    run("problem=linear_quadratic", "report=false", cwd=prepare(tmp_path))
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as database:
        database.execute("BEGIN EXCLUSIVE")
        assert "locked" in only_warning(run("problem=moon_lander", "report=false"))

    client, _ = runs_in(tmp_path)
    client.delete_experiment(client.create_experiment("gone"))
    assert "was deleted" in only_warning(run("problem=tuned_gain", "report=false", "tracking.experiment=gone"))

    assert "Logged 2 run(s)" in run("log", "outputs").stdout
    assert runs_in(tmp_path)[1].keys() == {"linear_quadratic", "moon_lander", "tuned_gain"}


@pytest.mark.parametrize("scheme", ["http", "postgresql"])
@pytest.mark.parametrize("through_environment", [False, True])
def test_a_server_that_is_down_and_its_password(run, tmp_path, scheme, through_environment):
    address = f"{scheme}://ada:s3cr3t-w0rd@127.0.0.1:{free_port()}/runs"
    done = run(env={"MLFLOW_TRACKING_URI": address}) if through_environment else run(f"tracking.uri={address}")
    assert "ada:***@127.0.0.1" in only_warning(done) and result_in(tmp_path)["status"] == "converged"
    written = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    assert b"s3cr3t" not in written + (done.stdout + done.stderr).encode()


def test_a_server_that_never_answers(run):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        only_warning(run(f"tracking.uri=http://127.0.0.1:{silent.getsockname()[1]}", "report=false"))


def test_a_copied_project_keeps_to_itself(run, tmp_path):
    run("problem=linear_quadratic", "report=false", cwd=prepare(tmp_path / "a"))
    before = sorted((tmp_path / "a").rglob("*"))
    run("problem=mine.py", "report=false", cwd=shutil.copytree(tmp_path / "a", tmp_path / "b"))
    client, runs = runs_in(tmp_path / "b")
    assert len(runs) == 2 and sorted((tmp_path / "a").rglob("*")) == before
    for tracked in runs.values():
        assert tracked.info.artifact_uri.startswith((tmp_path / "b/mlruns").as_uri())
        assert "solution.npz" in files_of(client, tracked)


def test_paths_count_from_where_gise_was_called(run, tmp_path):
    gise.solve(regulator()).save(prepare(tmp_path) / "earlier.npz")
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/start.txt").write_text("2")
    moving = "import os\nos.chdir(os.path.dirname(__file__))\n"
    (tmp_path / "sub/p.py").write_text(moving + PROBLEM.replace("=start", "=float(open('start.txt').read())"))
    run("problem=sub/p.py", "guess=earlier.npz", "hydra.job.chdir=true", "report=false")
    assert list(tmp_path.rglob("mlflow.db")) == [tmp_path / "mlflow.db"]
    assert result_in(tmp_path / "outputs")["cost"] == runs_in(tmp_path)[1]["mine"].data.metrics["cost"]
    assert result_in(tmp_path / "outputs")["cost"] == pytest.approx(4 * TANH_1)


def test_the_command_of_a_run_repeats_it_among_its_artifacts(run, tmp_path):
    gise.solve(regulator()).save(prepare(tmp_path) / "earlier.npz")
    text = PROBLEM.replace("= 1.0)", "= 1.0, least: float | None = 0.0, note: str = '')")
    (tmp_path / "mine.py").write_text(text.replace('"u")', '"u", lower=-9 if least is None else least)'))
    run("problem=mine.py", "problem.least=null", "problem.note='1, 2'", "guess=earlier.npz", "report=false")
    client, runs = runs_in(tmp_path)
    assert runs["mine"].data.params["problem.least"] == "null"
    (again := tmp_path / "again").mkdir()
    client.download_artifacts(runs["mine"].info.run_id, "", str(again))
    run(*shlex.split(runs["mine"].data.tags["command"])[1:], "tracking=none", cwd=again)
    assert result_in(again / "outputs")["cost"] == pytest.approx(TANH_1)
