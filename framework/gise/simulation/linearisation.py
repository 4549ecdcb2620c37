"""`gise.linearize`: the model's slopes along a plan."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from gise.arrays import Array
from gise.errors import ProblemError, SettingsError, unknown_name
from gise.model.black_boxes.watch import watching
from gise.model.compiled.model import Model, PhaseModel
from gise.model.problem import Problem
from gise.model.reductions.chain import AS_WRITTEN
from gise.simulation.accounting import Accounts
from gise.simulation.simulator import TOL, known_constants, path_along
from gise.simulation.steering import Layout
from gise.solution.paths import Paths


def linearize(problem: Problem, solution: Paths, t: ArrayLike, phase: str | None = None) -> tuple[Array, Array]:
    """A = ∂f/∂x and B = ∂f/∂u along a solution or a simulation, with algebraic variables eliminated.

    Args:
        problem: Its dynamics are f.
        solution: It gives the order: that of its `states` and `controls`, with vectors spread out.
        t: A time, or an array of times within one phase, whose shape then comes first in A and B.
        phase: Its name, where several cover that time.

    Raises:
        ProblemError: If the dynamics have a delay or the rate of a control, which no such pair describes.
        SettingsError: If the time lies outside the horizon.
    """
    linear, times = Linearisation(problem, solution), np.asarray(t, float)
    spans = {name: span for name, span in solution.phases.items() if phase in (None, name)}
    if not spans:
        raise SettingsError(unknown_name("phase", phase, solution.phases))
    rounding = 1e-9 * (solution.tf - solution.t0)
    covering = [n for n, (a, b) in spans.items() if ((times >= a - rounding) & (times <= b + rounding)).all()]
    if not covering:
        listed = ", ".join(f"[{a:g}, {b:g}]" for a, b in spans.values())
        raise SettingsError(f"t must lie within one phase, of {listed}, but it is {times}.")
    # At a joint, it is the phase that begins there.
    name = next((name for name in covering if (times < spans[name][1]).all()), covering[0])
    return linear.matrices(next(each for each in linear.model.phases if each.name == name), times)


class Linearisation:
    def __init__(self, problem: Problem, solution: Paths) -> None:
        if not isinstance(solution, Paths):
            raise SettingsError(f"Expected a solution or a simulation, got {solution!r}.")
        self.model = model = Model(problem, AS_WRITTEN)
        if [phase.name for phase in model.phases] != list(solution.phases):
            raise SettingsError(f"The solution has the phases {list(solution.phases)}, which the problem has not.")
        self._solution, self.constants = solution, known_constants(model, solution)
        self.paths = [path_along(solution, model, phase, self.constants) for phase in model.phases]
        accounts = Accounts(model, self.constants, TOL)
        with np.errstate(all="ignore"), watching():
            for phase, path in zip(model.phases, self.paths, strict=True):
                accounts.add(phase, path)

    def indices(self, phase: PhaseModel) -> tuple[list[int], list[int]]:
        """Of the states and of the controls, in the solution's order."""
        known = Layout(self.model, phase).indices
        states, controls = (
            [k for n in names for k in known.get(n, [])] for names in (self._solution.states, self._solution.controls)
        )
        return states, controls

    def points(self, phase: PhaseModel, times: Array) -> Array:
        own = times - self.model.origin
        return phase.points(self.paths[phase.index](own), self.constants, own)

    def matrices(self, phase: PhaseModel, times: Array) -> tuple[Array, Array]:
        (states, controls), points = self.indices(phase), self.points(phase, times.ravel())
        unknowns, equations = phase.algebraic_equations
        with np.errstate(all="ignore"), watching():
            slopes = phase.flow.gradients(points)[:, states]
            if unknowns:
                kernels = [phase.derivative(k, phase.limits[k].order or 0) for k in equations]
                ties = np.concatenate([kernel.gradients(points) for kernel in kernels], axis=1)
                slopes = slopes - slopes[..., unknowns] @ np.linalg.solve(ties[..., unknowns], ties)
        for k, variable in enumerate(phase.variables):
            if variable.role == "helper" and slopes[..., k].any():
                raise ProblemError(
                    f"The dynamics use '{variable.label}', so no pair of matrices A and B describes them."
                )
        a, b = (slopes[..., columns].reshape(*times.shape, len(states), len(columns)) for columns in (states, controls))
        return a, b
