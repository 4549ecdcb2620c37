"""The errors of states, controls and costates, against closed forms or a finer solution."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gise.errors import GiseError, ProblemError, SettingsError, unknown_name
from gise.solution.solution import Solution

PATH_ERRORS = ("state_error", "control_error", "costate_error")
_COSTATE = "costate."
# The samples in each element, and in the whole horizon. None lies on an edge, where a control has two values.
_PER_ELEMENT, _IN_ALL = 8, 1000
_OFF_EDGE = 1e-6

Truth = Mapping[str, Callable[..., Any]]


def truth_of(reference: Solution, solution: Solution) -> Truth:
    """The trajectories of a finer solution."""
    if missing := sorted(set(solution.states) - set(reference.states)):
        raise SettingsError(f"The reference is a solution of '{reference.name}', which has no state '{missing[0]}'.")

    def within(path: Callable[..., Any]) -> Callable[..., Any]:
        return lambda times: path(np.clip(times, reference.t0, reference.tf))

    paths = {name: reference[name] for name in (*solution.states, *solution.controls) if name in reference}
    paths |= {_COSTATE + name: reference.costate(name) for name in solution.states}
    return {name: within(path) for name, path in paths.items()}


def path_errors(solution: Solution, truth: Truth) -> dict[str, float | None]:
    """For each kind the largest absolute difference, or None where nothing is known."""
    edges = np.unique(solution.edges)
    shares = np.linspace(_OFF_EDGE, 1 - _OFF_EDGE, max(_PER_ELEMENT, _IN_ALL // len(edges)))
    times = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
    errors: dict[str, float | None] = dict.fromkeys(PATH_ERRORS)
    known = [*solution.states, *solution.controls, *solution.algebraics, *(_COSTATE + x for x in solution.states)]
    for name, function in truth.items():
        if name not in known:
            raise ProblemError(f"In exact: {unknown_name('variable', name, known)}")
        is_costate = name.startswith(_COSTATE) and name not in solution
        kind = "costate_error" if is_costate else "state_error" if name in solution.states else "control_error"
        own = np.asarray((solution.costate(name.removeprefix(_COSTATE)) if is_costate else solution[name])(times))
        try:
            differences = np.abs(own - _sampled(function, times))
        except GiseError:
            raise
        except Exception as error:
            raise ProblemError(f"exact['{name}'] does not give the values of '{name}' at a time: {error!r}") from error
        # A variable that only some phases have is NaN in the others.
        if (defined := differences[~np.isnan(own)]).size:
            errors[kind] = float(np.maximum(errors[kind] or 0.0, defined.max()))
    return errors


def _sampled(function: Callable[..., Any], times: Any) -> Any:
    """A function that was written for one time is called for each."""
    try:
        return np.asarray(function(times), float)
    except (TypeError, ValueError):
        return np.transpose([function(time) for time in times.tolist()])
