"""Control bounds and a state constraint of first order."""

import gise

SOURCE = "A textbook problem. Optimum: computed to the digits given."


def van_der_pol() -> gise.Problem:
    """Calm a Van der Pol oscillator."""
    problem = gise.Problem("van_der_pol", t0=0, tf=5, optimum=2.953878356004, accuracy=1e-11, source=SOURCE)
    x1 = problem.state("x1", initial=0, lower=-0.4, guess=0)
    x2 = problem.state("x2", initial=1, guess=gise.Ramp(1, 0))
    u = problem.control("u", lower=-0.3, upper=1, guess=0)
    problem.dynamics(x1=(1 - x2**2) * x1 - x2 + u, x2=x1)
    problem.minimize(problem.integral(x1**2 + x2**2 + u**2))
    return problem
