"""The paper's two theorems on the OBGIM's error, and its count of operations, beside what is measured."""

from __future__ import annotations

import math
import warnings

import numpy as np
from matplotlib.figure import Figure

import gise
from experiments.sweeping import Lab, table
from gise_plugins.quadratures.obgim import Obgim, error_factor, optimal_alpha

_LIMITS = (-0.5, 0.3, 0.8)
_ORDERS = tuple(range(2, 21, 2))
# The integrand is exp(rate · s). Its errors stay above rounding for longer than those of exp(s).
_RATE = 4.0


def errors(limit: float, order: int) -> tuple[float, float, float, float, float]:
    """α*, the error, the least and the most that Theorem 1 allows, and Theorem 2's bound with D = 1."""
    alpha, rule = optimal_alpha(limit, order), Obgim().rule(np.array([limit]), order)
    exact = (math.exp(_RATE * limit) - math.exp(-_RATE)) / _RATE
    error = abs(exact - float(rule.matrix[0] @ np.exp(_RATE * rule.points)))
    least, most = (_RATE ** (order + 1) * math.exp(_RATE * end) for end in (-1, 1))
    factor = abs(error_factor(alpha, limit, order)) / 2**order / math.factorial(order + 1)
    bound = most * 2.0**-order * math.e**order * order ** (alpha - order - 1.5) * (limit + 1)
    if alpha < 0:
        # The theorem's factor for an even M.
        gammas = math.gamma((order + 3) / 2) * math.gamma(alpha + 0.5) / math.gamma((order + 1) / 2 + alpha)
        bound *= 2 * gammas / math.sqrt(math.pi * (order + 1) * (order + 2 * alpha + 1))
    return alpha, error, least * factor, most * factor, bound


def theorems(lab: Lab) -> None:
    """The OBGIM's error for three upper limits as M grows."""
    figure = Figure(figsize=(12, 3.4), layout="constrained")
    rows = []
    for axes, limit in zip(figure.subplots(1, len(_LIMITS), sharey=True), _LIMITS, strict=True):
        alphas, *curves = np.transpose([errors(limit, order) for order in _ORDERS])
        measured, least, most, bound = np.maximum(curves, 1e-20)
        axes.fill_between(_ORDERS, least, most, color="0.85", label="Theorem 1, over all ξ")
        axes.semilogy(_ORDERS, measured, "o-", label="measured")
        axes.semilogy(_ORDERS, bound, "--", label="Theorem 2, with D = 1")
        axes.set(title=f"from -1 to {limit:g}", xlabel="M", ylabel="error")
        for order, alpha, *values in list(zip(_ORDERS, alphas, measured, most, bound, strict=True))[1:7:2]:
            # Where the search finds a zero of the formula, its digits are those of rounding.
            shown = (f"{value:.0e}" if value > 1e-3 * values[0] else "about 0" for value in values)
            rows.append((limit, order, f"{alpha:.3f}", *shown))
    figure.axes[0].legend()
    figure.savefig(lab.folder / "figure.png", dpi=80)
    lab.report(table(["upper limit", "M", "the row's α", "error", "most by Theorem 1", "Theorem 2, D = 1"], rows))


def operations(lab: Lab) -> None:
    """The paper's operations for one element with M = 16, and the points at which gise evaluates the model there."""
    problem, rows = gise.get_problem("linear_quadratic"), []
    for nodes in (4, 8, 14):
        limits = np.append(gise.get_plugin("basis", "gegenbauer").nodes(nodes + 1), 1.0)
        counts = [(1 + 2 * 16) * (1 + nodes), (1 + nodes) * (1 + 2 * nodes), len(Obgim().rule(limits, 16).points)]
        for method in ({"quadrature": Obgim(16)}, {"transcription": "lgr"}):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", gise.ConvergenceWarning)
                mesh = {"elements": 1, "nodes": nodes}
                solution = gise.solve(problem, refinement="none", mesh=mesh, **method)
            counts.append(solution.history[0].evaluations)
        rows.append((nodes, *counts))
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    header = [
        "N",
        "operations, OBGIM",
        "operations, square matrix",
        "points of the OBGIM",
        "evaluations, OBGIM",
        "evaluations, LGR",
    ]
    axes, (degrees, *columns) = figure.add_subplot(xlabel="N"), np.transpose(rows)
    axes.semilogy(degrees, np.transpose(columns), "o-", label=header[1:])
    axes.legend(fontsize=8)
    figure.savefig(lab.folder / "figure.png", dpi=80)
    lab.report(table(header, rows))
