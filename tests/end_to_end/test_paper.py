"""The published settings, against the paper and an independent script of its method."""

import numpy as np
import pytest

import gise
from conftest import ROOT
from helpers import result_in

QUICK = ("tracking=none", "report=false")


def test_nonsmooth_finds_the_papers_edges(run, tmp_path):
    run("experiment=paper_nonsmooth", *QUICK, status=1)
    result = result_in(tmp_path)
    assert np.array(result["edges"][1:-1]) - 1 == pytest.approx([0.2361, 0.4721, 0.7082], abs=5e-5)
    assert result["cost"] == pytest.approx(-2 / 3, abs=1e-9)
    assert result["history"][0]["cost"] == pytest.approx(-0.6665427881, abs=1e-9)


def test_the_rules_residual_in_the_first_round_of_nonsmooth():
    class Watcher:
        def refine(self, round):
            rule = gise.get_plugin("refinement", "paper", residual_order=6)
            self.residuals = rule.residuals(round, round.phases[0], 0)[1][:, 0]

    watcher, mesh = Watcher(), {"elements": 1, "nodes": 5, "state_degree": 6, "control_degree": 6}
    plugins = {"basis": "chebyshev", "quadrature": gise.get_plugin("quadrature", "obgim", order=16)}
    with pytest.warns(gise.ConvergenceWarning):
        gise.solve(gise.get_problem("nonsmooth"), **plugins, refinement=watcher, transcription="paper", mesh=mesh)
    assert watcher.residuals.max() == pytest.approx(5.925e-3, abs=1e-6)
    assert watcher.residuals / watcher.residuals.mean() == pytest.approx([0.13, 0.33, 0.81, 1.28, 1.3, 2.15], abs=0.006)


def test_breakwell_with_the_papers_rule(run, tmp_path):
    run("experiment=paper_breakwell", *QUICK, status=1)
    result = result_in(tmp_path)
    assert result["cost"] == pytest.approx(40 / 9, rel=1e-4) and result["status"] == "inaccurate"
    assert 2 * np.array(result["edges"][1:-1]) - 1 == pytest.approx([-0.2742, -0.0528, 0.2361, 0.7091], abs=5e-5)


def test_breakwell_on_its_exact_edges(run, tmp_path):
    run("experiment=paper_breakwell", "refinement=none", "mesh.edges=[0.3,0.7]", *QUICK)
    assert result_in(tmp_path)["cost"] == pytest.approx(40 / 9, abs=5e-8)


def test_no_root_of_tangent_is_reported_as_near_its_optimum(run, tmp_path):
    run("experiment=paper_tangent", *QUICK, status=1)
    result = result_in(tmp_path)
    assert result["status"] == "inaccurate" and result["cost"] > 0.09
    assert result["errors"]["cost"] > 0.8 * (1 - 0.0831605725727 / result["cost"])


def test_tangent_is_reported_as_far_from_its_optimum(run, tmp_path):
    # The NLP is a square system with many roots, and rounding chooses among them. SLSQP stays at the one given.
    run(
        "experiment=paper_tangent", "backend=scipy", f"guess='{ROOT / 'tests/data/tangent-root.npz'}'", *QUICK, status=1
    )
    result = result_in(tmp_path)
    assert result["status"] == "inaccurate" and 0.09 < result["cost"] < 0.112
    assert result["errors"]["cost"] == pytest.approx(1 - 0.0831605725727 / result["cost"], rel=0.2)
