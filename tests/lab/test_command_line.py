import codecs
import json

import pytest
from laboratory import QUICK, TANH_1

import gise
from helpers import result_in

PROBLEM = '''"""Größe."""
import gise

def problem(höhe: float = 1.0, weights=(1, 1)):
    p = gise.Problem("Übung", t0=0, tf=1)
    x, u = p.state("θ", initial=höhe), p.control("u")
    p.dynamics(θ=u)
    p.minimize(p.integral(weights[0] * x**2 + weights[1] * u**2))
    return p
'''


def test_a_run_shows_its_rounds_and_writes_its_files(run, tmp_path):
    shown = run("problem=breakwell", "problem.limit=0.2", "tracking=none").stdout
    result = result_in(tmp_path)
    assert all(word in shown for word in ("scout", "converged", "relative error", "mesh", str(result["folder"])))
    assert result["cost"] == pytest.approx(2.24) and result["junctions"] == pytest.approx([0.5])
    assert {"status", "message", "edges", "errors", "rounds", "seconds"} <= result.keys()
    names = {"solution.npz", "trajectory.csv", "trajectory.png", "report.html"}
    assert names <= {file.name for file in result["folder"].iterdir()}
    assert gise.load(result["folder"] / "solution.npz").cost == result["cost"]

    saved = result["folder"] / "solution.npz"
    assert "resumed" in run("problem.limit=0.201", f"guess={saved}", *QUICK).stdout


def test_help_lists_choices_and_settings(run):
    shown = run("refinement=paper", "--help").stdout
    assert all(word in shown for word in ("jacobi", "uno", "goddard_phases", "paper_tangent", "peak_ratio", "alpha"))


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("problem=breakwel", "Did you mean 'breakwell'"),
        ("basis.alpah=1", "Did you mean 'basis.alpha'"),
        ("tool=1e-6", "Did you mean 'tol'"),
        ("tol=abc", "tol"),
        ("problem.limit=nan", "problem.limit must be a number"),
        ("tol=-1e-6", "tol must be"),
        ("basis.alpha=-0.5", "above -1/2"),
        ("mesh.edges=[0.7,0.3]", "mesh.edges must increase"),
        ("mesh.edges=[0.3,1.5]", "not inside the horizon"),
        ("mesh.control_degree=300", "mesh.control_degree"),
        ("mesh.elements=1000000000", "mesh.elements"),
        ("problem=missing.py", "missing.py' cannot be opened"),
        ("guess=missing.npz", "missing.npz' cannot be opened"),
        ("experiment=missing.yaml", "missing.yaml' cannot be opened"),
        ("tol=1e-4,1e-6", "add -m"),
        ("goddard", "key=value"),
        ("comapre", "Did you mean 'compare'"),
    ],
)
def test_bad_input_gets_a_few_lines_and_status_2(run, argument, words):
    complaint = run(argument, status=2).stderr
    assert words in complaint and len(complaint.splitlines()) <= 4


@pytest.mark.parametrize("encode", [str.encode, lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode()])
def test_a_users_files_as_people_save_them(run, tmp_path, encode):
    folder = tmp_path / "meine Übungen (neu)"
    folder.mkdir()
    (folder / "erste Aufgabe.py").write_bytes(encode(PROBLEM))
    settings = "# @package _global_\nbasis: legendre\ntol: 1e-9\nproblem:\n  weights: [2, 2]\n"
    (folder / "meine Werte.yaml").write_bytes(encode(settings))
    run(f"problem={folder}/erste Aufgabe.py", "problem.höhe=3", f"experiment={folder}/meine Werte.yaml", *QUICK)
    result = result_in(tmp_path)
    assert result["cost"] == pytest.approx(18 * TANH_1, rel=1e-9)
    recorded = json.loads((result["folder"] / "run.json").read_text())["settings"]
    assert (recorded["basis"], recorded["tol"]) == ("legendre", 1e-9)
    assert (result["folder"] / "erste Aufgabe.py").read_text() == PROBLEM


def test_an_experiment_builds_on_another(run, tmp_path):
    (tmp_path / "mine.yaml").write_text("defaults: [paper_nonsmooth]\nbasis: {alpha: 0.3}\nmax_rounds: 1\n")
    run("experiment=mine.yaml", *QUICK, status=1)
    recorded = json.loads((result_in(tmp_path)["folder"] / "run.json").read_text())["settings"]
    assert [recorded[key] for key in ("basis.alpha", "quadrature.order", "refinement.edge_spacing")] == [0.3, 16, 0.2]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("mine.py", PROBLEM.encode("utf-16"), "UTF-16"),
        ("mine.yaml", "tol: 1e-6".encode("utf-16"), "UTF-16"),
        ("mine.yaml", "tol:\xa01e-6\nreport: false\n".encode(), "no-break space"),
        ("mine.yaml", b"tol: [1e-6\n", "not valid YAML, line"),
        ("mine.py", PROBLEM.replace("θ=u", "θ=w").encode(), "mine.py, line 7: NameError"),
        ("mine.py", PROBLEM.replace("θ=u", "θ=max(u, 0)").encode(), "mine.py, line 7: "),
        ("mine.py", PROBLEM.replace("(θ=u)", "(θ=u").encode(), "mine.py, line 7: SyntaxError"),
        ("mine.py", PROBLEM.replace("def problem", "def other").encode(), "function named 'problem' or 'mine'"),
    ],
)
def test_a_faulty_file_is_pointed_at(run, tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    assert words in run(f"{'problem' if name.endswith('.py') else 'experiment'}={name}", status=2).stderr


def test_a_package_header_behind_a_byte_order_mark_is_obeyed(run, tmp_path):
    (tmp_path / "mine.yaml").write_bytes(codecs.BOM_UTF8 + b"# @package mesh\r\nelements: 3\r\n")
    run("problem=linear_quadratic", "refinement=none", "experiment=mine.yaml", *QUICK)
    assert len(result_in(tmp_path)["edges"]) == 4


def test_a_failed_solve_still_leaves_everything(run, tmp_path):
    (tmp_path / "stuck.py").write_text(
        PROBLEM.replace('"u")', '"u", lower=1)').replace("initial=höhe", "initial=0, final=0")
    )
    assert "infeasible" in run("problem=stuck.py", "tracking=none", status=1).stdout
    result = result_in(tmp_path)
    assert result["status"] == "infeasible" and "infeasible" in (result["folder"] / "report.html").read_text()
