import gc
import sys
import tracemalloc
from dataclasses import dataclass, field

import numpy as np
import pytest

import gise
from experiments.benchmark.feedback import by_gise, by_hand, plant
from gise.solver import budget
from gise.transcription.transcribe import Transcription


def regulator(horizon=1.0):
    """Its cost is x0² tanh(horizon), with u(0) = -x0 tanh(horizon)."""
    problem = gise.Problem("regulator", t0=0, tf=horizon)
    x, u = problem.state("x", initial=problem.input("x0", 1.0)), problem.control("u")
    problem.dynamics(x=u)
    problem.minimize(problem.integral(x**2 + u**2))
    return problem


def cart(wall_as_bound=True):
    """It would like to be beyond a wall."""
    problem = gise.Problem("cart", t0=0, tf=2)
    measured, wall, most = problem.input("measured", [0, 0], size=2), problem.input("wall", 1), problem.input("most", 2)
    x = problem.state("x", initial=measured[0], upper=wall if wall_as_bound else None)
    v, u = problem.state("v", initial=measured[1]), problem.control("u", lower=-most, upper=most)
    if not wall_as_bound:
        problem.constrain(x**3 <= wall**3, name="wall")
    problem.dynamics(x=v, v=u - 0.1 * v**3)
    problem.minimize(problem.integral((x - 1.2) ** 2 + 0.05 * u**2))
    return problem


@dataclass
class Watched:
    """Another author's backend, which knows nothing of controllers."""

    inner: gise.Backend
    starts: list = field(default_factory=list)
    broken: bool = False

    def solve(self, nlp):
        self.starts.append((nlp, nlp.start.copy()))
        if self.broken:
            return gise.NlpResult("failed", nlp.start * np.nan, np.zeros(len(nlp.constraint_lower)))
        return self.inner.solve(nlp)


def ipopt():
    return gise.get_plugin("backend", "ipopt")


@pytest.mark.parametrize("backend", ["ipopt", "uno"])
def test_each_step_is_optimal_down_to_rest(backend):
    controller, x = gise.Controller(regulator(), period=0.5, tol=1e-6, backend=backend), 1.0
    for _ in range(24 if backend == "ipopt" else 4):
        plan = controller.step(x0=x)
        assert plan.success and (plan.t0, plan.tf, plan.inputs) == (0, 1, {"x0": x})
        assert plan.cost == pytest.approx(x**2 * np.tanh(1), rel=1e-5)
        assert plan.sensitivity("x0") == pytest.approx(2 * x * np.tanh(1), rel=1e-4)
        x = plan["x"](0.5)
    assert controller.step(x0=0).success and controller.step(x0=300).cost == pytest.approx(9e4 * np.tanh(1))


def test_the_nlp_and_the_mesh_are_kept(monkeypatch):
    controller = gise.Controller(regulator(), period=0.1, tol=1e-6)
    first, _ = controller.step(), controller.step(x0=0.9)
    monkeypatch.setattr(Transcription, "__init__", None)
    monkeypatch.setattr("casadi.nlpsol", None)
    for x in (0.8, -0.7, 1.3):
        plan = controller.step(x0=x)
        assert plan.success and plan.mesh == first.mesh and len(plan.history) == 1 and plan.history[0].iterations <= 2
    assert first["x"](0) == pytest.approx(1) and first.inputs == {"x0": 1}


def test_a_step_starts_from_the_last_plan_moved_on():
    controller = gise.Controller(regulator(), period=0.25, tol=1e-6, backend=(backend := Watched(ipopt())))
    plan = controller.step()
    backend.broken = True
    assert controller.step(x0=plan["x"](0.25)).status == "failed"
    backend.inner, backend.broken = Idle(), False
    later = controller.step(x0=plan["x"](0.5))
    times = np.linspace(0, 1, 9)
    assert later["x"](times) == pytest.approx(plan["x"](np.minimum(times + 0.5, 1)), abs=0.01)


