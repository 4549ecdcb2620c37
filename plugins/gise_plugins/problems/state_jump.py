"""Two phases with a jump of the state between them."""

import gise

SOURCE = "A small test case. Optimum: computed to the digits given."


def state_jump() -> gise.Problem:
    """Regulate a state that is doubled and shifted halfway."""
    problem = gise.Problem("state_jump", optimum=0.8483266632963615, accuracy=1e-14, source=SOURCE)

    first = problem.phase("first", t0=0, tf=1)
    x = first.state("x", initial=1, guess=1)
    u = first.control("u", guess=0)
    first.dynamics(x=u)

    second = problem.phase("second", tf=2)
    y = second.state("x", initial=2 * first.final(x) + 1, guess=1)
    w = second.control("u", guess=0)
    second.dynamics(x=-y + w)

    problem.minimize((first.integral(x**2 + u**2) + second.integral(y**2 + w**2)) / 2)
    return problem
