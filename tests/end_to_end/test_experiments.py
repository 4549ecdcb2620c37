import re
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest

from conftest import ROOT
from experiments.benchmark.case import toolbox
from experiments.benchmark.cases import CASES
from experiments.benchmark.sheets import sheet_of
from experiments.benchmark.with_gise import build
from experiments.paper import STUDIES, marked
from gise.model.statement.statement import column

QUICK_STUDIES = ["tangent", "adaptive", "theorems", "operations"]


def launch(*arguments):
    done = subprocess.run([sys.executable, "-m", *map(str, arguments)], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("study", [*(name for name in STUDIES if name not in QUICK_STUDIES), "alpha"])
def test_a_small_version_of_each_study(study, tmp_path):
    command = ["experiments.alpha"] if study == "alpha" else ["experiments.paper", study]
    launch(*command, "--small", "--out", tmp_path, "--set", "tracking=none")
    table = (tmp_path / study / "table.md").read_text()
    assert (tmp_path / study / "figure.png").stat().st_size > 10_000
    assert len(table.splitlines()) >= 4 and "nan" not in table


@pytest.mark.parametrize("study", QUICK_STUDIES)
def test_the_manual_has_the_tables_of_the_quick_studies(study, tmp_path):
    launch("experiments.paper", study, "--small", "--out", tmp_path, "--set", "tracking=none")
    table = (tmp_path / study / "table.md").read_text(encoding="utf-8")
    written = marked(study).search((ROOT / "docs/paper.md").read_text(encoding="utf-8"))[0]
    assert written == table, "Run: python -m experiments.paper all"
    assert (tmp_path / study / "figure.png").stat().st_size > 10_000


@pytest.mark.long
def test_a_small_study_of_schemes(tmp_path):
    launch("experiments.schemes", "--small", "--out", tmp_path, "--set", "tracking=none")
    assert re.search(r"hermite_simpson \| [34]\.", (tmp_path / "schemes/table.md").read_text())


def test_a_small_study_of_methods(tmp_path):
    launch("experiments.methods", "--small", "--out", tmp_path, "--set", "tracking=none")
    table = (tmp_path / "methods/table.md").read_text()
    rows = table.splitlines()[2:]
    assert all("of 2 | 0 |" in row for row in rows) and "2 of 2" in rows[0]
    for choice in ("=gauss", "=radau", "alpha=0.0", "alpha=1.5", "=hp", "=paper"):
        assert table.count(choice) == 1
    assert (tmp_path / "methods/figure.png").stat().st_size > 10_000


def test_a_small_benchmark_without_the_peers(tmp_path):
    parts = ["standard", "curves", "tables", "size", "again"]
    launch("experiments.benchmark", *parts, "--small", "--out", tmp_path, "--peers")
    text = "".join(file.read_text() for file in tmp_path.glob("*.md"))
    assert all(words in text for words in ("moon_lander", "3,000 points", "50 elements", "4 states", "1% change"))
    assert "vectorized black box" in text and "2 to 4 controls" in text
    assert not re.search("not solved|crashed|NLP nan", text)
    assert (tmp_path / "standard.png").exists() and (tmp_path / "curves.png").exists()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="It needs the history.")
def test_the_suite_beside_a_commit(tmp_path):
    launch("experiments.benchmark", "commit", "--against", "HEAD", "--small", "--jobs", 1, "--out", tmp_path)
    text = (tmp_path / "commit.md").read_text()
    assert "| families | 1 | 1 | 1 |" in text and "| problems bundled then | 1 | 1 | 1 |" in text


@pytest.mark.parametrize("name", CASES)
def test_the_peers_get_the_same_equations(name):
    case, sheet, statement = CASES[name], sheet_of(name), build(name)._statement
    (phase,), random = statement.phases, np.random.default_rng(0)

    def near_guess(variables, share):
        return [float(v.guess_at(share)) * random.uniform(1, 1.02) + random.uniform(0, 1e-4) for v in variables]

    x, u, parameters = (near_guess(group, 0.3) for group in (sheet.states, sheet.controls, sheet.parameters))
    first, last = near_guess(sheet.states, 0), near_guess(sheet.states, 1)
    states = [state for group in phase.states.values() for state in group]
    given = [
        *((phase.time, 0.3), (phase.end.symbol, 7.0)),
        *zip([v.symbol for v in phase.variables], x + u, strict=True),
        *zip([p.symbol for group in statement.parameters.values() for p in group], parameters, strict=True),
        *zip([state.ends[side].symbol for side in (0, 1) for state in states], first + last, strict=True),
    ]
    symbols, numbers = zip(*given, strict=True)

    def ours(expressions):
        return ca.Function("ours", [column(symbols)], [column(expressions)])(numbers).full().ravel()

    tables = [lambda *point, spline=spline: float(spline(*point)) for spline in sheet.splines()]
    point, ends = (0.3, x, u, toolbox(np, parameters, tables)), (first, last, toolbox(np, parameters, tables))
    assert ours([rate for name in phase.states for rate in phase.rates[name]]) == pytest.approx(
        case.rates(*point), rel=1e-7, abs=1e-18
    )
    # With each integral replaced by its integrand, so that a factor may stand inside it or in front.
    cost = statement.cost
    for value, integrand in phase.integrals:
        cost = ca.substitute(cost, value.symbol, integrand)
    assert ours([cost]) == pytest.approx(case.cost(7.0, last, case.running and case.running(*point), parameters))
    assert statement.maximize == (case.maximised is not None)
    for along, equality, theirs in (
        (True, True, case.zero_along(*point)),
        (True, False, case.one_sided(*point)),
        (False, True, case.zero_at_ends(*ends)),
        (False, False, case.negative_at_ends(*ends)),
    ):
        own = [c.left - c.right for c in statement.constraints if (bool(c.phase), c.equality) == (along, equality)]
        # The peers' are divided by round numbers, to be of size 1.
        factors = ours(own) / theirs
        assert factors == pytest.approx([abs(float(f"{factor:.1e}")) for factor in factors], rel=1e-6)
