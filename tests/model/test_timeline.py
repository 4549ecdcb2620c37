import csv

import numpy as np
import pytest

import gise


def add_leg(p, name, initial=None, final=None, **times):
    phase = p.phase(name, **times)
    phase.state("x", initial=initial, final=final)
    u = phase.control("u")
    phase.dynamics(x=u)
    return phase, phase.integral(u**2)


def fork():
    p = gise.Problem("fork")
    legs = [
        add_leg(p, "trunk", initial=0, duration=1),
        add_leg(p, "up", final=1, duration=1),
        add_leg(p, "down", final=-1, duration=2, after="trunk"),
    ]
    p.minimize(sum(cost for _, cost in legs))
    return p


def test_branches(tmp_path):
    gise.solve(fork()).save(tmp_path / "fork.npz")
    solution = gise.load(tmp_path / "fork.npz")
    assert solution.cost == pytest.approx(1.4, rel=1e-8) and solution.tf == 3
    assert solution.phases == {"trunk": (0, 1), "up": (1, 2), "down": (1, 3)}
    assert solution["x"]([1, 1.5, 2, 2.5]) == pytest.approx([0.2, 0.6, 1, -0.7])
    assert solution.trajectory("x", "down")(1.5) == pytest.approx(-0.1)
    costates = [solution.costate("x", phase)(1) for phase in solution.phases]
    assert costates[0] == pytest.approx(costates[1] + costates[2])
    assert gise.solve(fork(), guess=solution).history[0].note == "resumed"

    solution.to_csv(tmp_path / "fork.csv", points=7)
    rows = csv.DictReader((tmp_path / "fork.csv").read_text().splitlines())
    assert {row["phase"]: float(row["x"]) for row in rows} == pytest.approx({"trunk": 0.2, "up": 1, "down": -1})


def test_the_first_branch_counts_even_if_its_phases_were_added_last():
    p = gise.Problem("late")
    trunk, _ = legs = add_leg(p, "trunk", initial=0, final=0, duration=1)
    legs = [legs, add_leg(p, "a", duration=1), add_leg(p, "b", final=-3, duration=3, after=trunk)]
    legs.append(add_leg(p, "more", final=2, duration=1, after="a"))
    p.minimize(sum(cost for _, cost in legs))
    assert gise.solve(p, mesh={"edges": [2.5]})["x"]([2.5, 3.5]) == pytest.approx([1.5, -2.5])


@pytest.mark.parametrize(
    ("duration", "best"), [(gise.Free(), 2), (gise.Free(lower=4), 4), (gise.Free(upper=0.5), 0.5), (30, 30)]
)
def test_a_duration_after_a_free_time(duration, best):
    p = gise.Problem("durations")
    _, first = add_leg(p, "first", initial=0, final=1, t0=10, duration=gise.Free(guess=3))
    _, second = add_leg(p, "second", final=3, duration=duration)
    p.minimize(first + second + p.duration)
    solution = gise.solve(p)
    assert solution.cost == pytest.approx(2 + best + 4 / best, rel=1e-8)
    assert np.ravel(list(solution.phases.values())) == pytest.approx([10, 11, 11, 11 + best])


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda p: p.phase("loop", duration=1, after="loop"), "never form a circle"),
        (lambda p: p.phase("late", duration=1, after="trunc"), "Did you mean 'trunk'"),
        (lambda p: p.phase("late", duration=1, after=gise.Problem().phase("other", tf=1)), "another problem"),
        (lambda p: p.phase("late", duration=-1), "'late.duration' must be positive"),
        (lambda p: p.phase("late", duration=1, tf=9), "'late.tf' cannot be reached"),
        (lambda p: p.phase("late"), "or give the phase a duration"),
        (lambda p: p.tf, "ends in 'up' and 'down'"),
    ],
)
def test_misuse_of_phases_is_refused(misuse, words):
    with pytest.raises(gise.ProblemError, match=words):
        misuse(fork())
