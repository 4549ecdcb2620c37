"""The fixture is what version 0.2 saved of `relay`, and never changes."""

from pathlib import Path

import numpy as np
import pytest

import gise

FIXTURE = Path(__file__).parents[1] / "data" / "relay-format-2.npz"


def relay():
    """It has what format 1 could not hold. Both branches head for zero at full speed, and one must turn round."""
    problem = gise.Problem("relay")
    start, cost = problem.input("start", [1.5, 1], size=2), 0
    for name, after, duration in (("trunk", None, 0.5), ("long", "trunk", 2), ("short", "trunk", 0.5)):
        phase = problem.phase(name, duration=duration, after=after)
        x, z = phase.state("x", initial=None if after else start[0] * start[1]), phase.algebraic("z")
        phase.constrain(2 * z == phase.control("u", choices=[-2, 2], max_switches=1))
        phase.dynamics(x=z)
        phase.output("power", x * z)
        cost += phase.integral(x**2)
    problem.minimize(cost)
    return problem


def test_format_2_still_opens():
    solution, rest = gise.load(FIXTURE), (1.5**3 - 0.5**3) / 3
    assert solution.success and solution.phases == {"trunk": (0, 0.5), "long": (0.5, 2.5), "short": (0.5, 1)}
    assert (solution.cost, solution.relaxed_cost) == pytest.approx((rest + 10 / 27, rest + 1 / 3), rel=1e-8)
    assert (solution.controls, solution.algebraics, solution.outputs) == (["u"], ["z"], ["power"])
    assert solution["u"]([1, 2]).tolist() == [-2, 2] and solution.junctions == pytest.approx([0.5 + 4 / 3])
    assert solution.trajectory("power", "short")(0.75) == pytest.approx(-0.75)
    assert solution.inputs["start"].tolist() == [1.5, 1]
    assert solution.sensitivity("start") == pytest.approx((1.5**2 - 0.5**2 + 8 / 9) * np.array([1, 1.5]))
