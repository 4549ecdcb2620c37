import os
import signal
import subprocess
import sys
from pathlib import Path

# Set before NumPy is imported: the tests run side by side, and nothing may leave the machine.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", MLFLOW_MODEL_CATALOG_URI="")
os.environ.pop("MLFLOW_TRACKING_URI", None)
# glibc then fills the fresh memory of workers and other child processes, so that a read of it shows every time.
os.environ.update(MALLOC_PERTURB_="77")

import pytest
from hypothesis import settings

# A background job ignores SIGINT, and its children would inherit that. A handler is not inherited.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, signal.SIG_DFL)

settings.register_profile("quick", max_examples=12, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def run(tmp_path):
    """Runs `python run.py` in an empty folder, and checks its exit status."""

    def run(*arguments, status=0, env=None, cwd=tmp_path):
        command = [sys.executable, ROOT / "run.py", *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env=os.environ | (env or {}), capture_output=True, encoding="utf-8")
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stdout + done.stderr
        return done

    return run
