import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import gise
from helpers import attempt


def ship(start, shear):
    """Zermelo's, with a heading that has neither bounds nor a guess."""
    problem = gise.Problem("ship", t0=0, tf=gise.Free(0.1, 20))
    problem.state("x", initial=start[0], final=0)
    y, heading = problem.state("y", initial=start[1], final=0), problem.control("heading")
    problem.dynamics(x=np.cos(heading) - shear * y, y=np.sin(heading))
    problem.minimize(problem.tf)
    return problem


@pytest.mark.parametrize("seed", [4, 13, 16])
def test_a_free_angle_does_not_spin(seed):
    x, y, shear = np.random.default_rng(seed).uniform([-4, -2, 0.5], [4, 2, 1.2])
    solution = gise.solve(ship((x, y), shear))

    def rates(_, z):
        return np.cos(z[2]) - shear * z[1], np.sin(z[2]), shear * np.cos(z[2]) ** 2

    def miss(unknowns):
        return solve_ivp(rates, (0, unknowns[0]), [x, y, unknowns[1]], "DOP853", rtol=1e-12, atol=1e-12).y[:2, -1]

    assert solution.cost == pytest.approx(fsolve(miss, [solution.tf, solution["heading"](0)])[0], rel=1e-8)


def test_the_backend_is_handed_a_feasible_start_within_the_bounds():
    violations = []

    class Watching:
        def solve(self, nlp):
            values = nlp.constraints(nlp.start)
            violations.append(np.abs(values - values.clip(nlp.constraint_lower, nlp.constraint_upper)).max())
            assert (nlp.lower <= nlp.start).all() and (nlp.start <= nlp.upper).all()
            return gise.get_plugin("backend", "ipopt").solve(nlp)

    problem = gise.Problem("pendulum", t0=0, tf=6)
    angle = problem.state("angle", initial=0, final=np.pi, guess=-2)
    speed, torque = problem.state("speed", initial=0, final=0, guess=3), problem.control("torque", lower=-1, upper=1)
    problem.dynamics(angle=speed, speed=torque - np.sin(angle))
    problem.minimize(problem.integral(torque**2))
    assert attempt(problem, backend=Watching(), max_rounds=1).history[0].outcome == "solved"
    assert violations[0] < 1e-2


@pytest.mark.parametrize(("power", "sign"), [(3, 1), (3, -1), (5, 1)])
def test_a_stationary_guess_is_left(power, sign):
    problem = gise.Problem("power", t0=0, tf=1)
    x, u = problem.state("x", initial=0), problem.control("u", lower=-1, upper=1)
    problem.dynamics(x=u**power)
    problem.minimize(problem.integral(u**2) - 3 * sign * problem.final(x))
    assert gise.solve(problem).cost == pytest.approx(-2, rel=1e-8)


@pytest.mark.parametrize(("length", "zone"), [(3, 1), (2, 0.8)])
def test_a_first_round_that_owes_its_cost_to_the_mesh_is_no_solution(length, zone):
    problem = gise.Problem("steered", t0=0, tf=gise.Free())
    problem.state("x", initial=0, final=length)
    y, heading = problem.state("y", initial=0, final=0), problem.control("heading")
    speed = np.where(y > zone, 1 + (y - zone) ** 2, 1)
    problem.dynamics(x=speed * np.cos(heading), y=speed * np.sin(heading))
    problem.minimize(problem.tf)
    assert gise.solve(problem).cost == pytest.approx(length, rel=1e-8)
