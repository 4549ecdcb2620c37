"""One timed solve by ASSET. The setting is its scheme and its segments, as in `LGL3:16` or `LGL3:16:adaptive`."""

from __future__ import annotations

import math
from typing import Any

import asset_asrl as asset
import numpy as np

from experiments.benchmark.case import Case, Sheet, Variable, time_a_peer, toolbox
from experiments.benchmark.cases import CASES

_FUNCTIONS, _TOOLS = asset.VectorFunctions, toolbox(asset.VectorFunctions, [], [])


def _limit(phase: Any, region: str, index: int, variable: Variable, scale: float) -> None:
    if math.isfinite(variable.lower):
        phase.addLowerVarBound(region, index, variable.lower / scale)
    if math.isfinite(variable.upper):
        phase.addUpperVarBound(region, index, variable.upper / scale)


def solve(case: Case, sheet: Sheet, setting: str) -> float:
    """ASSET orders its variables as states, time and controls. They are divided by the case's scales."""
    scheme, segments, *adaptive = setting.split(":")
    count, variables = len(sheet.states), [*sheet.states, sheet.tf, *sheet.controls]
    scales = np.insert(np.array(case.scales or [1.0] * (len(variables) - 1), float), count, case.time_scale).tolist()
    every = list(range(len(variables)))

    def in_units(arguments: Any) -> tuple[Any, list[Any], list[Any], Any]:
        values = [arguments[k] * scale if scale != 1 else arguments[k] for k, scale in enumerate(scales)]
        return values[count], values[:count], values[count + 1 :], _TOOLS

    rates = case.rates(*in_units(asset.OptimalControl.ODEArguments(count, len(sheet.controls))))
    factors = [case.time_scale / scale for scale in scales[:count]]
    scaled = [rate * factor if factor != 1 else rate for rate, factor in zip(rates, factors, strict=True)]
    ode = asset.OptimalControl.ODEBase(_FUNCTIONS.stack(scaled), count, len(sheet.controls))
    shares = np.linspace(0, 1, 101)
    guess = np.array([v.guess_at(shares) * (shares if v is sheet.tf else 1) for v in variables]).T / scales
    phase, point = ode.phase(scheme, list(guess), int(segments)), in_units(_FUNCTIONS.Arguments(len(variables)))

    phase.addBoundaryValue("Front", [count], [0.0])
    if sheet.tf.lower == sheet.tf.upper:
        phase.addBoundaryValue("Back", [count], [sheet.tf.lower / case.time_scale])
    else:
        _limit(phase, "Back", count, sheet.tf, case.time_scale)
    for k, variable in enumerate(variables):
        if variable is not sheet.tf:
            _limit(phase, "Path", k, variable, scales[k])
        for region, value in (("Front", variable.initial), ("Back", variable.final)):
            if value is not None:
                phase.addBoundaryValue(region, [k], [value / scales[k]])
    for function in case.zero_along(*point):
        phase.addEqualCon("Path", function, every)
    for function in case.zero_at_ends([], point[1], _TOOLS):
        phase.addEqualCon("Back", function, every)

    if case.running:
        phase.addIntegralObjective(case.running(*point) * (case.time_scale / case.cost_scale), every)
    if case.timed:
        phase.addDeltaTimeObjective(case.time_scale / case.cost_scale)
    if case.maximised is not None:
        phase.addValueObjective("Back", case.maximised, -scales[case.maximised] / case.cost_scale)
    phase.setThreads(1, 1)
    phase.optimizer.set_PrintLevel(3)
    phase.optimizer.set_OptLSMode("L1")
    phase.optimizer.set_MaxIters(500)
    phase.PrintMeshInfo = False
    phase.setAdaptiveMesh(bool(adaptive))
    is_solved = phase.optimize() in (
        asset.Solvers.ConvergenceFlags.CONVERGED,
        asset.Solvers.ConvergenceFlags.ACCEPTABLE,
    )
    sign = 1 if case.maximised is None else -1
    return sign * case.cost_scale * float(phase.optimizer.LastObjVal) if is_solved else math.nan


if __name__ == "__main__":
    time_a_peer(CASES, solve)
