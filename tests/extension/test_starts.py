import numpy as np
import pytest

import gise
from gise import testing
from helpers import regulator


class Proposing:
    def __init__(self, *proposals):
        self.proposals = proposals

    def propose(self, outline):
        return self.proposals


def two_wells():
    """The end may lie in either well. The left one is the deeper."""
    problem = gise.Problem("wells", t0=0, tf=1)
    x, u = problem.state("x", initial=gise.Free()), problem.control("u")
    problem.dynamics(x=u)
    end = problem.final(x)
    problem.minimize(problem.integral(u**2) + (end**2 - 1) ** 2 + 0.1 * end)
    return problem


@pytest.mark.parametrize("name", gise.available("start"))
def test_bundled_starts_pass_their_check(name):
    testing.check_start(name)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_proposal_chooses_the_optimum(side):
    solution = gise.solve(two_wells(), start=Proposing(gise.Proposal({"x": gise.Ramp(side, 1.1 * side)})))
    wells = np.sort(np.roots([4, 0, -4, 0.1]))
    assert solution["x"](1) == pytest.approx(wells[0 if side < 0 else 2], abs=1e-7)


@pytest.mark.parametrize(
    ("proposals", "words"),
    [([], "proposed no start"), (["x"], "gise.Proposal"), ([gise.Proposal({"xx": 1})], "Did you mean 'x'")],
)
def test_a_faulty_start_gets_a_clear_message(proposals, words):
    with pytest.raises(gise.PluginError, match=words):
        gise.solve(regulator(), start=Proposing(*proposals))


def test_the_check_finds_a_start_that_is_not_repeatable():
    class Drifting:
        level = 0.0

        def propose(self, outline):
            self.level += 0.3
            yield gise.Proposal({"x": self.level})

    with pytest.raises(AssertionError, match="Two solves differ"):
        testing.check_start(Drifting())
