"""The manual's code runs: its Python, and the commands in `console` blocks."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from conftest import ROOT
from helpers import result_in
from markdown_code import blocks, write_files

PAGES = ["README.md", *sorted(f"docs/{file.name}" for file in (ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_page_runs(page, run, tmp_path):
    code, environment = write_files(page, tmp_path), {}
    for package in (file.parent for file in tmp_path.glob("*/pyproject.toml")):
        offline = ["--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *offline, package], check=True)
        environment = {"PYTHONPATH": str(tmp_path / "site")}
    if code:
        script = "import warnings, gise\nwarnings.simplefilter('error', gise.ConvergenceWarning)\n" + "\n".join(code)
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | environment, check=True)
    for command in re.findall(r"^\$ gise (.*)$", "".join(blocks(page, "console")), re.MULTILINE):
        shown = run(*shlex.split(command, comments=True), "tracking=none", env=environment).stdout
        if environment and "--help" in command:
            assert "clenshaw_curtis" in shown and "halving" in shown
    if environment:
        assert result_in(tmp_path)["cost_error"] < 1e-8

    prose = re.sub(r"```.*?```|`[^`]*`", "", (ROOT / page).read_text(), flags=re.DOTALL)
    for link in re.findall(r"\]\(([^)#:]+)[)#]", prose):
        assert ((ROOT / page).parent / link).exists(), link
