import json
import warnings
from functools import cache

import numpy as np

import gise

# The bundled problems that solve in a moment. `make suite` solves the others.
QUICK_PROBLEMS = (
    *("actuator_sizing", "brachistochrone", "breakwell", "double_integrator", "gear_shift", "goddard"),
    *("goddard_phases", "hanging_chain", "hypersensitive", "launch", "linear_quadratic", "moon_lander", "nonsmooth"),
    *("orbit_raising", "rayleigh", "robot_arm", "shuttle", "state_jump", "tangent", "tuned_gain", "van_der_pol"),
)


def attempt(problem, **settings):
    """Solve where not converging is a fair outcome."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gise.ConvergenceWarning)
        return gise.solve(problem, **settings)


@cache
def solved(name):
    return gise.solve(gise.get_problem(name))


def relative_error(solution, optimum):
    return abs(solution.cost - optimum) / (abs(optimum) or 1)


def times(solution, count=10_001):
    return np.linspace(solution.t0, solution.tf, count)


def assert_junctions(solution, expected, share):
    assert len(solution.junctions) == len(expected), solution.junctions
    assert (np.abs(solution.junctions - expected) <= np.multiply(share, solution.tf - solution.t0)).all()


def result_in(folder):
    """The one result.json below a folder, read as strict JSON."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    (file,) = (file for file in folder.rglob("result.json") if "mlruns" not in file.parts)
    return json.loads(file.read_text(), parse_constant=refuse) | {"folder": file.parent}


def regulator(**control):
    """Its optimum is tanh 1."""
    problem = gise.Problem("regulator", t0=0, tf=1)
    x, u = problem.state("x", initial=1), problem.control("u", **control)
    problem.dynamics(x=u)
    problem.minimize(problem.integral(x**2 + u**2))
    return problem
