import csv
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gise
from helpers import solved, times

FIXTURE = Path(__file__).parents[1] / "data" / "breakwell-format-1.npz"


@pytest.mark.parametrize("name", ["breakwell", "gear_shift", "actuator_sizing", "orbit_raising"])
def test_a_saved_solution_comes_back_whole(name, tmp_path):
    solution = solved(name)
    solution.save(tmp_path / "saved")
    loaded, t = gise.load(tmp_path / "saved"), times(solution, 50)
    for field in ("name", "status", "message", "cost", "errors", "tol", "parameters", "mesh", "history", "phases"):
        assert getattr(loaded, field) == getattr(solution, field)
    assert np.array_equal(loaded.junctions, solution.junctions)
    assert np.array_equal(loaded.hamiltonian(t), solution.hamiltonian(t))
    for variable in solution.states + solution.controls:
        assert np.array_equal(loaded[variable](t), solution[variable](t))
    assert pickle.loads(pickle.dumps(solution)).cost == solution.cost


def test_format_1_still_opens():
    solution = gise.load(FIXTURE)
    assert solution.success and solution.cost == pytest.approx(40 / 9, rel=1e-10)
    assert solution.junctions == pytest.approx([0.3, 0.7], abs=1e-5)
    assert solution["u"](0.15) == pytest.approx(-10 / 3) and solution.costate("v")(0.15) == pytest.approx(10 / 3)
    assert len(solution.impulses("x.upper")) == 2 and solution.history[0].note == "scout"
    assert gise.solve(gise.get_problem("breakwell"), guess=FIXTURE).history[0].note == "resumed"


def rewritten(path, **changes):
    with np.load(FIXTURE) as archive:
        header = json.loads(archive["header"].tobytes()) | changes
        np.savez(path, **{**archive, "header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("loading ran code",)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path: None, "cannot be opened"),
        (lambda path: path.write_bytes(b""), "not a gise solution"),
        (lambda path: path.write_bytes(FIXTURE.read_bytes()[:3000]), "cut off"),
        (lambda path: path.write_bytes(pickle.dumps(Bomb())), "not a gise solution"),
        (lambda path: np.savez(path, x=[1, 2]), "not a gise solution"),
        (lambda path: np.savez(path, header=np.array([Bomb()])), "not a gise solution"),
        (lambda path: rewritten(path, version=99), "newer gise"),
        (lambda path: rewritten(path, cost=None), "damaged"),
        (lambda path: rewritten(path, mesh=None), "damaged"),
    ],
)
def test_a_bad_file_gets_a_clear_error(write, words, tmp_path):
    write(tmp_path / "file.npz")
    with pytest.raises(gise.SolutionFileError, match=words):
        gise.load(tmp_path / "file.npz")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(file, **arrays):
        file.write(b"PK half")
        raise OSError("No space left on device")

    (tmp_path / "kept.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez_compressed", disk_full)
    with pytest.raises(OSError, match="No space"):
        solved("breakwell").save(tmp_path / "kept.npz")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"kept.npz": b"old"}


def test_reading_trajectories():
    solution = solved("state_jump")
    assert isinstance(solution["x"](0.5), float) and solution["x"](np.zeros((2, 3))).shape == (2, 3)
    before = solution.trajectory("x", next(iter(solution.phases)))(1)
    assert solution["x"](1) == pytest.approx(2 * before + 1)
    with pytest.raises(ValueError, match=r"t = 2\.5 is outside the horizon"):
        solution["x"](2.5)
    with pytest.raises(KeyError, match="Known: u, x"):
        solution["y"]


def test_coefficients_are_in_the_basis_of_the_solve():
    solution = gise.solve(gise.get_problem("linear_quadratic"), basis="chebyshev")
    middle = solution.edges[:2].mean()
    assert np.polynomial.chebyshev.chebval(0, solution.coefficients("x")[0]) == pytest.approx(solution["x"](middle))


def test_names_stay_text_in_tables_and_plots(tmp_path):
    names = ["=SUM(A1)", r"$\bad{$", 'a,"b"']
    p = gise.Problem("$^$", t0=0, tf=1)
    p.dynamics(**{name: -p.state(name, initial=1) for name in names})
    solution = gise.solve(p)
    solution.to_csv(tmp_path / "table.csv")
    header, *rows = csv.reader((tmp_path / "table.csv").read_text().splitlines())
    assert header == ["t", "'=SUM(A1)", *names[1:]] and float(rows[-1][1]) == pytest.approx(np.exp(-1))
    assert solution.plot(tmp_path / "plot.png").axes[1].get_title("right") == r"state \$\bad{\$"


def test_the_library_imports_nothing_heavy():
    code = "import sys, gise; gise.solve(gise.get_problem('breakwell')); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "gise.solver.solve" in modules and not {"hydra", "mlflow", "matplotlib"} & set(modules)
