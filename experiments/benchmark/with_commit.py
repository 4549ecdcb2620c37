"""Scores members of the suite with whichever gise is on the path, which may be that of an older commit."""

import inspect
import json
import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gise
from experiments.suite import scoring

_PROBLEMS = Path(__file__).resolve().parents[2] / "plugins" / "gise_plugins" / "problems"
_KNOWN_FACTS = {"accuracy": None, "source": None, "several_optima": False}


class _Problem(gise.Problem):
    """Takes what today's problems say of their optimum, also where `gise.Problem` does not."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        facts = {name: keywords.pop(name, default) for name, default in _KNOWN_FACTS.items()}
        super().__init__(*arguments, **keywords)
        vars(self).update(facts)


def _todays_problem(name: str) -> gise.Problem:
    problem: gise.Problem = runpy.run_path(str(_PROBLEMS / f"{name}.py"))[name]()
    return problem


def _score(name: str, seconds: float) -> dict[str, Any]:
    is_bundled = name in gise.available("problem")
    with patch("gise.Problem", _Problem), patch("gise.get_problem", _todays_problem):
        try:
            scoring.build(name)
        except (AttributeError, TypeError, gise.ProblemError):
            return {"name": name, "verdict": None, "bundled": is_bundled}
        return asdict(scoring.score(name, seconds)) | {"bundled": is_bundled}


def _load_the_solver() -> None:
    gise.solve(gise.get_problem("linear_quadratic"))


if __name__ == "__main__":
    home, seconds, jobs, *names = sys.argv[1:]
    assert Path(inspect.getfile(gise)).is_relative_to(home), "Another gise hides the one that was asked for."
    with ProcessPoolExecutor(int(jobs), initializer=_load_the_solver) as pool:
        print(json.dumps(list(pool.map(_score, names, [float(seconds)] * len(names)))))
