import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gise
from helpers import QUICK_PROBLEMS, solved


def lag(tf=1, **state):
    problem = gise.Problem("lag", t0=0, tf=tf)
    x, u = problem.state("x", **{"initial": 0} | state), problem.control("u")
    problem.dynamics(x=u - x)
    problem.minimize(problem.integral(x))
    return problem


@pytest.mark.parametrize(
    "controls",
    [{"u": 1}, {"u": lambda t: 1.0}, {"u": gise.Table([0, 1], [1, 1], kind="linear")}, lambda t, x: {"u": 1}],
)
def test_a_lag_under_a_constant_control(controls):
    run = gise.simulate(lag(), controls)
    assert run["x"](1) == pytest.approx(1 - 1 / np.e, abs=1e-9) and run.cost == pytest.approx(1 / np.e, abs=1e-9)
    assert run.violations == {} and "No limit is broken" in run.summary()


def test_broken_limits_and_end_conditions_have_their_largest_excess():
    assert gise.simulate(lag(upper=0.5), {"u": 1}).violations == pytest.approx({"x.upper": 0.5 - 1 / np.e})
    problem = gise.Problem("swing", t0=0, tf=3)
    x = problem.state("x", initial=0, final=1)
    problem.dynamics(x=problem.control("u", upper=0.9))
    problem.constrain(x <= 0.25, name="wall")
    problem.constrain(problem.integral(x) <= 1, name="budget")
    expected = {"u.upper": 0.1, "wall": 0.75, "final(x)": 1 - np.sin(3), "budget": -np.cos(3)}
    assert gise.simulate(problem, {"u": np.cos}).violations == pytest.approx(expected, abs=1e-8)


def test_a_law_is_continuous_or_sampled():
    def law(t, states):
        return {"u": -1e4 * states["x"] if stiff else -states["x"]}

    stiff = False
    assert gise.simulate(lag(initial=1), law)["x"](1) == pytest.approx(np.exp(-2), rel=1e-8)
    held = gise.simulate(lag(initial=1), law, period=0.25)
    assert held["x"](1) == pytest.approx((2 * np.exp(-0.25) - 1) ** 4, rel=1e-8) and held["u"](0.2) == pytest.approx(-1)
    stiff = True
    assert gise.simulate(lag(initial=1), law).cost == pytest.approx(1 / 10001, rel=1e-7)


def test_a_jump_in_a_function_and_a_break_in_the_model():
    problem = gise.Problem("steps", t0=1e6, tf=1e6 + 2)
    problem.state("x", initial=0)
    problem.dynamics(x=problem.control("u") + np.where(problem.time > 1e6 + 1.25, 3, 0))
    run = gise.simulate(problem, {"u": lambda t: 1.0 * (t < 1e6 + 0.3)})
    assert run["x"](1e6 + 2) == pytest.approx(0.3 + 2.25, abs=1e-8)


def test_stiff_kinetics_and_tiny_units():
    def rates(y):
        slow, back, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [back - slow, slow - back - fast, fast]

    problem = gise.Problem("robertson", t0=0, tf=4e4)
    problem.dynamics(y=rates(problem.state("y", size=3, initial=[1, 0, 0])))
    z = problem.state("z", initial=0)
    problem.dynamics(z=1e-20 - 1e-4 * z)
    truth = solve_ivp(lambda t, y: rates(y), (0, 4e4), [1, 0, 0], "LSODA", rtol=1e-12, atol=1e-18).y[:, -1]
    run = gise.simulate(problem)
    assert run["y"](4e4) == pytest.approx(truth, rel=1e-7)
    assert run["z"](4e4) == pytest.approx(1e-16 * (1 - np.exp(-4)), rel=1e-7, abs=0)


@pytest.mark.parametrize(("delay", "end"), [(1.0, -1 / 6), (0.0, np.exp(-3)), (1e-3, None)])
def test_a_delayed_state(delay, end):
    problem = gise.Problem("delay", t0=0, tf=3)
    x = problem.state("x", initial=1)
    problem.dynamics(x=-problem.delayed(x, by=problem.input("delay", delay)))
    # Beyond its first moments, the solution is that of the characteristic equation's largest root.
    expected = np.exp(-3 * 1.001001502671888) * (1 + 5e-7) if end is None else end
    assert gise.simulate(problem)["x"](3) == pytest.approx(expected, abs=1e-8)


def test_a_dae_of_index_three_keeps_its_energy():
    problem = gise.Problem("pendulum", t0=0, tf=3)
    r, v = problem.state("r", size=2, initial=[0.6, -0.8]), problem.state("v", size=2, initial=0)
    problem.dynamics(r=v, v=-problem.algebraic("tension") * r - [0, 9.81])
    problem.constrain(r @ r == 1, name="length")
    problem.output("energy", v @ v / 2 + 9.81 * r[1])
    run = gise.simulate(problem)
    assert run["energy"]([1, 3]) == pytest.approx(-0.8 * 9.81, rel=1e-7) and not run.violations
    assert run["tension"](0) == pytest.approx(0.8 * 9.81)


