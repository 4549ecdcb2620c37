"""Installs the wheel on the oldest Python with the lowest versions, and on the newest with the newest.

Each gets the model's tests, a tracked run and a sweep, outside the checkout. Words pick from: oldest, newest.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CORNERS = {"oldest": ("3.11", "lowest-direct"), "newest": ("3.14", "highest")}
UV = (sys.executable, "-m", "uv", "--quiet")
TEST_TOOLS = ("pytest", "pytest-timeout", "hypothesis", "mpmath", "pandas", "pint", "sympy")
TESTS = ("tests/model", "tests/plugins/test_callbacks.py", "tests/lab/test_other_systems.py")
SHOW = """
import sys
from importlib.metadata import version
names = "gise casadi numpy scipy matplotlib hydra-core mlflow sqlalchemy".split()
print("Python", sys.version.split()[0], *(f"{name} {version(name)}" for name in names), sep=", ")
"""
# A run whose tracking fails only warns, so the store is asked. It has the run, the sweep and its two jobs.
COUNT = """
from gise.lab.tracking.store import Store
client, experiment = Store(None).open("gise")
states = [run.info.status for run in client.search_runs([experiment])]
assert states == ["FINISHED"] * 4, states
"""


def call(*command: object, cwd: Path = ROOT) -> None:
    inherited = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "MLFLOW_TRACKING_URI")}
    environment = inherited | {"MLFLOW_DISABLE_TELEMETRY": "true", "OMP_NUM_THREADS": "1"}
    words = [str(word) for word in command]
    if subprocess.run(words, cwd=cwd, env=environment).returncode:
        sys.exit(f"Failed: {' '.join(words)}")


def interpreter(corner: str, folder: Path) -> str:
    """The one that OLDEST or NEWEST names, one that is installed, or else conda-forge's."""
    version = CORNERS[corner][0]
    if chosen := os.environ.get(corner.upper()):
        return chosen
    found = subprocess.run([*UV[:-1], "python", "find", version], capture_output=True, text=True)
    if not found.returncode:
        return found.stdout.strip()
    if conda := shutil.which("micromamba") or shutil.which("conda"):
        call(conda, "create", "--yes", "--quiet", "--prefix", folder, "--channel", "conda-forge", f"python={version}")
        return str(folder / "bin/python")
    sys.exit(f"Python {version} was not found. Install it or micromamba, or set {corner.upper()}=path/to/python.")


def check(corner: str, wheel: Path, folder: Path) -> None:
    python, gise, pins = folder / "env/bin/python", folder / "env/bin/gise", folder / "pins.txt"
    call(*UV, "venv", "--python", interpreter(corner, folder / "python"), folder / "env")
    # Only gise's own requirements go to their lowest versions, and not the tools of the tests.
    resolve = ("--python", python, "--resolution", CORNERS[corner][1], "--extra", "optuna", "--extra", "slurm")
    call(*UV, "pip", "compile", *resolve, "--output-file", pins, "pyproject.toml")
    call(*UV, "pip", "install", "--python", python, "--constraint", pins, f"{wheel}[optuna,slurm]", *TEST_TOOLS)
    call(python, "-c", SHOW, cwd=folder)

    call(gise, "problem=breakwell", cwd=folder)
    pool = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    call(gise, "-m", "problem=brachistochrone", "backend=ipopt,scipy", "tol=1e-5", *pool, cwd=folder)
    call(python, "-c", COUNT, cwd=folder)

    shutil.copytree(ROOT / "tests", folder / "tests", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "run.py"):
        shutil.copy(ROOT / name, folder)
    call(python, "-m", "pytest", "--quiet", *TESTS, cwd=folder)


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(CORNERS):
        sys.exit(f"Choose from {', '.join(CORNERS)}, not {', '.join(unknown)}.")
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", top)
        for corner in sys.argv[1:] or CORNERS:
            (top / corner).mkdir()
            check(corner, next(top.glob("*.whl")), top / corner)
            print(f"{corner}: passed", flush=True)


if __name__ == "__main__":
    main()
