import numpy as np
import pytest

import gise


def uncertain(upper=None, **control):
    problem = gise.Problem("uncertain", t0=0, tf=1)
    x, u = problem.state("x", initial=problem.input("start", 0.0), upper=upper), problem.control("u", **control)
    problem.dynamics(x=problem.input("gain", 1.0) * u)
    problem.output("twice", 2 * x)
    problem.minimize(problem.integral(u**2) + (problem.final(x) - 1) ** 2)
    return problem


@pytest.mark.parametrize("control", [{}, {"steps": 4}])
@pytest.mark.parametrize(
    ("options", "cost"),
    [({}, 5 / 14), ({"cost": "worst"}, 1 / 2), ({"shared_until": 0.5}, 19 / 54), ({"weights": [3, 0]}, 1 / 2)],
)
def test_the_cost_of_two_gains(options, cost, control):
    assert gise.solve(uncertain(**control).scenarios({"gain": [1, 2]}, **options)).cost == pytest.approx(cost, rel=3e-8)


def test_each_scenario_is_a_solution_with_the_problems_own_names(tmp_path):
    gise.solve(uncertain().scenarios({"gain": [1, 2]})).save(tmp_path / "plan.npz")
    plan = gise.load(tmp_path / "plan.npz")
    assert plan["x"](1) == pytest.approx([3 / 7, 6 / 7]) and plan["u"](0.3) == pytest.approx(3 / 7)
    second = plan.scenario(1)
    assert (second["x"](1), second["twice"](1), second.cost) == pytest.approx((6 / 7, 12 / 7, 10 / 49))
    assert second.inputs == {"start": 0, "gain": 2} and (second.states, second.controls) == (["x"], ["u"])
    assert gise.simulate(uncertain(), second).cost == pytest.approx(10 / 49)
    plan.plot(tmp_path / "all.png"), second.plot(tmp_path / "one.png"), second.summary()
    with pytest.raises(IndexError, match="2 scenarios"):
        plan.scenario(2)


def test_every_limit_holds_in_each_and_later_controls_are_their_own():
    plan = gise.solve(uncertain(upper=0.5).scenarios({"gain": [1, 2]}))
    assert (
        plan["u"](0.5) == pytest.approx(0.25) and plan.scenario(1).arcs == [("x.upper", 1, 1)] != plan.scenario(0).arcs
    )
    plan = gise.solve(uncertain(upper=10, lower=0.4).scenarios({"gain": [1, 2]}, shared_until=0.5))
    early, late = ([plan.scenario(k)["u"](t) for k in (0, 1)] for t in (0.25, 0.75))
    assert early[0] == pytest.approx(early[1]) and late[0] > 0.5 and late[1] == pytest.approx(0.4)


def test_phases_delays_samples_and_soft_limits_are_copied():
    def stated():
        problem = gise.Problem("rich")
        gain = problem.input("gain", 1.0)
        for name in ("first", "second"):
            phase = problem.phase(name, duration=1)
            x, u = (
                phase.state("x", initial=gain / 4 if name == "first" else None),
                phase.control("u", lower=-2, upper=2),
            )
            phase.dynamics(x=gain * u - 0.3 * phase.delayed(x, by=0.5))
            phase.measure(x, [0.5 + (name == "second")], [1.0], name=name)
            problem.constrain(phase.integral(u**2) <= 0.1, penalty=3)
        return problem

    plan = gise.solve(stated().scenarios({"gain": [1, 2]}, weights=[1, 3]), 1e-6)
    costs = [gise.simulate(stated(), plan.scenario(k)).cost for k in (0, 1)]
    assert [plan.scenario(k).cost for k in (0, 1)] == pytest.approx(costs, rel=1e-5)
    assert plan.cost == pytest.approx(np.average(costs, weights=[1, 3]), rel=1e-5)


def test_a_controller_plans_for_scenarios():
    controller = gise.Controller(uncertain(steps=4).scenarios({"gain": [1, 2]}), period=0.25)
    for start in (0, 0.3, 0.5):
        assert controller.step(start=start)["u"](0) == pytest.approx(3 / 7 * (1 - start))
    assert controller.step(gain=[1, 1]).scenario(1)["x"](1) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (({"gian": [1, 2]},), "Did you mean 'gain'"),
        (({"gain": [1, 2], "start": [0]},), "'gain' has 2 and 'start' has 1"),
        (({"gain": [1, 2]}, [1]), "2 scenarios need as many weights"),
        (({"gain": [1, 2]}, [1, -1]), "none negative"),
        (({"gain": [1, 2]}, None, "best"), "no cost of scenarios 'best'"),
    ],
)
def test_bad_scenarios_are_refused(arguments, complaint):
    with pytest.raises(gise.ProblemError, match=complaint):
        uncertain().scenarios(*arguments)