def test_held_and_integer_controls_and_a_black_box():
    problem = gise.Problem("mixed", t0=0, tf=1)
    problem.state("x", initial=0)
    held = problem.control("held", steps=4)
    gear = problem.control("gear", choices=[0, 1], max_switches=1, min_dwell=0.3, switch_cost=2)
    problem.dynamics(x=held + gise.blackbox(lambda g: g**2)(gear))
    run = gise.simulate(problem, {"held": lambda t: t, "gear": gise.Table([0, 0.4, 0.5, 1], [0, 1, 0], kind="step")})
    assert run["x"](1) == pytest.approx(0.375 + 0.1) and run.cost == pytest.approx(4)
    assert run.violations == pytest.approx({"gear.max_switches": 1, "gear.min_dwell": 0.2})
    assert gise.simulate(problem, {"held": 0, "gear": 0.4}).violations == pytest.approx({"gear.choices": 0.4})


def test_a_limit_on_the_rate_of_a_control():
    problem = gise.Problem("slew", t0=0, tf=1)
    problem.state("x", initial=0)
    problem.dynamics(x=(u := problem.control("u")))
    problem.constrain(abs(problem.rate(u)) <= 1, name="slew")
    assert gise.simulate(problem, {"u": lambda t: t**2}).violations == pytest.approx({"slew": 1})
    assert gise.simulate(problem, {"u": lambda t: t**2}, period=0.25).violations == pytest.approx({"slew": 0.25})


@pytest.mark.parametrize(
    "name", sorted({*QUICK_PROBLEMS, "two_delays", "lotka_fishing", "jackson"} - {"hypersensitive"})
)
def test_replaying_a_solution_reproduces_its_cost(name):
    plan = solved(name)
    run = gise.simulate(gise.get_problem(name), plan)
    assert run.cost == pytest.approx(plan.cost, rel=1e-6) and run.violations == {}


def test_what_a_plan_supplies_and_what_overrules_it(tmp_path):
    problem = gise.Problem("choices", t0=0, tf=gise.Free(guess=2))
    x, k = problem.state("x", initial=gise.Free()), problem.parameter("k")
    problem.dynamics(x=k * problem.input("gain", 1.0))
    problem.minimize((problem.tf - 3) ** 2 + (k - 2) ** 2 + (problem.initial(x) - 1) ** 2)
    gise.solve(problem, inputs={"gain": 2}).save(tmp_path / "plan.npz")
    assert gise.simulate(problem, tmp_path / "plan.npz")["x"](3) == pytest.approx(13, rel=1e-6)
    run = gise.simulate(problem, tmp_path / "plan.npz", {"gain": 1}, {"k": 5, "tf": 1}, {"x": 0})
    assert run["x"](1) == pytest.approx(5) and run.parameters == {"k": 5}
    with pytest.raises(gise.SettingsError, match="'k' has no value"):
        gise.simulate(problem)


def test_a_simulation_and_a_dict_serve_as_guesses(tmp_path):
    problem = gise.Problem("wells", t0=0, tf=1)
    x, u = problem.state("x", initial=0), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(u**2) + (problem.final(x) ** 2 - 4) ** 2 + problem.final(x))
    run = gise.simulate(problem, {"u": -2})
    assert gise.solve(problem, guess=run).cost == pytest.approx(1.8616426593)
    assert gise.solve(problem, guess={"u": 2, "x": gise.Ramp(0, 2)}).cost == pytest.approx(5.6026169479)
    with pytest.raises(gise.SettingsError, match="no variable 'y'"):
        gise.solve(problem, guess={"y": 1})
    run.plot(tmp_path / "run.png"), run.to_csv(tmp_path / "run.csv", points=3)
    assert (tmp_path / "run.csv").read_text().startswith("t,x,u\n0.0,")


def test_a_failure_gives_the_time_and_the_state():
    problem = gise.Problem("blow-up", t0=0, tf=2)
    x = problem.state("x", initial=1)
    problem.dynamics(x=x**2)
    with pytest.raises(gise.SimulationError, match=r"at t = (1|0\.99999)\d*, where x = ") as caught:
        gise.simulate(problem)
    assert caught.value.time == pytest.approx(1, abs=1e-5) and caught.value.states["x"] > 1e5


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"controls": {}}, "no value for 'u'"),
        ({"controls": {"u": 1, "v": 2}}, "no control 'v'"),
        ({"controls": {"u": gise.Table([0, 0.5], [0, 1])}}, "does not cover"),
        ({"controls": lambda t, x: 1.0}, "as a dict by name"),
        ({"controls": lambda t, x: {"u": np.nan if t > 0.5 else 0}}, "gave nan for 'u'"),
        ({"controls": {"u": 1}, "initial": {"y": 0}}, "no state 'y'"),
        ({"controls": {"u": 1}, "period": 0}, "period must be"),
        ({"controls": 3}, "controls must be"),
    ],
)
def test_misuse_is_refused(arguments, complaint):
    with pytest.raises(gise.SettingsError, match=complaint):
        gise.simulate(lag(), **arguments)


def test_a_plans_elements_are_joined_where_its_controls_are_smooth():
    plan = gise.solve(problem := gise.get_problem("breakwell"), mesh=10, refinement="none")
    run = gise.simulate(problem, plan, tol=1e-4)
    assert run.edges == pytest.approx([0, 0.3, 0.7, 1]) and len(plan.edges) > 4
