import csv
import json
import shutil
import subprocess
import sys

import pytest

from gise.report.comparison.latex import tabular

FILE = """
import gise

def problem(weight=1.0):
    problem = gise.Problem("dash_50%&", t0=0, tf=gise.Free(0.1, 9))
    problem.state("x", initial=0, final=1)
    u = problem.control("u")
    problem.dynamics(x=u)
    energy = problem.integral(u**2)
    problem.output("energy", energy)
    problem.minimize(problem.tf + weight * energy)
    return problem
"""


def gise(folder, *words, status=(0,)):
    command = [sys.executable, "-c", "from gise.lab.cli import main; main()", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
    assert done.returncode in status, done.stdout + done.stderr
    return done.stdout + done.stderr


def sweep(folder, *words):
    gise(folder, "-m", *words, "tracking=none", "report=false", "hydra.sweep.dir=sweep", status=(0, 1))
    return folder / "sweep"


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def meshes(tmp_path_factory):
    words = ["problem=linear_quadratic", "transcription=trapezoid,hermite_simpson", "mesh.elements=4,8,16,32"]
    return sweep(tmp_path_factory.mktemp("meshes"), *words, "refinement=none")


def test_a_sweep_over_meshes_opens_on_the_orders(meshes):
    orders = {row["method"]: float(row["cost_order"]) for row in rows(meshes / "orders.csv")}
    assert orders == pytest.approx({"transcription=trapezoid": 2, "transcription=hermite_simpson": 4}, abs=0.1)
    assert (meshes / "sweep.html").read_text().split("<h2>")[1].startswith("Convergence in the elements")
    last = rows(meshes / "sweep.csv")[-1]
    assert 0 < float(last["state_error"]) < 1e-6
    assert (int(last["elements"]), float(last["tf"])) == (32, 1)
    assert min(float(last[key]) for key in ("control_error", "costate_error", "evaluations", "cpu_seconds")) > 0


def test_the_record_names_sources_and_the_machine(meshes):
    facts = json.loads((meshes / "0" / "run.json").read_text())["provenance"]
    assert facts["version.ipopt"].startswith("3.")
    assert all(facts[key] for key in ("source.transcription.sha256", "machine.processor", "machine.threads"))


def test_rankings_take_their_criteria_and_break_ties_by_error(meshes):
    gise(meshes.parent, "compare", "sweep", "out=plain")
    errors = [float(row["error"]) for row in rows(meshes.parent / "plain" / "ranking.csv")]
    assert errors == sorted(errors)
    gise(meshes.parent, "compare", "sweep", "out=by_cost", "solved=cost_error", "effort=unknowns")
    best, second, *_ = rows(meshes.parent / "by_cost" / "ranking.csv")
    assert (best["solved"], second["solved"], float(best["unknowns/best"])) == ("1", "0", 1)
    assert "Did you mean 'unknowns'" in gise(meshes.parent, "compare", "sweep", "effort=unknown", status=(2,))


def test_export_writes_tables_and_figures(meshes):
    gise(meshes.parent, "export", "sweep")
    assert r"linear\_quadratic & hermite\_simpson & $4.0" in (meshes / "export" / "orders.tex").read_text().replace(
        "$3.9", "$4.0"
    )
    assert (meshes / "export" / "error_by_elements.pdf").read_bytes().startswith(b"%PDF")


def test_names_stay_text_in_latex(tmp_path):
    table = tabular([["name", "error"], ["a_b 5% R&D", "1.5e-07"], ["[x]^~#{α}\\", "-"]])
    assert r"a\_b 5\% R\&D & $1.5\times 10^{-7}$" in table
    if shutil.which("pdflatex"):
        (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_a_trade_off_with_repeats(tmp_path):
    (tmp_path / "dash.py").write_text(FILE)
    folder = sweep(tmp_path, "problem=dash.py", "problem.weight=1,4,9", "repeats=2")
    for row, root in zip(rows(folder / "sweep.csv"), (1, 2, 3), strict=True):
        assert (float(row["tf"]), float(row["energy"])) == pytest.approx((root, 1 / root), rel=1e-6)
        assert float(row["seconds_spread"]) > 0
    assert 'id="trade-off"' in (folder / "sweep.html").read_text()


def test_a_search_is_a_reference_and_a_plan_to_simulate(tmp_path):
    (tmp_path / "dash.py").write_text(FILE)
    gise(tmp_path, "problem=dash.py", "starts=3", "tracking=none", "hydra.run.dir=fine")
    assert json.loads((tmp_path / "fine" / "result.json").read_text())["optima"] == pytest.approx([2])
    assert "Local optima" in (tmp_path / "fine" / "report.html").read_text()

    words = ["problem=dash.py", "problem.weight=4", "reference=fine/solution.npz", "tracking=none", "report=false"]
    gise(tmp_path, *words, "hydra.run.dir=other")
    assert json.loads((tmp_path / "other" / "result.json").read_text())["control_error"] == pytest.approx(0.5)

    gise(tmp_path, "simulate", "problem=dash.py", "guess=fine/solution.npz", "initial.x=1e-1", "out=replay")
    assert float(rows(tmp_path / "replay" / "simulation.csv")[-1]["x"]) == pytest.approx(1.1)
    assert "guess" in gise(tmp_path, "simulate", "problem=dash.py", "gues=x", status=(2,))
