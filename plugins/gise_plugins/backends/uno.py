"""Uno, from CasADi's wheel."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

import gise
from gise_plugins.backends.nlpsol import Bridge


@dataclass(frozen=True)
class Uno:
    """`preset` is one of Uno's methods: ipopt (interior point), filtersqp or funnelsqp.

    The QP solver in CasADi's wheel takes only convex QPs, so the SQP methods suit convex problems.
    """

    preset: str = "ipopt"
    max_iterations: int = 600

    def __post_init__(self) -> None:
        gise.require_count("backend.max_iterations", self.max_iterations, 1)
        if self.preset not in ("ipopt", "filtersqp", "funnelsqp"):
            raise gise.SettingsError(f"backend.preset must be ipopt, filtersqp or funnelsqp, not {self.preset!r}.")

    def solve(self, nlp: gise.Nlp) -> gise.NlpResult:
        bridge = Bridge(nlp)
        options: dict[str, object] = {
            "uno": self._options(nlp),
            "cache": _derivatives(bridge, nlp),
            "iteration_callback": bridge.watchdog(),
        }
        # CasADi calls nlp_grad after Uno whatever it is told, and corrupts memory if that is missing.
        options["no_nlp_grad"] = False
        try:
            point, multipliers, stats = bridge.solve("uno", options)
        except RuntimeError as error:
            if bridge.errors:
                raise
            reason = f"Uno: {str(error).splitlines()[-1]}"
            return gise.NlpResult("failed", nlp.start, np.zeros(len(nlp.constraint_lower)), 0, reason)
        status = str(stats["return_status"]).lower()
        outcome: gise.Outcome = "failed"
        if "feasible kkt" in status:
            outcome = "solved"
        elif nlp.should_stop():
            outcome = "stopped"
        elif "infeasible" in status:
            outcome = "infeasible"
        elif "unbounded" in status:
            outcome = "unbounded"
        return gise.NlpResult(outcome, point, multipliers, stats.get("iter_count", 0), f"Uno: {status}")

    def _options(self, nlp: gise.Nlp) -> dict[str, object]:
        options = {
            "preset": self.preset,
            "logger": "SILENT",
            "max_iterations": self.max_iterations,
            **dict.fromkeys(("primal_tolerance", "dual_tolerance"), nlp.tolerance),
            **dict.fromkeys(("loose_primal_tolerance", "loose_dual_tolerance"), max(1e3 * nlp.tolerance, 1e-8)),
            "loose_tolerance_iteration_threshold": 5,
        }
        if self.preset != "ipopt":
            return options | {"inertia_correction_strategy": "primal"}
        pushes = dict.fromkeys(("barrier_push_variable_to_interior_k1", "barrier_push_variable_to_interior_k2"), 1e-5)
        return options | ({"barrier_initial_parameter": 1e-6, **pushes} if nlp.warm else {})


def _derivatives(bridge: Bridge, nlp: gise.Nlp) -> dict[str, object]:
    """By the names under which CasADi would otherwise derive them."""

    # CasADi asks for products with the Hessian as the derivative of this function, whose value it never
    # uses. So a stand-in serves: it is linear in w, with the Hessian as a slope that is held constant.
    w, none, factor, weights = (ca.MX.sym("input", size) for size in (len(nlp.start), 0, 1, len(nlp.constraint_lower)))
    hessian = bridge.hessian()
    slope = ca.triu2symm(ca.stop_diff(hessian(w, none, factor, weights), 1))

    def at_the_end(w: gise.Array, _: gise.Array, factor: gise.Array, weights: gise.Array) -> list[object]:
        # CasADi prints a warning if the last point is undefined, which the outcome tells anyway.
        values = (nlp.objective(w), nlp.constraints(w), nlp.lagrangian_gradient(w, weights), 0.0)
        return [np.nan_to_num(value) for value in values]

    functions = [
        bridge.function("nlp_grad", "point none one rows", "one rows point none", at_the_end),
        bridge.function("nlp_grad_f", "point none", "point", lambda w, _: [nlp.gradient(w)]),
        bridge.function("nlp_jac_g", "point none", "jacobian", lambda w, _: [nlp.jacobian(w)]),
        ca.Function("nlp_grad_l", [w, none, factor, weights], [slope @ w]),
        hessian,
    ]
    return {function.name(): function for function in functions}
