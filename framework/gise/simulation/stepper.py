"""Integrates a phase over one piece of time, with the stiff integrators of SUNDIALS (Hindmarsh et al., 2005).

All that is not integrated is a polynomial on the piece. The result is one too, so pieces can serve as elements.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext, redirect_stderr
from functools import lru_cache
from io import StringIO
from typing import Any

import casadi as ca
import numpy as np

from gise.arrays import Array
from gise.mesh import polynomials
from gise.model.compiled.model import PhaseModel

# Newton's method for algebraic variables halves a step up to so many times, and takes up to so many steps.
_HALVINGS, _NEWTON_STEPS = 30, 100
# An integrator that needs more steps for one piece has met a singularity, or the piece should be cut.
_MOST_STEPS = 1500


@lru_cache(maxsize=8)
def piece_points(degree: int) -> tuple[Array, Array]:
    """The shares of a piece at which it is sampled, and the map from samples to a Legendre series."""
    points = polynomials.chebyshev_extrema(degree + 1)
    return (points + 1) / 2, polynomials.interpolation(points)


class Stepper:
    """`states` are the indices of those that are integrated. With `algebraics`, their equations are solved as well.

    With `clips`, the model sees each state within its bounds. A `law` gives the variables whose indices are `driven`,
    from the time and the states.
    """

    def __init__(
        self,
        phase: PhaseModel,
        states: Array,
        degree: int,
        tol: float,
        algebraics: bool,
        clips: bool,
        law: ca.Function | None = None,
        driven: Sequence[int] = (),
    ) -> None:
        self._phase, self._states, self._tol = phase, states, tol
        # How many the integrator has taken so far.
        self.steps = 0
        self.shares, self._to_series = piece_points(degree)
        self._unknowns, self._equations = phase.algebraic_equations if algebraics else ([], [])
        self._given = np.setdiff1d(np.arange(len(phase.variables)), [*states, *self._unknowns, *driven])
        self._outputs = states.tolist()
        share, (start, length) = ca.SX.sym("share"), ca.vertsplit(ca.SX.sym("piece", 2))
        x, z = ca.SX.sym("x", len(self._outputs)), ca.SX.sym("z", len(self._unknowns))
        x_scales, z_scales = ca.SX.sym("x_scales", x.numel()), ca.SX.sym("z_scales", z.numel())
        constants, levels = ca.SX.sym("c", len(phase.constant_indices)), ca.SX.sym("l", phase.breaks.level_count)
        series, values = ca.SX.sym("series", len(self._given), degree + 1), ca.SX.zeros(len(phase.variables))
        if len(self._given):
            values[self._given.tolist()] = series @ _legendre(2 * share - 1, degree)
        for position, index in enumerate(states.tolist()):
            value, state = x[position] * x_scales[position], phase.variables[index]
            values[index] = ca.fmin(ca.fmax(value, float(state.lower)), float(state.upper)) if clips else value
        for position, index in enumerate(self._unknowns):
            values[index] = z[position] * z_scales[position]
        if law is not None:
            values[list(driven)] = law(ca.vertcat(start + length * share, values[self._outputs]))
        point = ca.vertcat(values, constants, start + length * share, 0, 0, levels)
        parameters = ca.vertcat(start, length, x_scales, z_scales, constants, levels, ca.vec(series))
        problem = {"t": share, "x": x, "p": parameters, "ode": ca.SX(0, 1)}
        if self._outputs:
            problem["ode"] = length * phase.flow.value(point)[self._outputs] / x_scales
        options: dict[str, object] = {
            "reltol": tol,
            "abstol": tol,
            "max_num_steps": _MOST_STEPS,
            "show_eval_warnings": False,
        }
        # An algebraic equation may be in any units, so no pivot is too small.
        options |= {"disable_internal_warnings": True, "linear_solver_options": {"eps": 0.0}}
        if self._unknowns:
            self._kernels = [phase.derivative(k, phase.limits[k].order or 0) for k in self._equations]
            problem |= {"z": z, "alg": ca.vertcat(*(kernel.value(point) for kernel in self._kernels))}
        method = "idas" if self._unknowns else "cvodes"
        self._integrator = (
            ca.integrator("piece", method, problem, 0, self.shares[1:].tolist(), options) if self._outputs else None
        )

    def step(
        self, start: float, length: float, values: Array, scales: Array, constants: Array, levels: Array
    ) -> Array | None:
        """The variables at `shares`, or None if the integrator fails.

        `values` holds the same for all that is given, and in its first row the states and a guess of the algebraic
        variables. Errors below the tolerance times `scales` do not count.
        """
        phase, unknowns, result = self._phase, self._unknowns, values.copy()
        if unknowns and not self._make_consistent(result[0], constants, start, levels):
            return None
        if self._integrator is None:
            return self._without_states(start, length, result, constants, levels)
        # An algebraic variable can fall by many decades in a piece, and must keep its sign.
        scales = scales.copy()
        scales[unknowns] = (self._tol * np.abs(result[0, unknowns])).clip(
            self._tol**2 * scales[unknowns], scales[unknowns]
        )
        columns = self._states
        series = (self._to_series @ values[:, self._given]).ravel()
        parameters: list[Any] = [
            [start, length],
            scales[columns],
            scales[unknowns],
            constants[phase.constant_indices],
            levels,
            series,
        ]
        first = result[0] / scales
        try:
            # IDAS prints its failures, whatever it is told.
            with redirect_stderr(StringIO()) if unknowns else nullcontext():
                found = self._integrator(x0=first[columns], z0=first[unknowns], p=np.concatenate(parameters))
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            self.steps += _MOST_STEPS
            return None
        self.steps += self._integrator.stats()["nsteps"]
        result[1:, columns] = found["xf"].full().T * scales[columns]
        if unknowns:
            result[1:, unknowns] = found["zf"].full().T * scales[unknowns]
        return result if np.isfinite(result).all() else None

    def series(self, values: Array) -> Array:
        """From samples shaped (pieces..., shares, components) to series shaped (pieces..., components, degree + 1)."""
        return np.asarray((self._to_series @ values).swapaxes(-1, -2))

    def _without_states(
        self, start: float, length: float, values: Array, constants: Array, levels: Array
    ) -> Array | None:
        for k in range(1, len(values) * bool(self._unknowns)):
            values[k, self._unknowns] = values[k - 1, self._unknowns]
            if not self._make_consistent(values[k], constants, start + length * self.shares[k], levels):
                return None
        return values

    def _make_consistent(self, values: Array, constants: Array, time: float, levels: Array) -> bool:
        """Solve for the algebraic variables in place, by Newton's method with Deuflhard's test of monotonicity."""
        unknowns, point = self._unknowns, self._phase.points(values, constants, np.asarray(time), levels)
        lower, upper = np.array([(self._phase.variables[k].lower, self._phase.variables[k].upper) for k in unknowns]).T
        point[unknowns] = point[unknowns].clip(lower, upper)

        def residuals() -> Array:
            return np.concatenate([kernel.values(point) for kernel in self._kernels])

        for _ in range(_NEWTON_STEPS):
            jacobian = np.concatenate([kernel.gradients(point)[:, unknowns] for kernel in self._kernels])
            try:
                inverse, here = np.linalg.inv(jacobian), point[unknowns]
            except np.linalg.LinAlgError:
                return False
            step = -inverse @ residuals()
            if (np.abs(step) <= self._tol * (np.abs(here) + self._tol * np.abs(here).max())).all():
                values[unknowns] = here + step
                return True
            for halving in range(_HALVINGS):
                point[unknowns] = (here + step / 2**halving).clip((here + 9 * lower) / 10, (here + 9 * upper) / 10)
                if np.linalg.norm(inverse @ residuals()) < np.linalg.norm(step):
                    break
            else:
                # Only rounding is left, or there is no root.
                values[unknowns] = here
                return bool(np.linalg.norm(step) < self._tol * np.abs(values).max())
        return False


def _legendre(point: ca.SX, degree: int) -> ca.SX:
    terms = [ca.SX(1), point]
    for k in range(1, degree):
        terms.append(((2 * k + 1) * point * terms[k] - k * terms[k - 1]) / (k + 1))
    return ca.vertcat(*terms[: degree + 1])
