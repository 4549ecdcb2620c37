"""An on/off control whose relaxation has a singular arc."""

import gise

SOURCE = (
    "The Lotka-Volterra fishing problem of mintOC. "
    "Optimum: for 12 switches, by single shooting with the lengths of the stretches as unknowns."
)


def lotka_fishing(max_switches: int | None = 12) -> gise.Problem:
    """Fish or do not, so that prey and predators settle at their balance."""
    optimum = 1.3446082783729 if max_switches == 12 else None
    problem = gise.Problem(
        "lotka_fishing", t0=0, tf=12, optimum=optimum, accuracy=1e-11, source=SOURCE, several_optima=True
    )
    prey, predators = problem.state("prey", initial=0.5), problem.state("predators", initial=0.7)
    fishing = problem.control("fishing", choices=[0, 1], max_switches=max_switches)
    problem.dynamics(prey=prey * (1 - predators - 0.4 * fishing), predators=predators * (prey - 1 - 0.2 * fishing))
    problem.minimize(problem.integral((prey - 1) ** 2 + (predators - 1) ** 2))
    return problem
