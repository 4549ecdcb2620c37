import subprocess
import sys

import numpy as np
import pytest

from conftest import ROOT
from experiments.benchmark.cases import CASES
from experiments.benchmark.with_gise import build
from experiments.paper import STUDIES
from gise.model.compiled import Model


def launch(*arguments):
    done = subprocess.run([sys.executable, "-m", *map(str, arguments)], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("study", [*STUDIES, "alpha"])
def test_a_small_version_of_each_study(study, tmp_path):
    command = ["experiments.alpha"] if study == "alpha" else ["experiments.paper", study]
    launch(*command, "--small", "--out", tmp_path, "--set", "tracking=none")
    table = (tmp_path / study / "table.md").read_text()
    assert (tmp_path / study / "figure.png").stat().st_size > 10_000
    assert len(table.splitlines()) >= 4 and "nan" not in table


def test_a_small_benchmark_without_the_peers(tmp_path):
    launch("experiments.benchmark", "--small", "--out", tmp_path, "--peers")
    table = (tmp_path / "tables.md").read_text()
    assert "moon_lander" in table and "not solved" not in table and (tmp_path / "benchmark.png").exists()


@pytest.mark.parametrize("name", CASES)
def test_the_peers_get_the_same_problems_and_guesses(name):
    case, model = CASES[name], Model(build(name))
    (phase,), variables = model.phases, case.states + case.controls
    end = model.constants[1]
    assert (end.lower, end.upper, end.guess) == (case.tf.lower, case.tf.upper, case.tf.guess[0])
    for ours, theirs in zip(phase.variables, variables, strict=True):
        assert (ours.lower, ours.upper) == pytest.approx((theirs.lower, theirs.upper))
        ends = [end.guess for end in ours.ends] or [None, None]
        assert ends == pytest.approx([theirs.initial, theirs.final])
        if ours.guess is not None:
            assert ours.guess(np.array([0, end.guess]), np.array([0.0, 1])) == pytest.approx(theirs.guess)

    point = np.array([np.mean(v.guess) + 0.01 * np.cos(k) for k, v in enumerate(variables)])
    flow = phase.flow.values(phase.points(point, np.zeros(len(model.constants)), np.array(0.3)))
    arguments = (0.3, point[: len(case.states)], point[len(case.states) :], np)
    assert flow == pytest.approx([*case.rates(*arguments), case.running(*arguments) if case.running else 0])
