"""Vector states of very different sizes. The units are ft, s and slug."""

from typing import Any

import numpy as np

import gise

SOURCE = (
    "Betts, Practical Methods for Optimal Control (2010), with the bounds and guess of the GPOPS-II example. Optimum: "
    "Radau collocation with local refinement."
)

INERTIA = np.array([
    [2.80701911616e7, 4.822509936e5, -1.71675094448e7],
    [4.822509936e5, 9.5144639344e7, 6.02604448e4],
    [-1.71675094448e7, 6.02604448e4, 7.6594401336e7],
])  # fmt: skip
ORBIT_RATE = np.radians(0.06511)


def space_station() -> gise.Problem:
    """Dump the momentum of a station's gyros with no propellant, and end with the torques in balance."""
    w0 = [-9.5380685844896e-6, -1.1363312657036e-3, 5.3472801108427e-6]
    r0 = [2.9963689649816e-3, 1.5334477761054e-1, 3.8359805613992e-3]
    problem = gise.Problem("space_station", t0=0, tf=1800, optimum=3.586882659, accuracy=1e-9, source=SOURCE)
    w = problem.state("w", size=3, initial=w0, lower=-2e-3, upper=2e-3, guess=w0)
    r = problem.state("r", size=3, initial=r0, lower=-1, upper=1, guess=r0)  # Rodrigues parameters.
    h = problem.state("h", size=3, initial=5000, final=0, lower=-15_000, upper=15_000, guess=5000)
    u = problem.control("u", size=3, lower=-150, upper=150, guess=0)

    def in_body(axis: gise.Array) -> Any:
        turned = np.cross(r, axis)
        return axis + 2 * (np.cross(r, turned) - turned) / (1 + r @ r)

    nadir = in_body(np.array([0.0, 0, 1]))
    relative = w + ORBIT_RATE * in_body(np.array([0.0, 1, 0]))
    torque = 3 * ORBIT_RATE**2 * np.cross(nadir, INERTIA @ nadir) - np.cross(w, INERTIA @ w + h)
    turning = (relative + np.cross(r, relative) + r * (r @ relative)) / 2
    inverse = np.linalg.inv(INERTIA)
    problem.dynamics(w=inverse @ (torque - u), r=turning, h=u)
    problem.constrain(h @ h <= 10_000**2, name="momentum")
    problem.constrain(problem.final(inverse @ torque) == 0)
    problem.constrain(problem.final(turning) == 0)
    problem.minimize(1e-6 * problem.integral(u @ u))
    return problem
