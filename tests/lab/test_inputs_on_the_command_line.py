import shlex

import pytest
from laboratory import QUICK, costs_in, family, prepare, read, table_in

WALL = """
import gise

def problem():
    p = gise.Problem("wall", t0=0, tf=1, optimum=40 / 9)
    limit, weights = p.input("limit", 0.1), p.input("Maß (kg)", [1, 0], size=2)
    p.state("x", initial=0, final=0, upper=limit)
    v, u = p.state("v", initial=1, final=-1), p.control("u")
    p.dynamics(x=v, v=u)
    p.minimize(p.integral(weights[0] * u**2 / 2 + weights[1]))
    return p
"""


@pytest.fixture(autouse=True)
def problem_file(tmp_path):
    (tmp_path / "wall.py").write_text(WALL, encoding="utf-8")


def test_inputs_are_swept_where_a_problem_has_them_and_logged(run, tmp_path):
    swept = ["problem=wall.py,breakwell", "inputs.limit=0.1,0.15", "hydra.sweep.dir=out", "report=false"]
    run("-m", *swept, cwd=prepare(tmp_path))
    assert costs_in(tmp_path / "out") == pytest.approx([4 / 0.9, 4 / 1.35, 4 / 0.9])
    # The stated optimum is that of the stated inputs.
    assert [row["cost_error"] != "" for row in table_in(tmp_path / "out")] == [True, False, True]
    logged = family(tmp_path)[2]["problem=wall.py, inputs.limit=0.15"].data
    assert (logged.params["inputs.limit"], logged.params["inputs.Maß _kg_"]) == ("0.15", "[1.0, 0.0]")
    assert logged.metrics["sensitivity.limit"] == pytest.approx(-4 / (9 * 0.15**2))
    assert "wall.py against inputs.limit" in (tmp_path / "out/sweep.html").read_text()


def test_inputs_come_from_a_file_and_the_command_line_and_are_repeated(run, tmp_path):
    (tmp_path / "mine.yaml").write_text("problem: wall.py\ninputs: {limit: 0.12}\n")
    run("experiment=mine.yaml", "inputs.Maß (kg)=[2,1]", "hydra.run.dir=out", *QUICK)
    command = read(tmp_path / "out/run.json")["provenance"]["command"]
    run(*shlex.split(command)[1:], "hydra.run.dir=again", "tracking=none")
    for result in (read(tmp_path / folder / "result.json") for folder in ("out", "again")):
        assert result["cost"] == pytest.approx(8 / 1.08 + 1) and result["inputs"] == {"limit": 0.12, "Maß (kg)": [2, 1]}


def test_a_files_sweep_may_vary_an_input(run, tmp_path):
    (tmp_path / "mine.yaml").write_text("hydra: {mode: MULTIRUN, sweeper: {params: {inputs.limit: '0.05,0.1'}}}\n")
    run("experiment=mine.yaml", "problem=wall.py", "hydra.sweep.dir=out", *QUICK)
    assert costs_in(tmp_path / "out") == pytest.approx([4 / 0.45, 4 / 0.9])


def test_a_misspelt_input_is_refused(run):
    assert "Did you mean 'limit'" in run("problem=wall.py", "inputs.limt=0.2", *QUICK, status=2).stderr
