"""A constraint that mixes a state and a control."""

import gise

SOURCE = "A textbook problem. Optimum: computed to the digits given."


def rayleigh() -> gise.Problem:
    """Damp a tunnel-diode oscillator."""
    problem = gise.Problem("rayleigh", t0=0, tf=4.5, optimum=44.80444490836, accuracy=1e-11, source=SOURCE)
    x1 = problem.state("x1", initial=-5, guess=gise.Ramp(-5, 0))
    x2 = problem.state("x2", initial=-5, guess=gise.Ramp(-5, 0))
    u = problem.control("u", guess=0)
    problem.dynamics(x1=x2, x2=-x1 + x2 * (1.4 - 0.14 * x2**2) + 4 * u)
    problem.constrain(u + x1 / 6 <= 0, name="mixed")
    problem.minimize(problem.integral(x1**2 + u**2))
    return problem
