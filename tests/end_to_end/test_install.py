"""Installs into a new environment outside the checkout. It borrows the dependencies, so nothing is downloaded."""

import subprocess
import sys
import sysconfig
import venv

import pytest

from conftest import ROOT
from markdown_code import blocks


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_gise_works(source, tmp_path):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    venv.create(tmp_path / "env", symlinks=True)
    python, (site,) = tmp_path / "env/bin/python", tmp_path.glob("env/lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    if source == "wheel":
        call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *offline, package, cwd=tmp_path)

    assert {folder.name.partition("-")[0] for folder in site.iterdir() if folder.is_dir()} == {"gise", "gise_plugins"}
    assert (site / "gise/py.typed").exists()
    assert "converged" in call(tmp_path / "env/bin/gise", "problem=breakwell", "tracking=none", cwd=tmp_path)
    example = blocks("README.md", "python")[0] + "print(gise.__file__, solution.success)"
    assert call(python, "-c", example, cwd=tmp_path).endswith(f"{site}/gise/__init__.py True\n")
