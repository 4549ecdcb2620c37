"""Hands a gise NLP to one of the solvers inside CasADi."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

import gise


class _Function(ca.Callback):  # type: ignore[misc]
    """A Python function that reads and writes CasADi's own buffers."""

    def __init__(
        self, name: str, inputs: list[ca.Sparsity], outputs: list[ca.Sparsity], body: Callable[..., Sequence[Any]]
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._body = inputs, outputs, body
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        arrays = (np.zeros(0) if buffer is None else np.frombuffer(buffer) for buffer in arguments)
        for buffer, values in zip(results, self._body(*arrays), strict=True):
            if buffer is not None:
                np.frombuffer(buffer)[:] = values
        return 0


def _sparsity(pattern: tuple[gise.Array, gise.Array], height: int, width: int) -> ca.Sparsity:
    starts = np.searchsorted(pattern[1], np.arange(width + 1))
    return ca.Sparsity(height, width, starts.tolist(), pattern[0].tolist())


class Bridge:
    """The NLP's functions as CasADi wants them. It must outlive the solver that uses them."""

    def __init__(self, nlp: gise.Nlp) -> None:
        self._nlp = nlp
        size, count = len(nlp.start), len(nlp.constraint_lower)
        point, rows, one, none = (ca.Sparsity.dense(n, 1) for n in (size, count, 1, 0))
        jacobian, hessian = _sparsity(nlp.jacobian_pattern, count, size), _sparsity(nlp.hessian_pattern, size, size)
        self._objective = _Function("objective", [point], [one], lambda w: [nlp.objective(w)])
        self._constraints = _Function("constraints", [point], [rows], lambda w: [nlp.constraints(w)])
        self._derivatives = {
            "grad_f": _Function("nlp_grad_f", [point, none], [one, point], lambda w, _: [nlp.objective(w), nlp.gradient(w)]),
            "jac_g": _Function("nlp_jac_g", [point, none], [rows, jacobian], lambda w, _: [nlp.constraints(w), nlp.jacobian(w)]),
            "hess_lag": _Function(
                "nlp_hess_l", [point, none, one, rows], [hessian], lambda w, _, factor, weights: [nlp.hessian(w, factor[0], weights)]
            ),
        }
        self.watchdog = _Function("watchdog", [point, one, rows, point, rows, none], [one], lambda *_: [nlp.should_stop()])

    def solve(self, solver: str, options: dict[str, Any], as_cache: bool = False) -> tuple[gise.Array, gise.Array, dict[str, Any]]:
        """The last point, its multipliers and the solver's statistics."""
        nlp, w = self._nlp, ca.MX.sym("w", len(self._nlp.start))
        quiet = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
        no_extras = {"no_nlp_grad": True, "calc_lam_p": False}
        derivatives = {"cache": {f.name(): f for f in self._derivatives.values()}} if as_cache else self._derivatives
        problem = {"x": w, "f": self._objective(w), "g": self._constraints(w)}
        function = ca.nlpsol("nlp", solver, problem, {**quiet, **no_extras, **derivatives, **options})
        found = function(x0=nlp.start, lbx=nlp.lower, ubx=nlp.upper, lbg=nlp.constraint_lower, ubg=nlp.constraint_upper)
        return found["x"].full().ravel(), found["lam_g"].full().ravel(), function.stats()
