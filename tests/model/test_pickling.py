"""A problem survives pickling, with all that it holds."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import casadi as ca
import numpy as np
import pytest

import gise
from gise.model.statement.statement import column


def twin(value):
    return pickle.loads(pickle.dumps(value))


def fingerprint(problem):
    statement = problem._statement
    symbols = column(statement._symbols)
    point = np.random.default_rng(0).uniform(0.4, 0.9, symbols.numel())
    return ca.Function("all", [symbols], [column(statement.expressions())])(point).full()


def test_every_bundled_problem_keeps_its_expressions():
    for name in gise.available("problem"):
        problem = gise.get_problem(name)
        np.testing.assert_allclose(fingerprint(twin(problem)), fingerprint(problem), rtol=1e-13, err_msg=name)


def with_everything():
    p = gise.Problem("everything", t0=0, tf=gise.Free(0.5, 3))
    goal = p.input("goal", 1.0)
    drag = gise.Table([-1, 0, 1, 2, 3], [[0.1, 1], [0, 1], [0.1, 1.1], [0.4, 1.2], [0.9, 1.4]], name="drag")
    own = ca.interpolant("own", "bspline", [[-1, 0, 1, 2, 3]], [1, 0, 1, 4, 9])
    x = p.state("x", initial=0, final=goal, upper=2 * goal, guess=lambda t: t / 2)
    u = p.control("u", initial=0, guess=gise.Table([0, 3], [0, 1]))
    z = p.algebraic("z")
    p.constrain(z + z**3 == u)
    p.dynamics(x=drag(x)[1] * z - drag(x)[0] - 0.01 * own(x))
    p.output("power", u * z)
    p.minimize(p.tf + p.integral(u**2 + 0.1 * p.rate(u) ** 2))
    return p


def test_a_fresh_process_finds_the_same_answer():
    problem = with_everything()
    here = gise.solve(problem, inputs={"goal": 1.2})
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        there = pool.submit(gise.solve, problem, inputs={"goal": 1.2}).result()
    assert there.success and there.cost == pytest.approx(here.cost, rel=1e-10)
    assert there["power"](0.5) == pytest.approx(here["power"](0.5), rel=1e-6)
    assert there.sensitivity("goal") == pytest.approx(here.sensitivity("goal"), rel=1e-6)


def test_a_table_keeps_its_name_and_its_rim():
    with pytest.warns(gise.ConvergenceWarning, match="table 'drag'.*outside its grid"):
        gise.solve(twin(twin(with_everything())), inputs={"goal": 3.5})


def moving(problem):
    x, u = problem.state("x", size=2, initial=0), problem.control("u", size=2)
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u @ u))
    return x


@pytest.mark.parametrize("copied", [twin, copy.deepcopy])
def test_symbols_that_travel_with_a_problem_still_belong_to_it(copied):
    original = gise.Problem(t0=0, tf=1)
    problem, x = copied((original, moving(original)))
    problem.constrain(problem.final(x) == [1, 2])
    assert gise.solve(problem).cost == pytest.approx(5)
    assert gise.solve(original).cost == pytest.approx(0, abs=1e-12)


def test_a_deep_copy_keeps_the_originals_symbols():
    original = gise.Problem(t0=0, tf=1)
    x = moving(original)
    problem = copy.deepcopy(original)
    problem.constrain(problem.final(x[0]) == 3)
    assert gise.solve(problem).cost == pytest.approx(9)


def test_a_long_sum_and_a_guess_that_holds_its_problem():
    p = gise.Problem(t0=0, tf=1)
    x = p.state("x", initial=1, guess=lambda t: len(p.name))
    p.dynamics(x=sum(x / (2000 + k) for k in range(2000)))
    assert gise.solve(twin(p))["x"](1) == pytest.approx(np.exp(np.sum(1 / np.arange(2000, 4000))))


def test_way_points_steps_and_switches_in_time():
    p = gise.Problem(t0=0, tf=1)
    x, u = p.state("x", initial=0, final=0), p.control("u", steps=4)
    p.dynamics(x=u + gise.Table([0, 0.3, 1], [2, -1], kind="step")(p.time) + np.where(p.time > 0.6, 1, 0))
    p.constrain(p.at(0.5, x) == 1)
    p.minimize(p.integral(u**2))
    assert gise.solve(twin(p)).cost == pytest.approx(gise.solve(p).cost, rel=1e-12)
