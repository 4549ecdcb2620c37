import pytest
import yaml
from laboratory import QUICK, TANH_1, calls_in, family, prepare, table_in

TUNER = ("-m", "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=1", "hydra.sweep.dir=out")
# The most that can be gained is `reach`. Above 2 the end cannot be reached.
GAIN = """
import gise

def problem(reach: float = 1.0):
    p = gise.Problem("gain", t0=0, tf=1)
    p.state("x", initial=0, final=reach)
    u = p.control("u", lower=0, upper=2)
    p.dynamics(x=u)
    p.maximize(p.integral(u - (u - reach) ** 2))
    return p
"""


def best_in(folder):
    return yaml.safe_load((folder / "out/optimization_results.yaml").read_text())


def test_the_fastest_alpha_is_found_and_logged(run, tmp_path):
    tuned = ["basis.alpha=interval(0,1)", "objective=seconds", "hydra.sweeper.n_trials=4", "report=false"]
    run(*TUNER, *tuned, cwd=prepare(tmp_path))
    fastest = min(table_in(tmp_path / "out"), key=lambda row: float(row["seconds"]))
    assert best_in(tmp_path)["best_params"] == {"basis.alpha": float(fastest["basis.alpha"])}
    _, parent, children = family(tmp_path)
    assert len(children) == 4 and parent.data.metrics["best.seconds"] == float(fastest["seconds"])


def test_a_problem_that_maximises_is_tuned_upwards_and_no_failure_wins(run, tmp_path):
    (tmp_path / "gain.py").write_text(GAIN)
    tuned = ["problem.reach=interval(0,2.5)", "hydra.sweeper.n_trials=16", "hydra.sweeper.sampler.n_startup_trials=6"]
    run(*TUNER, "problem=gain.py", *tuned, "objective=cost", "max_rounds=2", *QUICK)
    rows = table_in(tmp_path / "out")
    feasible = [float(row["problem.reach"]) for row in rows if row["status"] == "converged"]
    assert len(feasible) < len(rows) and max(feasible) <= 2
    assert best_in(tmp_path)["best_value"] == pytest.approx(max(feasible))
    assert sum(float(row["problem.reach"]) for row in rows[6:]) / 10 > 1.25


def test_a_tuner_is_resumed_with_more_trials(run, tmp_path):
    tuned = ["problem=mine.py", "problem.start=interval(1,2)", "objective=cost", "hydra.sweeper.n_trials=3"]
    run(*TUNER[:2], *TUNER[3:], *tuned, *QUICK, cwd=prepare(tmp_path))
    run("resume", "out", "hydra.sweeper.n_trials=5")
    starts = calls_in(tmp_path)
    assert len(set(starts)) == len(starts) == len(table_in(tmp_path / "out")) == 5
    assert best_in(tmp_path)["best_value"] == pytest.approx(starts[0] ** 2 * TANH_1)


def test_nothing_wins_if_nothing_converges(run, tmp_path):
    tuned = ["basis.alpha=interval(0,1)", "objective=iterations", "hydra.sweeper.n_trials=2", "refinement=none"]
    assert "no job converged" in run(*TUNER, *tuned, *QUICK, status=1).stdout
    assert not (tmp_path / "out/optimization_results.yaml").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "needs an objective"),
        (["objective=second"], "Did you mean 'seconds'"),
        (["objective=cost_error", "problem=mine.py"], "needs a known optimum"),
    ],
)
def test_an_objective_that_cannot_serve_is_refused(run, tmp_path, arguments, words):
    assert words in run(*TUNER, "basis.alpha=interval(0,1)", *arguments, *QUICK, cwd=prepare(tmp_path), status=2).stderr
