import itertools
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gise
from gise.report.page import report_page
from helpers import attempt, relative_error, times


def relay(choices=(-1, 1), **limits):
    problem = gise.Problem("relay", t0=0, tf=2)
    x, u = problem.state("x", initial=1), problem.control("u", choices=choices, **limits)
    problem.dynamics(x=u)
    problem.minimize(problem.integral(x**2))
    return problem


def stretches(solution, name):
    """Each value that a control takes in turn, and for how long."""
    edges = np.unique(solution.edges)
    values = solution[name]((edges[:-1] + edges[1:]) / 2)
    changes = np.flatnonzero(np.abs(np.diff(values)) > 1e-9) + 1
    return values[[0, *changes]], np.diff(edges[[0, *changes, -1]])


@pytest.mark.parametrize(
    "settings", [{}, {"backend": "uno"}, {"basis": "jacobi", "quadrature": "gauss"}, {"refinement": "none"}]
)
def test_one_switch(settings):
    solution = gise.solve(relay(max_switches=1), **settings)
    assert solution.cost == pytest.approx(10 / 27, rel=1e-8) and solution.junctions == pytest.approx([4 / 3])
    assert solution.relaxed_cost == pytest.approx(1 / 3, rel=1e-8)
    assert set(solution["u"](times(solution))) == {-1, 1}


def test_people_see_their_own_names_also_after_loading(tmp_path):
    rounds = []
    gise.solve(pickle.loads(pickle.dumps(relay(max_switches=1))), on_round=rounds.append).save(tmp_path / "relay.npz")
    solution = gise.load(tmp_path / "relay.npz")
    assert (solution.states, solution.controls, solution.outputs, solution.parameters) == (["x"], ["u"], [], {})
    assert [r.number for r in rounds] == [r.number for r in solution.history] == list(range(1, len(rounds) + 1))
    solution.to_csv(tmp_path / "relay.csv")
    assert (tmp_path / "relay.csv").read_text().startswith("t,x,u\n")
    page = report_page(solution, relay(), None, None, {}, "")
    assert "0.33333333" in page and "with mixed choices" in page and "share of" not in page and "order of" not in page
    assert gise.solve(relay(max_switches=1), guess=solution).cost == pytest.approx(10 / 27, rel=1e-8)


def test_without_a_limit_chatter_is_inaccurate_but_usable():
    with pytest.warns(gise.ConvergenceWarning, match="'u' would switch without end.*from relaxed_cost = 0.3333"):
        solution = gise.solve(relay())
    assert solution.status == "inaccurate" and 1 / 3 < solution.cost < 1.002 / 3 and solution.errors.worst < 1e-8
    assert set(solution["u"](times(solution))) == {-1, 1}


def test_a_relaxation_that_is_pure_needs_no_limit():
    solution = gise.solve(relay(choices=[-1, 0, 1], max_switches=None))
    assert solution.cost == pytest.approx(1 / 3, rel=1e-8) and stretches(solution, "u")[0].tolist() == [-1, 0]


def test_min_dwell_holds_for_every_stretch_and_may_be_an_input():
    problem = gise.Problem("dwell", t0=0, tf=2)
    x, u = problem.state("x", initial=1), problem.control("u", choices=[-1, 1], min_dwell=problem.input("dwell", 0.3))
    problem.dynamics(x=u)
    problem.minimize(problem.integral(x**2))
    assert stretches(gise.solve(problem), "u")[1].min() >= 0.3 * (1 - 1e-8)
    solution = gise.solve(problem, inputs={"dwell": 0.8})
    # With the switch at 2 - d the cost is (1 + 2 (1 - d)³ + (2 d - 1)³) / 3.
    assert solution.cost == pytest.approx((1 + 2 * 0.2**3 + 0.6**3) / 3, rel=1e-8)
    assert solution.sensitivity("dwell") == pytest.approx(2 * 0.6**2 - 2 * 0.2**2, rel=1e-6)


def test_fishing_comes_within_a_thousandth_of_its_relaxation():
    solution = gise.solve(gise.get_problem("lotka_fishing"))
    values, lengths = stretches(solution, "fishing")
    assert solution.relaxed_cost == pytest.approx(1.3441, abs=5e-5) and solution.cost < 1.001 * solution.relaxed_cost
    assert len(values) <= 13 and set(values) == {0, 1}

    def flow(_, y, w):
        return [y[0] * (1 - y[1] - 0.4 * w), y[1] * (y[0] - 1 - 0.2 * w), (y[0] - 1) ** 2 + (y[1] - 1) ** 2]

    y = [0.5, 0.7, 0]
    for w, length in zip(values, lengths, strict=True):
        y = solve_ivp(flow, (0, length), y, "DOP853", args=(w,), rtol=1e-12, atol=1e-12).y[:, -1]
    assert solution.cost == pytest.approx(y[2], rel=1e-8)


