import pytest
from laboratory import PROBLEM, QUICK, TANH_1, files_of, prepare, read

from servers import runs_in


def test_a_guess_may_lie_in_the_folder_of_the_run(run, tmp_path):
    run("hydra.run.dir=out", *QUICK)
    earlier = (tmp_path / "out/solution.npz").read_bytes()
    run("hydra.run.dir=out", "guess=out/solution.npz", "tol=-1", *QUICK, status=2)
    assert (tmp_path / "out/solution.npz").read_bytes() == earlier
    assert "resumed" in run("hydra.run.dir=out", "guess=out/solution.npz", "problem.limit=0.11", *QUICK).stdout
    assert read(tmp_path / "out/result.json")["cost"] == pytest.approx(4 / 0.99)
    assert (tmp_path / "out/guess.npz").read_bytes() == earlier


def test_a_run_among_the_users_files_uploads_only_its_own(run, tmp_path):
    theirs = {prepare(tmp_path) / name: f"my {name}" for name in ("notes.txt", "report.html")}
    for file, text in theirs.items():
        file.write_text(text)
    run("problem=mine.py", "hydra.run.dir=.", "report=false")
    client, runs = runs_in(tmp_path)
    assert files_of(client, runs["mine"]) == {"run.json", "result.json", "solution.npz", "trajectory.csv", "mine.py"}

    # Its own it may replace, until the user edits them.
    run("hydra.run.dir=.", *QUICK)
    theirs |= {tmp_path / "mine.py": PROBLEM, tmp_path / "trajectory.csv": "edited"}
    (tmp_path / "trajectory.csv").write_text("edited")
    assert "trajectory.csv" in run("hydra.run.dir=.", *QUICK, status=2).stderr
    assert {file: file.read_text() for file in theirs} == theirs


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("report.html", ["hydra.run.dir=."]),
        ("p.py", ["hydra.run.dir=.", "problem=sub/p.py"]),
        ("sweep.csv", ["-m", "hydra.sweep.dir=.", "tol=1e-4,1e-6"]),
    ],
)
def test_a_file_of_the_users_is_not_replaced(run, tmp_path, name, arguments):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/p.py").write_text(PROBLEM)
    (tmp_path / name).write_text("# mine")
    assert f"holds {name}, which gise did not write" in run(*arguments, "tracking=none", status=2).stderr
    assert (tmp_path / name).read_text() == "# mine"


def test_a_problem_file_in_an_earlier_runs_folder_survives_its_use(run, tmp_path):
    (tmp_path / "mine.py").write_text(PROBLEM)
    run("problem=mine.py", "hydra.run.dir=out", *QUICK)
    run("problem=out/mine.py", "problem.start=2", "hydra.run.dir=out", *QUICK)
    assert (tmp_path / "out/mine.py").read_text() == PROBLEM
    assert read(tmp_path / "out/result.json")["cost"] == pytest.approx(4 * TANH_1)
