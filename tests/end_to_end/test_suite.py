import inspect
import subprocess
import sys
from types import SimpleNamespace

import pytest

import gise
import gise_plugins
from conftest import ROOT
from experiments.suite.references import REFERENCES
from experiments.suite.scoring import build, verdict
from gise.extension import registry
from gise.model.compiled.model import Model


@pytest.mark.parametrize("name", gise.available("problem"))
def test_each_bundled_problem_builds_and_knows_its_optimum(name):
    problem = gise.get_problem(name)
    assert Model(problem).name == name
    assert problem.optimum and 0 < problem.accuracy < 1e-3 and "Optimum: " in problem.source


def test_there_are_enough_and_each_member_of_a_family_builds():
    assert len(gise.available("problem")) >= 51
    assert [Model(build(name)).name for name in REFERENCES] == [name.split(":")[0] for name in REFERENCES]


def test_problems_are_imported_only_when_they_are_needed():
    code = "import sys, gise; gise.available('problem'); gise.get_problem('robot'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in modules if name.startswith("gise_plugins.problems.")] == ["gise_plugins.problems.robot"]


def test_a_bundled_factory_shows_its_settings_and_its_source():
    factory = registry.installed().factories["problem"]["breakwell"]
    assert "def breakwell(" in inspect.getsource(inspect.getmodule(factory))
    assert inspect.signature(factory, eval_str=True).parameters["limit"].default == 0.1


@pytest.mark.parametrize("order", [1, -1])
def test_a_users_problem_takes_the_place_of_a_bundled_one(order):
    mine = SimpleNamespace(register_problems=gise.hookimpl(lambda register: register("quadrotor", dict)))
    plugins = dict([("bundled", gise_plugins), ("mine", mine)][::order])
    assert registry.Registry(plugins).factories["problem"]["quadrotor"] is dict


@pytest.mark.parametrize(
    ("known", "status", "error", "expected"),
    [
        ({}, "converged", 2e-8, "right"),
        ({}, "converged", 4e-8, "FALSE"),
        ({}, "converged", float("nan"), "FALSE"),
        ({"accuracy": 1e-6}, "converged", 2e-6, "right"),
        ({"several_optima": True}, "converged", 0.04, "local"),
        ({"several_optima": True}, "converged", 0.06, "FALSE"),
        ({}, "inaccurate", 9e-5, "honest"),
        ({}, "inaccurate", 2e-4, "poor"),
        ({}, "infeasible", 0, "WRONG"),
        ({"optimum": None}, "infeasible", 0, "infeasible"),
    ],
)
def test_verdicts(known, status, error, expected):
    assert verdict(gise.Problem(**{"optimum": 1} | known), status, error) == expected


def test_the_scorer_runs():
    command = [
        sys.executable,
        "-m",
        "experiments.suite",
        "jackson",
        "fastest:0",
        "singular:100",
        "--fresh=1",
        "--jobs=1",
    ]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert all(line in printed for line in ("problems: 1 right", "families: 1 right", "fresh: 1 converged"))
