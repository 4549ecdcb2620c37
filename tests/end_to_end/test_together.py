"""The kinds of model in one problem, under each bundled plugin."""

import numpy as np
import pytest

import gise


def everything():
    """Each branch is the least effort between rests, 12 d² / T³, through a table, an algebraic variable and a rate."""
    grids = tuple(np.linspace(-4, 4, count) for count in (4, 5, 4, 4))
    _, second, third, fourth = np.meshgrid(*grids, indexing="ij")
    table = gise.Table(grids, np.stack([second * fourth, second**2 + third], axis=-1))
    problem, cost = gise.Problem("everything"), 0
    gain = problem.input("gain", 2)
    for name, after, duration, goal in (("trunk", None, 1, 0.5), ("up", "trunk", 1, 1.5), ("down", "trunk", 2, -1.5)):
        phase = problem.phase(name, duration=duration, after=after)
        x = phase.state("x", initial=None if after else 0, final=goal)
        u, z = phase.control("u", initial=None if after else 0, final=0), phase.algebraic("z")
        read = phase.output("read", table(x, u, phase.time, gain))
        phase.constrain(2 * z == read[0])
        phase.dynamics(x=z)
        cost += phase.integral(phase.rate(u) ** 2)
    problem.minimize(cost)
    return problem


@pytest.mark.parametrize(
    "settings", [{}, {"backend": "uno"}, {"basis": "jacobi", "quadrature": "gauss"}, {"refinement": "paper"}]
)
def test_branches_rates_algebraics_outputs_inputs_and_a_table_in_four_variables(settings):
    solution = gise.solve(everything(), **settings)
    assert solution.cost == pytest.approx(3 + 12 + 6, rel=1e-8) and solution.sensitivity("gain") == pytest.approx(-21)
    assert solution.trajectory("read", "down")(2) == pytest.approx([-3, 1.5**2 + 2])
