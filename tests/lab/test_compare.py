import re
import tarfile
from html import unescape
from urllib.parse import unquote

import pytest
from laboratory import PROBLEM, QUICK, TANH_1, files_of

from conftest import ROOT
from servers import runs_in


@pytest.fixture
def old_project(tmp_path):
    """As version 0.1 left it: a sweep, a killed one and their store, and a run that was not logged."""
    with tarfile.open(ROOT / "tests/data/project-0.1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")


def ranking_in(shown):
    """By method, how many were solved and how many statuses were false."""
    rows = re.findall(r"(?m)^\d+ +(.+?) +(\d+ of \d+) +(\d+) ", shown[shown.index("\nrank") :])
    return {method: (solved, int(false)) for method, solved, false in rows}


def test_runs_of_version_0_1_are_compared_with_new_ones(run, tmp_path, old_project):
    run("-m", "problem=breakwell,linear_quadratic", "quadrature=gauss", "hydra.sweep.dir=new #1", *QUICK)
    ranking = ranking_in(run("compare", "multirun/whole", "new #1", "out=both").stdout)
    assert list(ranking.values()) == [("2 of 2", 0)] * 3
    assert sorted(method.partition(",")[0] for method in ranking) == ["quadrature=gauss"] * 2 + ["quadrature=obgim"]
    links = set(re.findall(r'<a class="solved" href="([^"]+)"', (tmp_path / "both/sweep.html").read_text()))
    assert len(links) == 6 and all((tmp_path / "both" / unquote(unescape(link))).is_file() for link in links)


def test_runs_of_version_0_1_are_logged_once_and_keep_their_files(run, tmp_path, old_project):
    assert "Logged 1 run(s)" in run("log", "outputs", "multirun").stdout
    client, runs = runs_in(tmp_path)
    assert len(runs) == 9 and runs["mine"].data.metrics["cost"] == pytest.approx(TANH_1)
    assert runs["sweep over problem.start"].info.status == "KILLED"
    assert all("solution.npz" in files_of(client, run) for name, run in runs.items() if "sweep" not in name)
    assert "cannot" not in run("problem=mine.py", "hydra.run.dir=outputs/unlogged", *QUICK).stderr
    assert "but not resumed" in run("resume", "multirun/killed", status=2).stderr


def test_single_runs_are_ranked_and_a_false_status_counts(run, tmp_path):
    (tmp_path / "mine.py").write_text(PROBLEM.replace("tf=1", "tf=1, optimum=0.7"))
    run("problem=mine.py", *QUICK)
    run("problem=mine.py", "refinement=none", "mesh.elements=1", "mesh.nodes=1", *QUICK, status=1)
    (tmp_path / "outputs/other").mkdir()
    (tmp_path / "outputs/other/run.json").write_text("{")
    done = run("compare", "outputs")
    assert list(ranking_in(done.stdout).values()) == [("0 of 1", 0), ("0 of 1", 1)] and "left out" in done.stderr


def test_a_folder_without_runs_is_refused(run):
    assert "'.' holds none" in run("compare", ".", status=2).stderr