class Idle:
    """Takes the start for the answer, until it is asked again."""

    def solve(self, nlp):
        self.solve = lambda nlp: gise.NlpResult("failed", nlp.start, np.zeros(len(nlp.constraint_lower)))
        return gise.NlpResult("solved", nlp.start, np.zeros(len(nlp.constraint_lower)))


@pytest.mark.parametrize("wall_as_bound", [True, False])
def test_arcs_come_and_go_as_in_separate_solves(wall_as_bound):
    problem = cart(wall_as_bound)
    controller, state = gise.Controller(problem, period=0.3, tol=1e-5), [-0.5, 0]
    for k in range(9):
        inputs = {"measured": state, "most": 2 if k < 2 else 2.5}
        plan = controller.step(**inputs)
        assert plan.success, plan.message
        if k in (2, 5):
            assert plan.cost == pytest.approx(gise.solve(problem, 1e-5, inputs=inputs).cost, rel=3e-5)
        state = [plan["x"](0.3), plan["v"](0.3)]
    assert state == pytest.approx([1, 0], abs=0.02) and plan.cost == pytest.approx(2 * 0.2**2, rel=1e-4)


@pytest.mark.parametrize(
    ("inputs", "complaint"),
    [
        ({"measured": [1.1, 0]}, "The initial value of 'x', 1.1, is outside its bounds"),
        ({"measured": [0.9, 2]}, ""),
        ({"most": -1}, "The bounds of 'u' leave no room"),
    ],
)
@pytest.mark.parametrize("at_first", [False, True])
def test_the_step_after_an_infeasible_one_recovers(inputs, complaint, at_first):
    controller = gise.Controller(cart(), period=0.1, tol=1e-4)
    expected = gise.solve(cart(), 1e-4) if at_first else controller.step()
    refused = controller.step(**inputs)
    assert refused.status == "infeasible" and complaint in refused.message
    assert np.isnan(refused.sensitivity("wall"))
    plan = controller.step()
    assert plan.success and plan.cost == pytest.approx(expected.cost, rel=2e-4)


@pytest.mark.parametrize("wall_as_bound", [True, False])
def test_a_measurement_may_be_beyond_a_limit_by_less_than_tol(wall_as_bound):
    controller = gise.Controller(cart(wall_as_bound), period=0.1, tol=1e-4)
    for beyond in (1e-8, 0, -1e-8, 1e-8):
        plan = controller.step(measured=[1 + beyond, -0.1])
        assert plan.success, plan.message


class Clock:
    """Each iteration takes `pace` seconds."""

    def __init__(self, monkeypatch, pace):
        self.now, self.pace = 0.0, pace
        monkeypatch.setattr(budget, "time", self)

    def perf_counter(self):
        return self.now

    def tick(self, _):
        self.now += self.pace


def test_the_step_after_a_missed_deadline_recovers(monkeypatch):
    clock = Clock(monkeypatch, 0)
    controller = gise.Controller(cart(), period=0.1, tol=1e-4, max_seconds=1, on_iteration=clock.tick)
    first = controller.step()
    clock.pace = 2
    late = controller.step(measured=[-30, 5])
    assert late.status == "failed" and "max_seconds" in late.message
    clock.pace = 0.1
    plan = controller.step()
    assert plan.success and plan.cost == pytest.approx(first.cost, rel=2e-4)


def test_work_that_no_one_step_has_time_for_is_finished_by_later_ones(monkeypatch):
    controller = gise.Controller(cart(), 1e-3, tol=1e-4, max_seconds=1, on_iteration=Clock(monkeypatch, 0.2).tick)
    statuses = [controller.step().status for _ in range(12)]
    assert statuses[0] != "converged" and statuses[-2:] == ["converged"] * 2


