import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gise
from helpers import times


def cubic(**bounds):
    p = gise.Problem("cubic", t0=0, tf=1)
    p.state("x", initial=0, final=1)
    z, u = p.algebraic("z", **bounds), p.control("u")
    p.dynamics(x=z)
    p.constrain(z + z**3 == u)
    p.minimize(p.integral(u**2))
    return p


@pytest.mark.parametrize(
    "settings",
    [{}, {"backend": "scipy"}, {"backend": "uno"}, {"basis": "jacobi", "quadrature": "gauss"}, {"refinement": "paper"}],
)
def test_an_algebraic_variable(settings):
    solution = gise.solve(cubic(), **settings)
    assert solution.cost == pytest.approx(4, rel=1e-8) and solution["z"](0.4) == pytest.approx(1, rel=1e-6)
    assert (solution.states, solution.controls, solution.algebraics) == (["x"], ["u"], ["z"])


def test_a_bound_on_an_algebraic_variable_can_stand_for_a_state_constraint():
    p = gise.Problem("breakwell", t0=0, tf=1)
    x, v = p.state("x", initial=0, final=0), p.state("v", initial=1, final=-1)
    u, z = p.control("u"), p.algebraic("z", upper=0.2)
    p.dynamics(x=v, v=u)
    p.constrain(z == 2 * x)
    p.minimize(p.integral(u**2 / 2))
    assert gise.solve(p).cost == pytest.approx(40 / 9, rel=1e-8)


def test_the_end_value_of_an_algebraic_variable_obeys_its_equation():
    p = gise.Problem("end", t0=0, tf=gise.Free())
    x, u, z = p.state("x", initial=0), p.control("u"), p.algebraic("z")
    p.dynamics(x=u)
    p.constrain(z + z**3 == x)
    p.constrain(p.final(z) == 1)
    p.minimize(p.integral(1 + u**2))
    solution = gise.solve(p)
    assert solution.cost == pytest.approx(4, rel=1e-8) and solution.costate("x")(solution.tf) == pytest.approx(-2)


def test_a_pendulum_of_index_three_agrees_with_its_angle():
    def finish(p, angle, speed, torque):
        p.constrain([p.final(angle) == 1, p.final(speed) == 0])
        p.minimize(p.integral(torque**2))
        return gise.solve(p)

    p = gise.Problem("angle", t0=0, tf=2)
    angle, speed, torque = p.state("angle", initial=0), p.state("speed", initial=0), p.control("torque")
    p.dynamics(angle=speed, speed=torque - 9.81 * np.sin(angle))
    explicit = finish(p, angle, speed, torque)

    p = gise.Problem("cartesian", t0=0, tf=2)
    r, v = p.state("r", initial=[0, -1], size=2), p.state("v", initial=0, size=2)
    torque, tension = p.control("torque"), p.algebraic("tension")
    across = np.array([-r[1], r[0]])
    p.dynamics(r=v, v=torque * across - tension * r - np.array([0, 9.81]))
    p.constrain(r @ r == 1, name="length")
    implicit = finish(p, np.arctan2(r[0], -r[1]), v @ across, torque)

    t = times(explicit, 201)
    angle, speed = explicit["angle"](t), explicit["speed"](t)
    assert implicit.cost == pytest.approx(explicit.cost, rel=1e-8)
    assert implicit["r"](t) == pytest.approx(np.array([np.sin(angle), -np.cos(angle)]), abs=1e-6)
    assert implicit["tension"](t) == pytest.approx(speed**2 + 9.81 * np.cos(angle), abs=1e-4)


def arm_terms(q, w, torque):
    coupling, bend = 1 + 0.5 * np.cos(q[1]), 0.5 * np.sin(q[1])
    mass = np.array([[1.5 + 2 * coupling, coupling], [coupling, 1]])
    return mass, torque + bend * np.array([2 * w[0] * w[1] + w[1] ** 2, -(w[0] ** 2)])


def test_a_manipulator_with_a_mass_matrix_agrees_with_its_explicit_form():
    def arm(implicit):
        p = gise.Problem("arm", t0=0, tf=gise.Free(guess=3))
        q, w = p.state("q", initial=0, final=[1, 0.5], size=2), p.state("w", initial=0, final=0, size=2)
        torque = p.control("torque", lower=-1, upper=1, size=2)
        mass, force = arm_terms(q, w, torque)
        a = p.algebraic("a", size=2) if implicit else np.linalg.solve(mass, force)
        if implicit:
            p.constrain(mass @ a == force)
        p.dynamics(q=w, w=a)
        p.minimize(p.tf + p.integral(torque @ torque))
        return gise.solve(p)

    def flow(t, y):
        return [*y[2:], *np.linalg.solve(*arm_terms(y[:2], y[2:], implicit["torque"](t)))]

    implicit = arm(True)
    assert implicit.cost == pytest.approx(arm(False).cost, rel=1e-8)
    reached = solve_ivp(flow, (0, implicit.tf), np.zeros(4), "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert reached == pytest.approx([1, 0.5, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda p, x, u, z: None, "Nothing determines the algebraic variable 'z'"),
        (lambda p, x, u, z: p.constrain(z <= u), "Nothing determines"),
        (lambda p, x, u, z: p.constrain(u == x), "Nothing determines"),
        (lambda p, x, u, z: p.constrain(z + p.algebraic("y") == u), "'y': its equations are needed for 'z'"),
        (lambda p, x, u, z: (p.constrain(z == u, "law"), p.minimize(p.final(z))), "through 'law', uses the control"),
    ],
)
def test_misuse_of_algebraic_variables_is_refused(misuse, words):
    p = gise.Problem("misuse", t0=0, tf=1)
    x, u, z = p.state("x", initial=0), p.control("u"), p.algebraic("z")
    p.dynamics(x=z)
    with pytest.raises(gise.ProblemError, match=words):
        misuse(p, x, u, z)
        gise.solve(p)
