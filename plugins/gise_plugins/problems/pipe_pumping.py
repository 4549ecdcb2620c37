"""A black box: the friction comes from a loop that runs until it has converged."""

import math

import gise

SOURCE = "Written for gise, with Colebrook's equation. Optimum: that of the same problem stated as a DAE."


def friction_factor(reynolds: float, roughness: float) -> float:
    """Darcy's, from Colebrook's implicit equation."""
    root, previous = 7.0, 0.0
    while abs(root - previous) > 1e-14:
        root, previous = -2 * math.log10(roughness / 3.7 + 2.51 * root / reynolds), root
    return root**-2


def pipe_pumping(distance: float = 40.0) -> gise.Problem:
    """Move the water in a pipe on by a distance in 20 s, with the least squared head, from and back to a trickle."""
    length, diameter, viscosity, gravity = 100.0, 0.1, 1e-6, 9.81
    optimum = 638.0753398403 if distance == 40 else None
    problem = gise.Problem("pipe_pumping", t0=0, tf=20, optimum=optimum, accuracy=1e-11, source=SOURCE)
    problem.state("travel", initial=0, final=distance)
    speed = problem.state("speed", initial=0.5, final=0.5, lower=0.1)
    head = problem.control("head")
    friction = gise.blackbox(friction_factor)(speed * diameter / viscosity, roughness=1e-3)
    problem.dynamics(travel=speed, speed=gravity * head / length - friction * speed**2 / (2 * diameter))
    problem.minimize(problem.integral(head**2))
    return problem
