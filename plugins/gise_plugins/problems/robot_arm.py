"""Three bang-bang controls with five switches, from the COPS collection."""

import numpy as np

import gise

SOURCE = "The COPS collection. Optimum: computed to the digits given."


def robot_arm() -> gise.Problem:
    """Swing a sliding arm through 120° in the least time."""
    problem = gise.Problem(
        "robot_arm", t0=0, tf=gise.Free(1, 30, guess=10), optimum=9.14091174592, accuracy=1e-11, source=SOURCE
    )
    rho = problem.state("rho", initial=4.5, final=4.5, lower=0, upper=5)
    rho_rate = problem.state("rho_rate", initial=0, final=0, guess=0)
    problem.state("theta", initial=0, final=2 * np.pi / 3, lower=-np.pi, upper=np.pi)
    theta_rate = problem.state("theta_rate", initial=0, final=0, guess=0)
    phi = problem.state("phi", initial=np.pi / 4, final=np.pi / 4, lower=0, upper=np.pi)
    phi_rate = problem.state("phi_rate", initial=0, final=0, guess=0)
    u1, u2, u3 = (problem.control(name, lower=-1, upper=1, guess=0) for name in ("u1", "u2", "u3"))
    inertia = ((5 - rho) ** 3 + rho**3) / 3
    problem.dynamics(rho=rho_rate, theta=theta_rate, phi=phi_rate)
    problem.dynamics(rho_rate=u1 / 5, theta_rate=u2 / (inertia * np.sin(phi) ** 2), phi_rate=u3 / inertia)
    problem.minimize(problem.tf)
    return problem