def test_a_car_picks_its_gears():
    problem = gise.get_problem("geared_car")
    solution = gise.solve(problem)
    assert relative_error(solution, problem.optimum) < 1e-8
    assert stretches(solution, "ratio")[0] == pytest.approx([3.9, 2, 1.33, 1, 0.8])


def test_a_gear_is_left_at_its_limit_and_the_model_is_read_only_at_the_choices():
    problem = gise.Problem("limited", t0=0, tf=gise.Free())
    v, gear = problem.state("v", initial=0, final=2.5), problem.control("gear", choices=[1, 2, 3])
    problem.dynamics(v=np.where(gear == 1, 4, np.where(gear == 2, 2, np.where(gear == 3, 1, -50))))
    problem.constrain(v <= gear)
    problem.minimize(problem.tf)
    solution = gise.solve(problem, tol=1e-6)
    assert solution.junctions == pytest.approx([0.25, 0.75], abs=1e-5) and solution.tf == pytest.approx(1.25, rel=1e-6)


def test_a_vector_whose_components_exclude_each_other_across_phases():
    problem = gise.Problem("valves")
    fill = problem.phase("fill", t0=10, duration=gise.Free(guess=2))
    levels, valves = (
        fill.state("levels", initial=0, size=2),
        fill.control("valves", choices=[0, 1], size=2, max_switches=1),
    )
    fill.dynamics(levels=valves * [1, 2])
    fill.constrain(valves[0] + valves[1] <= 1)
    drain = problem.phase("drain", duration=1)
    drain.state("levels", final=[1, 0], size=2)
    drain.dynamics(levels=[0, -1 - drain.control("pump", choices=[0, 1])])
    problem.minimize(problem.duration + 0.1 * fill.integral(levels[0]))
    solution = gise.solve(problem, tol=1e-6)
    assert solution.cost == pytest.approx(2.55, rel=1e-6)
    assert solution["valves"]([10.25, 11]).T.tolist() == [[0, 1], [1, 0]] and solution["pump"](12) == 0


def test_an_algebraic_variable_jumps_with_the_choice():
    problem = gise.Problem("implicit", t0=0, tf=2)
    x, u, z = (
        problem.state("x", initial=1),
        problem.control("u", choices=[-2, 2], max_switches=1),
        problem.algebraic("z"),
    )
    problem.constrain(z + z**3 == u)
    problem.dynamics(x=z)
    problem.output("power", u * z)
    problem.maximize(-problem.integral(x**2 + z**2))
    solution = gise.solve(problem)
    assert (solution.cost, solution.relaxed_cost) == pytest.approx((-2 - 10 / 27, -2 - 1 / 3), rel=1e-8)
    assert solution["z"]([1, 1.5]) == pytest.approx([-1, 1]) and solution["power"]([1, 1.5]) == pytest.approx(2)


@pytest.mark.parametrize("limits", [{}, {"max_switches": 3}, {"min_dwell": 2}])
@pytest.mark.parametrize("power", [1, 2])
def test_choices_in_steps_against_all_sequences(limits, power):
    prices = np.random.default_rng(3).uniform(1, 3, 8)
    problem = gise.Problem("tank", t0=0, tf=8)
    level = problem.state("level", initial=1, lower=0, upper=3.5)
    on = problem.control("on", choices=[0, 1], steps=8, **limits)
    problem.dynamics(level=1.5 * on - 0.7)
    price = gise.Table(range(9), prices, kind="step")(problem.time)
    problem.minimize(problem.integral(price * on) + 0.3 * problem.final(level - 1) ** power)

    costs = []
    for sequence in map(np.array, itertools.product([0, 1], repeat=8)):
        levels, switches = 1 + np.cumsum(1.5 * sequence - 0.7), np.flatnonzero(np.diff(sequence)) + 1
        obeys = len(switches) <= limits.get("max_switches", 8) and min(np.diff([0, *switches, 8])) >= limits.get(
            "min_dwell", 0
        )
        if obeys and levels.min() >= 0 and levels.max() <= 3.5:
            costs.append(prices @ sequence + 0.3 * (levels[-1] - 1) ** power)
    assert gise.solve(problem, tol=1e-6).cost == pytest.approx(min(costs), rel=1e-6)


