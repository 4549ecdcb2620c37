import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PchipInterpolator

import gise
from helpers import attempt

GRID = np.linspace(0, 1, 5001)
# Too faint to get edges of its own, and between the samples of any coarse mesh.
BLIP = 1e-4 * (np.arange(len(GRID)) == 1717)


def mover(rate=lambda t: 0, running=lambda t, u: u**2, **state):
    problem = gise.Problem("mover", t0=0, tf=1)
    x, u = problem.state("x", initial=0, **state), problem.control("u")
    problem.dynamics(x=u + rate(problem.time))
    problem.minimize(problem.integral(running(problem.time, u)))
    return problem, x, u


def errors_on_a_coarse_mesh(problem):
    return attempt(problem, refinement="none", mesh={"elements": 2, "nodes": 3}).errors


def test_a_smooth_table_needs_no_edge_for_each_point():
    grid = np.linspace(0, 1, 20_001)
    solution = gise.solve(mover(gise.Table(grid, np.sin(9 * grid)), final=1)[0])
    assert solution.cost == pytest.approx((1 - (1 - np.cos(9)) / 9) ** 2, rel=1e-8)
    assert len(solution.mesh) < 40


def test_one_cell_shows_in_the_dynamics():
    problem, *_ = mover(gise.Table(GRID, GRID + BLIP), final=1)
    assert errors_on_a_coarse_mesh(problem).dynamics == pytest.approx(1e-4 / 5000, rel=0.2)


def test_one_cell_shows_in_a_constraint():
    problem, _, u = mover()
    problem.constrain(u >= gise.Table(GRID, GRID + BLIP, monotone=True)(problem.time))
    assert errors_on_a_coarse_mesh(problem).constraints == pytest.approx(1e-4, rel=0.2)


def test_one_cell_shows_in_the_cost():
    price = gise.Table(GRID, 1 + GRID + BLIP)
    problem, *_ = mover(running=lambda t, u: u**2 + price(t))
    assert errors_on_a_coarse_mesh(problem).cost > 0.8 * 1e-4 / 5000 / 1.5


def test_a_chance_in_one_cell_shows_though_the_control_ignores_it():
    """The control is zero, so neither the dynamics nor the cost's value feel the table."""
    reward = gise.Table(GRID, GRID + 5 * BLIP, monotone=True)
    problem, *_ = mover(running=lambda t, u: (u - 1e3 * (reward(t) - t)) ** 2 - 1e6 * (reward(t) - t) ** 2 + 1)
    assert errors_on_a_coarse_mesh(problem).cost > 1e-5


@pytest.mark.parametrize("monotone", [False, True])
def test_a_spike_in_a_fine_table(monotone):
    values = np.cos(3 * GRID) + 1e6 * BLIP
    exact = (PchipInterpolator if monotone else CubicSpline)(GRID, values).integrate(0, 1)
    solution = gise.solve(mover(gise.Table(GRID, values, monotone=monotone), final=1)[0])
    assert solution.cost == pytest.approx((1 - exact) ** 2, rel=1e-7)


@pytest.mark.parametrize("elements", [3, 40])
def test_the_errors_of_faint_noise_are_not_understated(elements):
    values = 1 + np.random.default_rng(0).normal(0, 1e-4, len(GRID)) + GRID
    solution = attempt(mover(gise.Table(GRID, values), final=2)[0], refinement="none", mesh=elements)
    inflow = CubicSpline(GRID, values).antiderivative()
    assert 1e-8 < abs(solution.cost / (2 - inflow(1)) ** 2 - 1) < 2 * solution.errors.cost
    first = GRID[: len(GRID) // elements]
    drift = np.abs(solution["x"](first) - solution["u"](0.0) * first - inflow(first)).max()
    assert drift / 2 < 1.1 * solution.errors.dynamics < 10 * drift


def test_the_points_of_a_rough_table_are_edges():
    grid, values = GRID[::10], np.random.default_rng(0).normal(size=501)
    solution = gise.solve(mover(gise.Table(grid, values), final=2)[0])
    assert solution.cost == pytest.approx((2 - CubicSpline(grid, values).integrate(0, 1)) ** 2, rel=1e-8)


def test_an_arc_on_a_limit_may_end_in_any_cell():
    """The state rises at full speed, and then rests on its limit."""
    price = gise.Table(GRID[::50], 2 + np.sin(9 * GRID[::50]))
    problem = gise.Problem("filling", t0=0, tf=1)
    x, u = problem.state("x", initial=0, upper=0.5), problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=u)
    problem.maximize(problem.integral(price(problem.time) * x))
    solution = attempt(problem, refinement="none", mesh={"elements": 4, "nodes": 6})
    assert solution.cost == pytest.approx(0.75 + np.sin(4.5) / 81 - np.cos(9) / 18, rel=1e-6)
    assert solution.errors.cost < 1e-5
