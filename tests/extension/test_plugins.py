import itertools
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint
from types import SimpleNamespace

import numpy as np
import pytest

import gise
from gise import testing
from gise.extension import registry
from helpers import attempt, relative_error

KINDS = ("basis", "quadrature", "backend", "refinement")


def plugin(hook, name):
    return SimpleNamespace(**{hook: gise.hookimpl(lambda register: register(name, dict))})


@pytest.mark.parametrize(
    ("plugins", "words"),
    [
        ({"mine": plugin("register_basis", "a")}, "mine.*Did you mean 'register_bases'"),
        ({"one": plugin("register_bases", "a"), "two": plugin("register_bases", "a")}, "'a' is registered twice"),
        ({"mine": plugin("register_bases", "a b")}, "name of letters"),
    ],
)
def test_a_faulty_plugin_gets_a_clear_message(plugins, words):
    with pytest.raises(gise.PluginError, match=words):
        registry.Registry(plugins)


def test_a_plugin_that_fails_to_import_is_named(monkeypatch):
    monkeypatch.setattr(registry, "entry_points", lambda group: [EntryPoint("broken", "no_such_module", group)])
    with pytest.raises(gise.PluginError, match=r"'broken'.*failed to import.*no_such_module"):
        registry.installed.__wrapped__()


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in KINDS for name in gise.available(kind)])
def test_the_bundled_plugins_pass_the_checks(kind, name):
    getattr(testing, f"check_{kind}")(name)


class EndNodes:
    values = gise.get_plugin("basis", "legendre").values

    def nodes(self, count):
        return np.linspace(-1, 1, count)


class OneOrderShort:
    def rule(self, limits, order):
        return gise.get_plugin("quadrature", "gauss").rule(limits, order - 1)


class WrongSign:
    def solve(self, nlp):
        result = gise.get_plugin("backend", "ipopt").solve(nlp)
        return replace(result, multipliers=-result.multipliers)


@dataclass
class Counting:
    calls: int = 0

    def refine(self, round):
        self.calls += 1


@pytest.mark.parametrize(
    ("check", "faulty", "words"),
    [
        (testing.check_basis, EndNodes(), "inside"),
        (testing.check_quadrature, OneOrderShort(), "integrates"),
        (testing.check_backend, WrongSign(), "sign"),
        (testing.check_refinement, Counting(), "keeps state"),
    ],
)
def test_the_checks_catch_faults(check, faulty, words):
    with pytest.raises(AssertionError, match=words):
        check(faulty)


@pytest.mark.parametrize("choice", list(itertools.product(*map(gise.available, KINDS))), ids="-".join)
def test_every_combination_solves_as_well_as_its_mesh_allows(choice):
    plugins = dict(zip(KINDS, choice, strict=True))
    # A small start keeps the dense backend quick.
    mesh = {"elements": 4, "nodes": 2} if plugins["refinement"] == "junction" else {"elements": 2, "nodes": 5}
    for name, plain_error in (("linear_quadratic", 1e-8), ("moon_lander", 1e-2)):
        problem = gise.get_problem(name)
        solution = attempt(problem, **plugins, mesh=mesh, max_rounds=4)
        if plugins["refinement"] == "junction":
            assert solution.success and relative_error(solution, problem.optimum) < 1e-8
        else:
            assert solution.status in ("converged", "inaccurate")
            assert relative_error(solution, problem.optimum) < plain_error
