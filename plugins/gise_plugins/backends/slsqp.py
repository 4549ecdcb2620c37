"""SciPy's SLSQP."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

import gise


@dataclass(frozen=True)
class Scipy:
    """A dense quasi-Newton SQP. Its time grows with the cube of the size, so it suits small meshes."""

    max_iterations: int = 1000
    max_unknowns: int = 1500

    def __post_init__(self) -> None:
        gise.require_count("backend.max_iterations", self.max_iterations, 1)
        gise.require_count("backend.max_unknowns", self.max_unknowns, 1, 10_000)

    def solve(self, nlp: gise.Nlp) -> gise.NlpResult:
        from scipy.optimize import Bounds, minimize

        if len(nlp.start) > self.max_unknowns:
            raise gise.SettingsError(
                f"backend=scipy is dense, and the NLP's {len(nlp.start):,} unknowns exceed "
                f"backend.max_unknowns={self.max_unknowns}. Use backend=ipopt, or a smaller mesh."
            )

        # An NLP that another plugin has wrapped may not take the iterate.
        takes_iterate = bool(signature(nlp.should_stop).parameters)

        def watch(point: gise.Array) -> None:
            if nlp.should_stop(*[point] * takes_iterate):
                raise StopIteration

        sides = _Sides(nlp)
        found = minimize(
            nlp.objective,
            nlp.start,
            jac=nlp.gradient,
            method="SLSQP",
            bounds=Bounds(nlp.lower, nlp.upper),
            constraints=sides.constraints(),
            callback=watch,
            # It stops on the change of the objective, which is the square of the point's error.
            options={"maxiter": self.max_iterations, "ftol": max(nlp.tolerance * 1e-4, 1e-15)},
        )
        point, multipliers = np.clip(found.x, nlp.lower, nlp.upper), sides.multipliers(found.multipliers)
        broken = sides.violation(point)
        outcome: gise.Outcome = "failed"
        # Near the rounding level its line search gives up. The error measures judge such a point.
        if found.success or (
            found.status in (8, 9) and broken < 1e-9 and _stationarity(nlp, point, multipliers) < 1e-4
        ):
            outcome = "solved"
        elif nlp.should_stop():
            outcome = "stopped"
        elif found.status in (4, 8) and broken > 1e-4:
            outcome = "infeasible"
        return gise.NlpResult(outcome, point, multipliers, found.nit, f"SLSQP: {found.message}")


def _stationarity(nlp: gise.Nlp, point: gise.Array, multipliers: gise.Array) -> float:
    stepped = np.clip(point - nlp.lagrangian_gradient(point, multipliers), nlp.lower, nlp.upper)
    return float(np.abs(stepped - point).max())


class _Sides:
    """The constraints as SLSQP wants them: sign · (g - level) is 0 for the first few, and not negative after."""

    def __init__(self, nlp: gise.Nlp) -> None:
        lower, upper = nlp.constraint_lower, nlp.constraint_upper
        equal = lower == upper
        groups = [np.flatnonzero(flags) for flags in (equal, ~equal & np.isfinite(lower), ~equal & np.isfinite(upper))]
        self._nlp, self._rows, self._equalities = nlp, np.concatenate(groups), len(groups[0])
        self._signs = np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
        self._levels = np.where(self._signs > 0, lower[self._rows], upper[self._rows])

    def constraints(self) -> list[dict[str, Any]]:
        def part(function: Callable[[gise.Array], gise.Array], chosen: slice) -> Callable[[gise.Array], gise.Array]:
            return lambda w: function(w)[chosen]

        kinds = {"eq": slice(self._equalities), "ineq": slice(self._equalities, None)}
        return [
            {"type": kind, "fun": part(self._values, chosen), "jac": part(self._slopes, chosen)}
            for kind, chosen in kinds.items()
            if self._rows[chosen].size
        ]

    def multipliers(self, found: gise.Array) -> gise.Array:
        return np.bincount(self._rows, -self._signs * found, len(self._nlp.constraint_lower)).astype(float)

    def violation(self, w: gise.Array) -> float:
        values = self._values(w)
        return float(max(np.abs(values[: self._equalities]).max(initial=0), -values.min(initial=0)))

    def _values(self, w: gise.Array) -> gise.Array:
        return np.asarray(self._signs * (self._nlp.constraints(w)[self._rows] - self._levels))

    def _slopes(self, w: gise.Array) -> gise.Array:
        dense = np.zeros((len(self._nlp.constraint_lower), len(w)))
        dense[self._nlp.jacobian_pattern] = self._nlp.jacobian(w)
        return np.asarray(self._signs[:, None] * dense[self._rows])
