"""What a run's figures depend on, beyond its settings: versions, sources and the machine."""

import hashlib
import inspect
import os
import platform
import re
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

import casadi

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def provenance(folder: Path, factories: Mapping[str, Callable[..., Any]]) -> dict[str, str]:
    """With the commit of the repository that holds a folder, and the source of each kind's factory."""
    facts = {**_environment(), **_commit(folder, "git")}
    for kind, factory in factories.items():
        with suppress(OSError, TypeError):
            facts |= _source(Path(inspect.getfile(factory)), f"source.{kind}")
    return facts


@cache
def _environment() -> dict[str, str]:
    plugins = [entry.dist.name for entry in entry_points(group="gise") if entry.dist]
    packages = dict.fromkeys(["gise", *plugins, "casadi", "numpy", "scipy", "hydra-core", "mlflow"])
    limits = [f"{name}={os.environ[name]}" for name in _THREADS if name in os.environ]
    return {
        "version.python": platform.python_version(),
        **{f"version.{package}": version(package) for package in packages},
        "version.ipopt": _ipopt_version(),
        "machine.system": platform.platform(),
        "machine.processor": _processor(),
        "machine.cores": str(os.cpu_count()),
        "machine.threads": " ".join(limits) or "not limited",
    }


def _ipopt_version() -> str:
    """CasADi's wheels hold the headers of the IPOPT that they bring."""
    for header in Path(casadi.__file__).parent.glob("include/coin*/IpoptConfig.h"):
        if found := re.search(r'IPOPT_VERSION\s+"([^"]+)"', header.read_text()):
            return found[1]
    return f"that of CasADi {casadi.__version__}"


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


@cache
def _source(file: Path, key: str) -> dict[str, str]:
    """A hash of the file's whole package, or of the file if it is in none."""
    packages = [folder for folder in file.parents if (folder / "__init__.py").exists()]
    home = packages[-1] if packages and packages[0] == file.parent else file
    return {f"{key}.{name}": fact for name, fact in _fingerprint(home).items()}


@cache
def _fingerprint(home: Path) -> dict[str, str]:
    files = sorted(home.rglob("*.py")) if home.is_dir() else [home]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    # An installed package may lie inside a repository that knows nothing of it.
    commit = {} if "site-packages" in home.parts else _commit(home if home.is_dir() else home.parent, "git")
    return {"sha256": digest[:16], **{key.removeprefix("git."): value for key, value in commit.items()}}


@cache
def _commit(folder: Path, key: str) -> dict[str, str]:
    try:
        command = ["git", "status", "--porcelain=v2", "--branch", "--untracked-files=no"]
        lines = subprocess.run(command, cwd=folder, capture_output=True, timeout=5).stdout.splitlines()
    except (OSError, subprocess.TimeoutExpired):
        return {}
    if not lines or b"(initial)" in lines[0]:
        return {}
    is_dirty = any(not line.startswith(b"#") for line in lines)
    return {f"{key}.commit": lines[0].split()[-1].decode(), f"{key}.dirty": str(is_dirty).lower()}
