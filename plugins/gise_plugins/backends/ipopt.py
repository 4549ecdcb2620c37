"""IPOPT with MUMPS, from CasADi's wheel."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import gise
from gise_plugins.backends.centring import centred
from gise_plugins.backends.ipopt_library import Beginning, Ending, called_directly
from gise_plugins.backends.newton import followed
from gise_plugins.backends.nlpsol import Bridge
from gise_plugins.backends.shifting import Shifted

_OUTCOMES: dict[str, gise.Outcome] = {
    "Solve_Succeeded": "solved",
    "Solved_To_Acceptable_Level": "solved",
    "Search_Direction_Becomes_Too_Small": "solved",
    "Feasible_Point_Found": "solved",
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "User_Requested_Stop": "stopped",
}
# Up to this many, IPOPT's own first barrier does well.
_FEW_INEQUALITIES = 150
# With fewer inequalities than this for each unknown, the barrier adds next to no curvature.
_OPEN = 0.1
# Only with more unknowns than this has MUMPS been seen to miscount the inertia.
_LARGE = 10_000
# An NLP that may gain more than this is not the last.
_ROUGH = 1e-5
# With multipliers, the first barrier is worth this many times the gain. A lower one jams, and a higher one forgets.
_GAP_BY_GAIN, _WIDEST_GAP = 3, 0.02

# A column of the Jacobian is dense if it has this many times the nonzeros of most, as that of a free time has.
_DENSE = 8
# With more dense columns than the first, minimum degree ordering lets MUMPS's fronts grow with the mesh. Nested
# dissection does not, and repays its own time from the second number of unknowns.
_FEW_DENSE, _WORTH_DISSECTING = 2, 1500
# The values of mumps_pivot_order.
_MINIMUM_DEGREE, _NESTED_DISSECTION = 6, 5

_FROM_MULTIPLIERS: dict[str, Any] = {
    "warm_start_init_point": "yes",
    **{f"warm_start_{kind}bound_{how}": 1e-9 for kind in ("", "slack_") for how in ("push", "frac")},
    "warm_start_mult_bound_push": 1e-9,
}
# Once a step has been shortened, full ones are tried for a while. In a flat, curved valley they get there sooner.
_ALONG_VALLEYS = {"watchdog_shortened_iter_trigger": 1, "watchdog_trial_iter_max": 15}


@dataclass(frozen=True)
class Ipopt:
    """An interior-point solver with exact sparse second derivatives."""

    max_iterations: int = 600
    verbose: bool = False

    def __post_init__(self) -> None:
        gise.require_count("backend.max_iterations", self.max_iterations, 0)

    def solve(self, nlp: gise.Nlp) -> gise.NlpResult:
        if getattr(nlp, "memory", None) is not None and (found := followed(nlp, self.max_iterations)):
            return found
        multipliers, on_bounds = getattr(nlp, "multipliers", None), getattr(nlp, "bound_multipliers", None)
        if multipliers is None or on_bounds is None:
            return self._solve(nlp, *_beginning(nlp, multipliers))
        if not nlp.gain:
            # With no gain to set a barrier from, the method jams where the multipliers are even slightly off.
            return self._solve(nlp, Beginning(nlp.start), {})
        shifted = Shifted(nlp, multipliers, on_bounds)
        gap = max(min(_GAP_BY_GAIN * nlp.gain, _WIDEST_GAP), nlp.tolerance)
        beginning, options = centred(shifted, gap, _barriers(nlp))
        result = self._solve(shifted, beginning, options | _ALONG_VALLEYS)
        point, multipliers = shifted.unshifted(result.point, result.multipliers)
        return replace(result, point=point, multipliers=multipliers)

    def _solve(self, nlp: gise.Nlp, beginning: Beginning, options: dict[str, Any]) -> gise.NlpResult:
        options = self._options(nlp) | options
        # Only through CasADi does IPOPT's log go to Python's own output, as a notebook needs.
        ending = None if self.verbose else called_directly(nlp, options, beginning)
        point, multipliers, status, iterations = ending or _through_casadi(nlp, options, beginning)
        message = "IPOPT: " + status.replace("_", " ").lower()
        return gise.NlpResult(_OUTCOMES.get(status, "failed"), point, multipliers, iterations, message)

    def _options(self, nlp: gise.Nlp) -> dict[str, Any]:
        barriers = _barriers(nlp)
        complementarity = nlp.tolerance * min(1, 100 / barriers)
        options = {
            "print_level": 5 if self.verbose else 0,
            "sb": "yes",
            # A stray ipopt.opt in the working folder must not change results.
            "option_file_name": "",
            "max_iter": self.max_iterations,
            "tol": nlp.tolerance,
            "acceptable_tol": max(1e3 * nlp.tolerance, 1e-8),
            "acceptable_iter": 5,
            "diverging_iterates_tol": 1e13,
            # The NLP comes scaled.
            "nlp_scaling_method": "none",
            # Relaxed bounds alone would cost seven digits.
            "bound_relax_factor": 0,
            # MUMPS's matching makes an iteration's time grow faster than the mesh.
            "mumps_permuting_scaling": 0,
            "mumps_pivot_order": _ordering(nlp),
            "mumps_mem_percent": 100,
            "mu_strategy": "adaptive",
            "adaptive_mu_globalization": "kkt-error",
            # Each inequality leaves its share of the barrier in the objective.
            "compl_inf_tol": complementarity,
            "mu_min": complementarity / 30,
            # Far from feasible a cost can often be lowered without limit, so the iterates may not stray there.
            "theta_max_fact": 2 if nlp.warm else 10,
        }
        if len(nlp.start) > _LARGE:
            # With small pivots MUMPS then miscounts the inertia, and IPOPT shortens steps that were right.
            options["mumps_pivtol"] = 1e-4
        if not nlp.warm:
            # A high barrier steers clear of poor optima. Over many inequalities, though, it outweighs the objective
            # and drives free times and states to absurd values.
            height = min(1, (_FEW_INEQUALITIES / barriers) ** 2)
            # A scout that stops with its barrier still up does not show which limits are active.
            options["acceptable_compl_inf_tol"] = 10 * complementarity
            if barriers < _OPEN * len(nlp.start):
                # Where the cost is linear too, IPOPT's slight curvature makes a first step of a thousand sizes.
                options["first_hessian_perturbation"] = 0.3
            return options | {"bound_mult_init_val": height, "mu_init": 0.1 * height, "mu_max": 100 * height}
        gain = getattr(nlp, "gain", 0.0)
        push = float(np.clip(30 * gain, 1e-4, 1e-2))
        options |= {
            "bound_mult_init_method": "mu-based",
            # Newton steps that have stalled at the rounding level need not be repeated.
            "acceptable_iter": 2,
            "acceptable_compl_inf_tol": nlp.tolerance,
            "constr_mult_init_max": 1e8,
            **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), push),
        }
        if not gain:
            return options | {"mu_init": 1e-7, "max_iter": min(self.max_iterations, 150)}
        # The barrier starts at the gain or the push, and ends at what is asked. A lower one jams the steps.
        barrier = nlp.tolerance / barriers
        options |= {
            "mu_init": max(gain, push) / barriers,
            "mu_min": barrier / 3,
            "compl_inf_tol": 3 * barrier,
            "acceptable_compl_inf_tol": 10 * barrier,
            # The objective's error is of second order in the gradient's.
            "tol": nlp.tolerance**0.75,
            "acceptable_tol": 100 * nlp.tolerance**0.75,
            "constr_viol_tol": nlp.tolerance,
            "acceptable_constr_viol_tol": 10 * nlp.tolerance,
        }
        if gain < _ROUGH:
            return options
        # Where the problem is not convex, many short steps may follow that gain less than the next mesh will.
        return options | {
            "acceptable_iter": 5,
            "acceptable_obj_change_tol": 0.01 * min(gain, 1e-3),
            "acceptable_compl_inf_tol": 0.01 * min(gain, 1e-3) / barriers,
            "acceptable_constr_viol_tol": 0.1 * min(gain, 1e-3),
            "acceptable_tol": 0.1,
        }


def _beginning(nlp: gise.Nlp, multipliers: gise.Array | None) -> tuple[Beginning, dict[str, Any]]:
    if multipliers is None:
        return Beginning(nlp.start), {}
    jacobian = np.nan_to_num(nlp.lagrangian_gradient(nlp.start, multipliers))
    return Beginning(nlp.start, multipliers, np.maximum([jacobian, -jacobian], 0)), _FROM_MULTIPLIERS


def _through_casadi(nlp: gise.Nlp, options: dict[str, Any], beginning: Beginning) -> Ending:
    bridge = Bridge(nlp)
    functions = {
        "iteration_callback": bridge.watchdog(),
        "grad_f": bridge.function(
            "nlp_grad_f", "point none", "one point", lambda w, _: [nlp.objective(w), nlp.gradient(w)]
        ),
        "jac_g": bridge.function(
            "nlp_jac_g", "point none", "rows jacobian", lambda w, _: [nlp.constraints(w), nlp.jacobian(w)]
        ),
        "hess_lag": bridge.hessian(),
    }
    start = {"x0": beginning.point}
    if beginning.multipliers is not None and beginning.on_bounds is not None:
        start |= {"lam_g0": beginning.multipliers, "lam_x0": beginning.on_bounds[1] - beginning.on_bounds[0]}
    point, multipliers, stats = bridge.solve("ipopt", {"ipopt": options} | functions, start)
    return Ending(point, multipliers, stats["return_status"], stats.get("iter_count", 0))


def _ordering(nlp: gise.Nlp) -> int:
    if len(nlp.start) < _WORTH_DISSECTING or not len(columns := nlp.jacobian_pattern[1]):
        return _MINIMUM_DEGREE
    lengths = np.bincount(columns)
    return _NESTED_DISSECTION if (lengths > _DENSE * np.percentile(lengths, 95)).sum() > _FEW_DENSE else _MINIMUM_DEGREE


def _barriers(nlp: gise.Nlp) -> int:
    """The number of inequalities, among which a gap is shared. A handful would leave each too much."""
    loose = nlp.constraint_lower < nlp.constraint_upper
    sides = (nlp.lower, nlp.upper, nlp.constraint_lower[loose], nlp.constraint_upper[loose])
    return max(sum(int(np.isfinite(side).sum()) for side in sides), 10)
