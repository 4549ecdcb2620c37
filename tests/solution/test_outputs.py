import re

import numpy as np
import pytest

import gise
from gise.report.page import report_page
from helpers import times


def test_outputs_are_accurate_through_kinks_and_jumps_after_loading(tmp_path):
    p = gise.Problem("outputs", t0=0, tf=1)
    x, v, u = p.state("x", initial=0, final=1), p.state("v", initial=0, final=0), p.control("u")
    p.dynamics(x=v, v=u)
    effort = p.integral(u**2)
    p.minimize(effort)
    p.output("wave", np.sin(90 * x))
    p.output("pair", [abs(u - 1), np.where(x > 0.3, p.time, 0)])
    p.output("jerk", p.rate(u) / effort)
    p.output("nothing", np.sin(x) ** 2 + np.cos(x) ** 2 - 1)
    p.output("partly", np.sqrt(u))
    gise.solve(p).save(tmp_path / "saved")

    solution = gise.load(tmp_path / "saved")
    t = times(solution, 1000)
    x, u = 3 * t**2 - 2 * t**3, 6 - 12 * t
    assert solution.outputs == ["wave", "pair", "jerk", "nothing", "partly"] and solution.cost == pytest.approx(12)
    assert solution["wave"](t) == pytest.approx(np.sin(90 * x), abs=1e-8)
    assert solution["pair"](t) == pytest.approx(np.array([abs(u - 1), t * (x > 0.3)]), abs=1e-8)
    assert solution["jerk"](t) == pytest.approx(-1, abs=1e-8) and solution["nothing"](t) == pytest.approx(0, abs=1e-14)
    assert solution["partly"]([0.25, 0.75]) == pytest.approx([np.sqrt(3), np.nan], nan_ok=True)
    assert (tmp_path / "saved").stat().st_size < 500_000


def everything():
    p = gise.Problem("everything")
    cost = 0
    for name, after, initial, final in (
        ("trunk", None, 0, None),
        ("up", "trunk", None, 1),
        ("down", "trunk", None, -2),
    ):
        phase = p.phase(name, duration=1, after=after)
        x = phase.state("x", initial=initial, final=final)
        u, z = phase.control("u", initial=initial), phase.algebraic("z")
        phase.dynamics(x=z)
        phase.constrain(2 * z == u)
        phase.output("power", x * u)
        cost += phase.integral(phase.rate(u) ** 2)
    p.minimize(cost)
    return p


def test_what_people_look_at_has_their_names_and_no_helper(tmp_path):
    solution = gise.solve(everything())
    solution.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines()[0] == "t,x,u,z,power,phase"
    titles = [axes.get_title("right") for axes in solution.plot(tmp_path / "plot.png").axes]
    assert titles[:6] == ["state x", "control u", "algebraic z", "output power", "costate of x", "Hamiltonian"]
    page = report_page(solution, everything(), None, None, {}, "")
    cells = re.sub("<td[^>]*>", "", page).replace("</td>", "|")
    assert "down|power|output|" in cells and "up|z|algebraic|" in cells
    assert "rate(" not in page.partition("<h2>Problem</h2>")[0] and 'width="-' not in page


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda p, x: p.output("x", x), "'x' is used twice"),
        (lambda p, x: (p.output("y", x), p.state("y")), "'y' is used twice"),
        (lambda p, x: p.output("y", "x"), "output 'y' must be a number or an expression"),
    ],
)
def test_misuse_of_outputs_is_refused(misuse, words):
    p = gise.Problem("misuse", t0=0, tf=1)
    with pytest.raises(gise.ProblemError, match=words):
        misuse(p, p.state("x"))