def test_a_thermostat_keeps_its_band_under_changing_prices():
    problem = gise.Problem("thermostat", t0=0, tf=8)
    warmth, on = (
        problem.state("warmth", initial=20, lower=19, upper=21),
        problem.control("on", choices=[0, 1], min_dwell=0.7),
    )
    problem.dynamics(warmth=(8 - warmth) / 15 + 2 * on)
    problem.minimize(problem.integral(gise.Table([0, 2, 4, 6, 8], [1, 3, 1.2, 2], kind="step")(problem.time) * on))
    solution = gise.solve(problem, tol=1e-4)
    assert np.abs(solution["warmth"](times(solution)) - 20).max() < 1 + 1e-3 and solution.cost > solution.relaxed_cost
    assert stretches(solution, "on")[1].min() > 0.7 - 1e-4


def test_a_plant_that_is_off_or_runs_within_a_range():
    problem = gise.Problem("plant", t0=0, tf=2)
    problem.state("made", initial=0, final=3)
    on = problem.control("on", choices=[0, 1], max_switches=1)
    output = problem.control("output", lower=2 * on, upper=4 * on)
    problem.dynamics(made=output)
    problem.minimize(problem.integral(on * (1 + problem.time) + output**2))
    # It runs at its least output, for 1.5 s from the start.
    solution = gise.solve(problem, tol=1e-6)
    assert solution.cost == pytest.approx(1.5 + 1.5**2 / 2 + 6, rel=1e-6)
    assert stretches(solution, "on")[1] == pytest.approx([1.5, 0.5])


def test_what_is_infeasible_says_whether_mixing_would_help():
    def reach(goal):
        problem = gise.Problem("reach", t0=0, tf=1)
        problem.state("x", initial=0, final=goal)
        problem.dynamics(x=problem.control("u", choices=[0, 1], max_switches=0))
        return attempt(problem, mesh=2)

    assert reach(2).status == "infeasible" and "even if choices may be mixed" in reach(2).message
    assert not reach(0.5).success and "none of 2 sequence(s) held" in reach(0.5).message


def test_a_controller_with_choices():
    problem = gise.Problem("relay", t0=0, tf=2)
    x, u = problem.state("x", initial=problem.input("x0", 1)), problem.control("u", choices=[-1, 1], max_switches=1)
    problem.dynamics(x=u)
    problem.minimize(problem.integral(x**2))
    controller = gise.Controller(problem, period=0.1, tol=1e-6)
    for x0 in (1, 0.9, -0.8):
        plan, beyond = controller.step(x0=x0), (2 - abs(x0)) / 3
        assert plan.success and plan["u"](0) == -np.sign(x0)
        assert plan.cost == pytest.approx(abs(x0) ** 3 / 3 + beyond**3, rel=1e-6)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda p: p.control("w", choices=[]), "must be a list of finite numbers"),
        (lambda p: p.control("w", choices=["on", "off"]), "must be a list of finite numbers"),
        (lambda p: p.control("w", choices=3), "must be a list of finite numbers"),
        (lambda p: p.control("w", choices=[0, p.input("most", 1)]), "must be a list of finite numbers"),
        (lambda p: p.control("w", choices=[0, 1, 1]), "have a value twice"),
        (lambda p: p.control("w", max_switches=2), "need choices"),
        (lambda p: p.control("w", choices=[0, 1], max_switches=1.5), "max_switches of 'w' must be a whole number"),
        (lambda p: p.control("w", choices=[0, 1], min_dwell=-1), "min_dwell of 'w' must be a time"),
        (lambda p: p.control("w", choices=[0, 1], final=0), "cannot be continuous or have end values"),
        (lambda p: p.control("w", choices=[0, 1], lower=2), "No choice of 'u', 'w' meets 'w.lower'"),
        (lambda p: p.constrain(p.rate(p.control("w", choices=[0, 1])) <= 1), "'w' jumps from one choice to another"),
        (lambda p: p.control("w", choices=[0, 1], steps=4), "need the same steps or none"),
        (lambda p: p.control("w", choices=[0, 1], size=7), "more than 64 combinations"),
    ],
)
def test_misuse_of_choices_is_refused(misuse, words):
    with pytest.raises(gise.ProblemError, match=words):
        misuse(problem := relay())
        gise.solve(problem)