def test_inputs_at_which_the_model_is_undefined_fail_one_step():
    problem = gise.Problem("tank", t0=0, tf=1)
    level, area = problem.state("level", initial=1), problem.input("area", 1.0)
    inflow = problem.control("inflow", guess=1)
    problem.dynamics(level=inflow - np.sqrt(area * level))
    problem.minimize(problem.integral((level - 2) ** 2 + inflow**2))
    controller = gise.Controller(problem, period=0.1, tol=1e-5)
    assert [controller.step(area=area).status for area in (1, -1, 1.1)] == ["converged", "failed", "converged"]


def test_a_horizon_that_shrinks_and_one_that_follows_the_clock():
    problem = gise.Problem("dash")
    now, measured = problem.input("now", 100.0), problem.input("measured", [0, 0], size=2)
    phase = problem.phase("dash", t0=now, tf=gise.Free(guess=now + 1))
    phase.state("x", initial=measured[0], final=1)
    phase.dynamics(x=phase.state("v", initial=measured[1], final=0), v=phase.control("u", lower=-1, upper=1))
    problem.minimize(problem.tf)
    controller, state = gise.Controller(problem, period=0.15, tol=1e-6), [0, 0]
    for time in 100 + 0.15 * np.arange(6):
        plan = controller.step(now=time, measured=state)
        assert plan.success and (plan.t0, plan.tf) == pytest.approx((time, 102), abs=1e-5)
        state = [plan["x"](time + 0.15), plan["v"](time + 0.15)]
    assert controller.step(now=300, measured=[0, 0]).tf == pytest.approx(302)


def test_inputs_that_leave_no_horizon_are_refused():
    problem = gise.Problem("deadline")
    phase = problem.phase("rest", t0=problem.input("now", 0), tf=2)
    phase.state("x", initial=0, final=1)
    phase.dynamics(x=(u := phase.control("u")))
    problem.minimize(phase.integral(u**2))
    controller = gise.Controller(problem, period=1)
    assert controller.step().cost == pytest.approx(0.5)
    with pytest.raises(gise.ProblemError, match="no horizon"):
        controller.step(now=2)
    assert controller.step(now=1).cost == pytest.approx(1)


def test_memory_stays_flat():
    controller, random = gise.Controller(regulator(), period=0.1, tol=1e-5), np.random.default_rng(0)

    def held_after(count):
        for x in random.uniform(0.5, 1, count):
            assert controller.step(x0=x).success
        gc.collect()
        # Python keeps up to 4,096 attribute names there.
        sys._clear_type_cache()
        return tracemalloc.get_traced_memory()[0]

    controller.step()
    tracemalloc.start()
    try:
        before, after = held_after(10), held_after(40)
    finally:
        tracemalloc.stop()
    # One solution that is never let go takes more than this.
    assert after - before < 40 * 500


def test_mistakes_are_named_and_change_nothing():
    with pytest.raises(gise.SettingsError, match="period"):
        gise.Controller(regulator(), period=0)
    with pytest.raises(gise.SettingsError, match="max_seconds"):
        gise.Controller(regulator(), period=1, max_second=1)
    controller = gise.Controller(regulator(), period=0.1, inputs={"x0": 2})
    with pytest.raises(gise.SettingsError, match="'x0'"):
        controller.step(x=1)
    with pytest.raises(gise.ProblemError, match="The input 'x0' must be a finite number"):
        controller.step(x0=np.nan)
    assert [controller.step(**inputs).inputs["x0"] for inputs in ({}, {"x0": 3}, {})] == [2, 3, 2]


def test_the_cart_and_pole_is_right_on_the_least_degree_that_tol_allows():
    problem = gise.get_problem("cart_pole")
    plan = gise.Controller(problem, period=0.05, tol=1e-4).step()
    assert (
        plan.cost == pytest.approx(problem.optimum, rel=1e-4) and [element.nodes for element in plan.mesh] == [1] * 20
    )


def test_the_cart_and_pole_does_as_well_as_multiple_shooting():
    ours, theirs = (plant.close_loop(control, 45) for control in (by_gise.controller(), by_hand.Shooting()))
    assert ours["failures"] == 0 and ours["cost"] == pytest.approx(theirs["cost"], rel=1e-3)
