import gc
import weakref

import casadi as ca
import numpy as np
import pytest

import gise
from gise.report.page import report_page


def breakwell():
    problem = gise.Problem("breakwell", t0=0, tf=1)
    problem.state("x", initial=0, final=0, upper=problem.input("limit", 0.1))
    v = problem.state("v", initial=1, final=-1)
    u = problem.control("u")
    problem.dynamics(x=v, v=u)
    problem.minimize(problem.integral(u**2 / 2))
    return problem


def everywhere():
    """Inputs in the dynamics, the cost, bounds, constraints, end values and times."""
    problem = gise.Problem("everywhere")
    given = {"drag": 0.3, "price": 0.7, "most": 1.15, "fastest": 0.8, "start": 0.2, "end": 2.3, "least": 0.4}
    drag, price, most, fastest, start, end, least = (problem.input(*pair) for pair in given.items())
    goal = problem.input("goal", [1.0, 0.1], size=2)
    phase = problem.phase("only", t0=start, tf=end)
    x = phase.state("x", initial=-price / 7, final=goal[0])
    v = phase.state("v", initial=0, final=goal[1], upper=fastest)
    u = phase.control("u", lower=-2 * most, upper=most)
    gain = problem.parameter("gain", lower=least, upper=5)
    phase.dynamics(x=v, v=u - drag * v**2 + 0.1 * np.sin(phase.time))
    phase.constrain(u >= -most - 0.1 * x)
    problem.minimize(price * phase.integral(u**2 + x**2) + price**2 * gain**2)
    return problem


def differences(problem, name, value, step=1e-4, **settings):
    def cost(change):
        return gise.solve(problem, inputs={name: value + change}, **settings).cost

    slopes = [(cost(step * unit) - cost(-step * unit)) / (2 * step) for unit in np.eye(np.size(value))]
    return np.reshape(slopes, np.shape(value))


@pytest.mark.parametrize("limit", [0.1, 0.05, 0.15])
def test_the_price_of_breakwells_limit(limit):
    solution = gise.solve(breakwell(), inputs={"limit": limit})
    assert solution.inputs == {"limit": limit}
    assert solution.cost == pytest.approx(4 / (9 * limit), rel=1e-8)
    assert solution.sensitivity("limit") == pytest.approx(-4 / (9 * limit**2), rel=1e-8)


def test_sensitivities_agree_with_differences():
    problem = everywhere()
    solution = gise.solve(problem)
    for name, value in solution.inputs.items():
        expected = differences(problem, name, value, guess=solution)
        assert solution.sensitivity(name) == pytest.approx(expected, rel=1e-4, abs=1e-6), name
    assert solution.sensitivity("goal[1]") == solution.sensitivity("goal")[1]


def test_other_inputs_differentiate_nothing_and_last_for_one_solve(monkeypatch):
    problem = breakwell()
    gise.solve(problem)
    for name in ("jacobian", "hessian", "jtimes"):
        monkeypatch.setattr(ca, name, None)
    assert gise.solve(problem, inputs={"limit": 0.08}).cost == pytest.approx(4 / 0.72, rel=1e-8)
    assert gise.solve(problem).inputs == {"limit": 0.1}


def test_a_timetable_in_closed_form_also_after_loading(tmp_path):
    problem = gise.get_problem("train_timetable")
    gise.solve(problem, inputs={"seconds": 125}).save(tmp_path / "train.npz")
    solution, spare = gise.load(tmp_path / "train.npz"), 20 * 125 - 2000
    cost = 16 * 20**3 / (9 * spare)
    expected = {"seconds": -20 * cost / spare, "distance": cost / spare, "speed_limit": cost * (3 / 20 - 125 / spare)}
    assert solution.inputs == {"seconds": 125, "distance": 2000, "speed_limit": 20}
    assert {name: solution.sensitivity(name) for name in expected} == pytest.approx(expected, rel=1e-7)
    assert "seconds = 125, with sensitivity -1.1377777" in report_page(solution, problem, None, None, {}, "")


def test_the_sensitivity_of_a_maximum_to_a_bound_on_a_control_with_a_kink():
    problem = gise.Problem("fuel", t0=0, tf=1)
    problem.state("x", initial=0, final=1)
    most = problem.input("most", 2)
    u = problem.control("u", lower=-most, upper=most)
    problem.dynamics(x=u * (2 - problem.time))
    problem.maximize(-problem.integral(abs(u)))
    # The cost is -m (2 - sqrt(4 - 2 / m)).
    assert gise.solve(problem, inputs={"most": 1}).sensitivity("most") == pytest.approx(1.5 * 2**0.5 - 2, rel=1e-7)


def test_a_problem_that_grows_is_compiled_again_and_none_is_kept_alive():
    problem = breakwell()
    gise.solve(problem)
    problem.constrain(problem.parameter("p") == problem.input("row", [1, 2])[1])
    assert gise.solve(problem, inputs={"row": (3, 4)}).parameters == pytest.approx({"p": 4})
    alive = weakref.ref(problem)
    del problem
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"limt": 1}, "Did you mean 'limit'"),
        ({"limit": np.nan}, "The input 'limit' must be a finite number"),
        ({"limit": [1, 2]}, "has 2 values, but 1 expected"),
        ({"limit": -1}, "The initial value of 'x', 0, is outside its bounds"),
        ([0.1], "inputs must map names to values"),
    ],
)
def test_bad_inputs_are_refused(inputs, words):
    with pytest.raises(gise.GiseError, match=words):
        gise.solve(breakwell(), inputs=inputs)


def test_the_bound_of_a_held_control_and_the_time_of_a_way_point():
    problem = gise.Problem("held", t0=0, tf=1)
    x = problem.state("x", initial=0, final=1)
    u = problem.control("u", upper=problem.input("most", 1.6), steps=4)
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u**2) + 9 * (problem.at(problem.input("when", 0.4), x) - 0.9) ** 2)
    solution = gise.solve(problem)
    for name, value in solution.inputs.items():
        expected = differences(problem, name, value)
        assert abs(expected) > 0.1 and solution.sensitivity(name) == pytest.approx(expected, rel=1e-5)
