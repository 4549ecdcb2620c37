import pytest
from laboratory import PROBLEM, QUICK, TANH_1, calls_in, costs_in, family, files_of, prepare, read, table_in

from servers import busy_at_first, mlflow_server


@pytest.fixture(autouse=True)
def problem_file(tmp_path):
    (tmp_path / "mine.py").write_text(PROBLEM)


def test_a_sweep_makes_a_parent_children_a_table_and_a_ranking(run, tmp_path):
    swept = ["problem=breakwell,moon_lander", "basis.alpha=range(-0.2,0.21,0.2)"]
    shown = run("-m", *swept, "report=false", cwd=prepare(tmp_path)).stdout
    client, parent, children = family(tmp_path)
    assert children.keys() == {
        f"problem={name}, basis.alpha={alpha}" for name in ("breakwell", "moon_lander") for alpha in (-0.2, 0.0, 0.2)
    }
    assert "[6/6]" in shown and {"sweep.csv", "sweep.png", "sweep.html", "profile.png"} <= files_of(client, parent)
    assert parent.data.tags["status"] == "6 of 6 converged" and shown.count("2 of 2") == 3
    (table,) = (tmp_path / "multirun").rglob("sweep.csv")
    assert costs_in(table.parent) == pytest.approx([40 / 9] * 3 + [2 * 17**0.5] * 3)


def test_workers_on_a_fresh_store_go_on_after_a_failed_job(run, tmp_path):
    starts = ["problem.start=range(1,21)", "hydra/launcher=joblib", "hydra.launcher.n_jobs=4"]
    run("-m", "problem=mine.py", *starts, "report=false", status=2)
    client, _, children = family(tmp_path)
    failed = children.pop("problem.start=13.0")
    assert (
        failed.info.status == "FAILED" and "mine.py, line 11: ValueError: unlucky start" in failed.data.tags["message"]
    )
    assert len(children) == 19 and children["problem.start=2.0"].data.metrics["cost"] == pytest.approx(4 * 0.761594156)
    assert "mine.py" in {file.path for file in client.list_artifacts(children["problem.start=2.0"].info.run_id)}


def test_a_sweep_exits_0_when_jobs_do_not_converge(run):
    assert "inaccurate" in run("-m", "refinement=none", "mesh.elements=1,2", "tracking=none", "report=false").stdout


def test_submitit_logs_to_a_shared_server_that_is_busy_at_times(run, tmp_path):
    with mlflow_server(tmp_path) as host, busy_at_first(host, "runs/create", "mlflow-artifacts") as (front, refused):
        address = f"tracking.uri=http://ada:s3cr3t@{front}"
        done = run("-m", "problem=mine.py", "problem.start=1,2", "hydra/launcher=submitit_local", address)
        client, _, children = family(f"http://{host}")
        assert len(refused) == len(children) == 2 and "s3cr3t" not in done.stdout + done.stderr + repr(children)
        assert "report.html" in {file.path for file in client.list_artifacts(children["problem.start=1.0"].info.run_id)}


def test_the_slurm_launcher_is_ready_and_says_when_there_is_no_slurm(run, tmp_path):
    assert "SlurmLauncher" in run("hydra/launcher=slurm", "--cfg", "hydra").stdout
    done = run("-m", "tol=1e-4,1e-6", "hydra/launcher=slurm", env={"PATH": str(tmp_path)}, status=1)
    assert "The launcher failed" in done.stderr and "srun" in done.stderr


def test_each_problem_file_has_its_own_modules_and_its_own_name(run, tmp_path):
    for folder, start in (("a", 1), ("b", 2)):
        (tmp_path / folder / "parts").mkdir(parents=True)
        (tmp_path / folder / "data.py").write_text("from parts.numbers import START")
        (tmp_path / folder / "parts/numbers.py").write_text(f"START = {start}")
        (tmp_path / folder / "late.py").write_text(f"FACTOR = {start}")
        text = PROBLEM.replace("initial=start", "initial=START * __import__('late').FACTOR")
        (tmp_path / folder / "p.py").write_text(f"from data import START\n{text}")
    run("-m", "tol=1e-6,1e-8", "problem=a/p.py,b/p.py", "hydra.sweep.dir=out", *QUICK)
    assert costs_in(tmp_path / "out") == pytest.approx([TANH_1, 16 * TANH_1] * 2)
    assert [row["problem"] for row in table_in(tmp_path / "out")] == ["a/p.py", "b/p.py"] * 2


def test_a_setting_applies_to_the_jobs_that_have_it(run, tmp_path):
    swept = ["problem=breakwell,mine.py", "problem.limit=0.2", "basis=glob([ge*,jac*])", "basis.beta=0,1"]
    run("-m", *swept, "hydra.sweep.dir=out", *QUICK)
    bases = [(row["basis"], row["basis.beta"]) for row in table_in(tmp_path / "out")]
    assert bases == [("gegenbauer", ""), ("jacobi", "0.0"), ("jacobi", "1.0")] * 2
    assert costs_in(tmp_path / "out") == pytest.approx([2.24] * 3 + [TANH_1] * 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("problem=breakwell,goddard problem.limt=0.2", "Did you mean 'problem.limit'"),
        ("tracking.experiment=alpha,beta", "tracking.experiment cannot be swept"),
        ("basis.alpha=interval(0,1)", "an interval needs a tuner"),
        ("tol=1e-4,1e-6 guess=previous hydra/launcher=joblib", "runs jobs in parallel"),
        ("tol=1e-4,1e-6 inputs.limit=0.2", "There is no input 'limit'"),
    ],
)
def test_a_sweep_that_cannot_run_as_asked_is_refused_before_it_begins(run, tmp_path, arguments, words):
    assert words in run("-m", *arguments.split(), status=2).stderr
    assert not (tmp_path / "multirun").exists()


def test_each_job_starts_from_the_last_that_converged(run, tmp_path):
    swept = ["problem.limit=0.1,0.11,-1,0.12", "guess=previous"]
    run("-m", *swept, "hydra.sweep.dir=out", *QUICK, status=2)
    out = tmp_path / "out"
    assert costs_in(out) == pytest.approx([4 / 0.9, 4 / 0.99, None, 4 / 1.08])
    assert not (out / "0/guess.npz").exists() and "resumed" in read(out / "3/result.json")["history"][0]["note"]
    for job, source in ((1, 0), (3, 1)):
        assert (out / f"{job}/guess.npz").read_bytes() == (out / f"{source}/solution.npz").read_bytes()
    assert "breakwell against problem.limit" in (out / "sweep.html").read_text()


def test_one_method_setting_changes_at_a_time(run, tmp_path):
    swept = ["problem=mine.py", "problem.start=1,2", "quadrature=obgim,gauss", "basis.alpha=0.5,0,1"]
    run("-m", *swept, "design=one_at_a_time", "hydra.sweep.dir=out", *QUICK)
    methods = [(row["quadrature"], row["basis.alpha"]) for row in table_in(tmp_path / "out")]
    assert methods == [("obgim", "0.5"), ("obgim", "0.0"), ("obgim", "1.0"), ("gauss", "0.5")] * 2
    assert calls_in(tmp_path) == [1] * 4 + [2] * 4
