"""The few lines that sum up a solution, for the terminal and the report alike."""

from __future__ import annotations

import numpy as np

from gise.solution.ranges import listed
from gise.solution.solution import Solution

_MOST_ARCS = 6


def cost_error(cost: float, optimum: float | None) -> float | None:
    """Relative to a known optimum, or absolute where that is zero."""
    return None if optimum is None else abs(cost - optimum) / (abs(optimum) or 1.0)


def summary_rows(solution: Solution, optimum: float | None) -> list[tuple[str, str]]:
    rows = [("cost", f"{solution.cost:.13g}")]
    if optimum is not None:
        kind = "relative" if optimum else "absolute"
        rows.append(("optimum", f"{optimum:.13g}, {kind} error {cost_error(solution.cost, optimum):.1e}"))
    if solution.relaxed_cost is not None:
        gap = cost_error(solution.cost, solution.relaxed_cost)
        rows.append(("relaxed", f"{solution.relaxed_cost:.13g} with mixed choices, a gap of {gap:.1e}"))
    rows.append(("errors", ", ".join(f"{name} {value:.1e}" for name, value in vars(solution.errors).items())))
    rows.append(("horizon", f"{solution.t0:.10g} to {solution.tf:.10g}"))
    rows += [("phase", f"{name} from {t0:.10g} to {tf:.10g}") for name, (t0, tf) in solution.phases.items() if name]
    for name, value in solution.parameters.items():
        spread = (
            np.ravel(solution.interval(name), "F") if solution.covariance is not None and not np.ndim(value) else ()
        )
        interval = "".join(f", 95% interval {low:.6g} to {high:.6g}" for low, high in np.reshape(spread, (-1, 2)))
        rows.append(("parameter", f"{name} = {listed(value)} {solution.unit(name)}".rstrip() + interval))
    for name, value in solution.inputs.items():
        values, slopes = (listed(each) for each in (value, solution.sensitivity(name)))
        rows.append(("input", f"{name} = {values}, with sensitivity {slopes}"))
    rows.append(("junctions", listed(solution.junctions.tolist())))
    arcs = [f"{name} at {a:.9g}" if a == b else f"{name} from {a:.9g} to {b:.9g}" for name, a, b in solution.arcs]
    rows += [("active", arc) for arc in arcs[:_MOST_ARCS]] + [("active", f"and {len(arcs) - _MOST_ARCS} more")] * (
        len(arcs) > _MOST_ARCS
    )
    degrees = sorted({element.state_degree for element in solution.mesh})
    span = f"{degrees[0]} to {degrees[-1]}" if len(degrees) > 1 else degrees[0]
    edges = f", inner edges {listed(solution.edges[1:-1].tolist())}" if len(solution.mesh) <= 6 else ""
    rows.append(("mesh", f"{len(solution.mesh)} element(s) of state degree {span}{edges}"))
    rows.append(("time", f"{solution.seconds:.2f} s in {solution.history[-1].number} round(s)"))
    return rows
