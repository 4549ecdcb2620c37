"""Hands a gise NLP to one of the solvers inside CasADi."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

import gise


class _Function(ca.Callback):  # type: ignore[misc]
    """A Python function that reads and writes CasADi's own buffers."""

    def __init__(
        self,
        name: str,
        inputs: list[ca.Sparsity],
        outputs: list[ca.Sparsity],
        body: Callable[..., Sequence[Any]],
        errors: list[BaseException],
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._body, self._errors = inputs, outputs, body, errors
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
        """CasADi would print an exception and go on. So it is kept, and all calls then answer 1, which means stop."""
        try:
            if not self._errors:
                arrays = (np.zeros(0) if buffer is None else np.frombuffer(buffer) for buffer in arguments)
                _fill(results, self._body(*arrays))
        except BaseException as error:
            self._errors.append(error)
        if self._errors:
            _fill(results, [1.0] * len(results))
        return 0


def _fill(buffers: Any, outputs: Sequence[Any]) -> None:
    for buffer, values in zip(buffers, outputs, strict=True):
        if buffer is not None:
            np.frombuffer(buffer)[:] = values


def _sparsity(pattern: tuple[gise.Array, gise.Array], height: int, width: int) -> ca.Sparsity:
    starts = np.searchsorted(pattern[1], np.arange(width + 1))
    return ca.Sparsity.compressed(np.concatenate([[height, width], starts, pattern[0]]).tolist())


class Bridge:
    """The NLP's functions as CasADi wants them. It must outlive the solver that uses them."""

    def __init__(self, nlp: gise.Nlp) -> None:
        self._nlp = nlp
        self._functions: list[ca.Function] = []
        # What one of the functions has raised, and `solve` raises again.
        self.errors: list[BaseException] = []
        size, count = len(nlp.start), len(nlp.constraint_lower)
        self._shapes = {
            "point": ca.Sparsity.dense(size, 1),
            "rows": ca.Sparsity.dense(count, 1),
            "one": ca.Sparsity.dense(1, 1),
            "none": ca.Sparsity.dense(0, 1),
            "jacobian": _sparsity(nlp.jacobian_pattern, count, size),
            "hessian": _sparsity(nlp.hessian_pattern, size, size),
        }

    def function(self, name: str, inputs: str, outputs: str, body: Callable[..., Sequence[Any]]) -> ca.Function:
        """`inputs` and `outputs` list the names of their shapes."""
        given, returned = ([self._shapes[shape] for shape in side.split()] for side in (inputs, outputs))
        self._functions.append(_Function(name, given, returned, body, self.errors))
        return self._functions[-1]

    def hessian(self) -> ca.Function:
        def body(w: gise.Array, _: gise.Array, factor: gise.Array, weights: gise.Array) -> list[gise.Array]:
            return [self._nlp.hessian(w, factor[0], weights)]

        return self.function("nlp_hess_l", "point none one rows", "hessian", body)

    def watchdog(self) -> ca.Function:
        inputs = "point one rows point rows none"
        return self.function("watchdog", inputs, "one", lambda *_: [self._nlp.should_stop()])

    def solve(
        self, solver: str, options: dict[str, Any], start: dict[str, gise.Array] | None = None
    ) -> tuple[gise.Array, gise.Array, dict[str, Any]]:
        """The last point, its multipliers and the solver's statistics. `start` has CasADi's names."""
        nlp, w = self._nlp, ca.MX.sym("w", len(self._nlp.start))
        objective = self.function("objective", "point", "one", lambda w: [nlp.objective(w)])
        constraints = self.function("constraints", "point", "rows", lambda w: [nlp.constraints(w)])
        quiet = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
        no_extras = {"no_nlp_grad": True, "calc_lam_p": False}
        function = ca.nlpsol(
            "nlp", solver, {"x": w, "f": objective(w), "g": constraints(w)}, quiet | no_extras | options
        )
        start = start or {"x0": nlp.start}
        try:
            found = function(**start, lbx=nlp.lower, ubx=nlp.upper, lbg=nlp.constraint_lower, ubg=nlp.constraint_upper)
        except RuntimeError:
            if not self.errors:
                raise
        if self.errors:
            raise self.errors[0]
        return found["x"].full().ravel(), found["lam_g"].full().ravel(), function.stats()
