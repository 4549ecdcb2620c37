import numpy as np
import pytest

import gise


def plant():
    problem = gise.Problem("plant", t0=0, tf=1)
    x = problem.state("x", initial=0, upper=1.5, unit="m")
    problem.dynamics(x=np.sqrt(problem.input("gain", 1.0)) * problem.control("u"))
    problem.minimize(problem.final(x))
    return problem


def test_costs_rates_and_quantiles_with_a_draw_that_fails(tmp_path):
    study = gise.disperse(plant(), {"u": 1}, {"gain": [1, 4, -1, 9, 0]}, workers=1)
    assert study.costs == pytest.approx([1, 2, np.nan, 3, 0], nan_ok=True)
    assert study.violation_rates == {"x.upper": 0.5} and "gain = -1" in study.failures[2]
    assert study.quantile("x", 0.5)([0.5, 1]) == pytest.approx([0.75, 1.5])
    assert "1 failed" in repr(study) and "50.0%" in study.summary() and "<table>" in study._repr_html_()
    study.plot(tmp_path / "bands.png")


def test_workers_give_the_same_as_one_process(monkeypatch):
    monkeypatch.setattr("gise.simulation.dispersion._START_SECONDS", 0)
    draws = {"gain": np.linspace(1, 2, 40), "x": np.linspace(0, 1, 40)}
    alone, shared = (gise.disperse(plant(), lambda t, s: {"u": -s["x"]}, draws, 0.5, n).costs for n in (1, 2))
    assert (alone == shared).all() and alone == pytest.approx(draws["x"] * (1 - np.sqrt(draws["gain"]) / 2) ** 2)


@pytest.mark.parametrize(
    ("draws", "complaint"),
    [
        ({"gian": [1]}, "Did you mean 'gain'"),
        ({"gain": [1, 2], "x": [0]}, "'gain' has 2 and 'x' has 1"),
        ({"gain": 1}, "shape"),
    ],
)
def test_bad_draws_are_refused(draws, complaint):
    with pytest.raises(gise.SettingsError, match=complaint):
        gise.disperse(plant(), {"u": 1}, draws)
