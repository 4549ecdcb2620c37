"""Norms and roots, whose slopes are not defined at zero.

The norm of some controls is removed by polar coordinates: u = r d / |d|, with the radius r >= 0 and a direction d. The
model is smooth in those, also where the thrust is off, and limits on the norm become bounds on r.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np
from numpy.polynomial import legendre

from gise.model import graph
from gise.model.reductions.bounds import make_bounds
from gise.model.reductions.reduction import Answer, Inverse
from gise.model.statement.input_values import as_sx
from gise.model.statement.statement import Constraint, PhaseStatement, Polar, Statement, column
from gise.model.statement.variables import Variable

_ROOTS = {ca.OP_SQRT, ca.OP_HYPOT, ca.OP_CONSTPOW, ca.OP_POW}
# Added under a root that can be zero. It changes no digit of a value, and keeps two derivatives finite.
_TINY = 1e-100


def regularise_roots(statement: Statement) -> None:
    """At zero, the slope of a norm or of sqrt(max(x, 0)) becomes zero, where it would be NaN."""
    expressions = column(statement.expressions())
    if any(map(_can_vanish, graph.nodes_with(expressions, _ROOTS))):
        statement.replace_expressions(graph.rewritten(expressions, _regularised))


def _can_vanish(root: ca.SX) -> bool:
    """Whether it is a fractional power of something that is never negative, but may be zero."""
    if root.op() in (ca.OP_SQRT, ca.OP_HYPOT):
        is_fractional = True
    else:
        is_fractional = root.dep(1).is_constant() and 0 < float(root.dep(1)) < 2 and float(root.dep(1)) != 1
    base = root.dep(0)
    is_clipped = base.is_op(ca.OP_FMAX) and (base.dep(0).is_zero() or base.dep(1).is_zero())
    return is_fractional and (is_clipped or base.is_op(ca.OP_FABS) or bool(_squared_terms(root)))


def _regularised(node: ca.SX, parts: list[ca.SX]) -> ca.SX | None:
    if node.op() not in _ROOTS or not _can_vanish(node):
        return None
    if node.is_op(ca.OP_HYPOT):
        return ca.sqrt(parts[0] ** 2 + parts[1] ** 2 + _TINY)
    return graph.rebuilt(node, [parts[0] + _TINY, *parts[1:]])


def _squared_terms(root: ca.SX) -> list[ca.SX]:
    """What is squared and added under a root, or nothing if there is more to it."""
    if root.is_op(ca.OP_HYPOT):
        return [root.dep(0), root.dep(1)]
    pending, terms = [root.dep(0)], []
    while pending:
        if (node := pending.pop()).is_op(ca.OP_ADD):
            pending += [node.dep(1), node.dep(0)]
        elif node.is_op(ca.OP_SQ):
            terms.append(node.dep(0))
        elif not node.is_zero():
            return []
    return terms


def use_polar_controls(statement: Statement) -> Inverse | None:
    """The direction keeps the controls' symbols and indices. Outputs stay, since they read the controls themselves."""
    originals: list[list[Variable]] = [phase.variables for phase in statement.phases]
    for phase in statement.phases:
        while found := _controls_in_norm(statement, phase):
            _make_polar(statement, phase, found)
    polars = [phase.polars for phase in statement.phases]
    return partial(_to_cartesian, polars, originals) if any(polars) else None


def _norm_keys(node: ca.SX) -> list[int]:
    terms = _squared_terms(node) if node.op() in (ca.OP_SQRT, ca.OP_HYPOT) else []
    return sorted(term.element_hash() for term in terms) if all(term.is_symbolic() for term in terms) else []


def _controls_in_norm(statement: Statement, phase: PhaseStatement) -> list[Variable]:
    """The most controls that stand together in a norm, and are read at no other time."""
    taken = {index for polar in phase.polars for index in polar.direction} | {s.above for s in phase.splits}
    read = {v.lag.source for each in statement.phases for v in each.variables if v.lag}
    free = {
        v.symbol.element_hash(): v
        for k, v in enumerate(phase.variables)
        if v.role == "control" and v.is_pointwise and not (v.ends or v.continuous or k in taken or v.label in read)
    }
    # A norm that is only compared with a positive number is far from zero wherever that matters.
    compared = [c for c in statement.constraints if c.right.is_constant() and float(c.right) > 0 and _norm_keys(c.left)]
    # One object may stand both in a comparison and elsewhere.
    expressions = statement.expressions()
    uses = Counter(map(id, expressions)) - Counter(id(c.left) for c in compared)
    others = column([expression for expression in expressions if id(expression) in uses])
    candidates = map(_norm_keys, graph.nodes_with(others, {ca.OP_SQRT, ca.OP_HYPOT}) if len(free) > 1 else [])
    keys = max(
        (keys for keys in candidates if len(set(keys)) == len(keys) > 1 and {*keys} <= free.keys()), key=len, default=[]
    )
    return [variable for key, variable in free.items() if key in keys]


def _make_polar(statement: Statement, phase: PhaseStatement, controls: list[Variable]) -> None:
    for u in controls:
        for side, bound in (("lower", u.lower), ("upper", u.upper)):
            if math.isfinite(bound):
                left, right = (as_sx(bound), u.symbol) if side == "lower" else (u.symbol, as_sx(bound))
                statement.constraints.append(Constraint(f"{u.label}.{side}", left, right, False, phase))
    label, keys = f"norm({', '.join(u.label for u in controls)})", sorted(u.symbol.element_hash() for u in controls)
    radius, direction = ca.SX.sym(label), column([u.symbol for u in controls])
    expressions = graph.rewritten(
        column(statement.expressions()), lambda node, _: radius if _norm_keys(node) == keys else None
    )
    statement.replace_expressions(ca.substitute(expressions, direction, radius * direction / ca.norm_2(direction)))
    # The length of the direction has no effect, so it need not be held between the points at which it is set.
    statement.constraints.append(Constraint(label, ca.sumsqr(direction), ca.SX(1), True, phase, is_helper=True))
    phase.polars.append(Polar(tuple(map(phase.variables.index, controls)), len(phase.variables)))
    for name, group in phase.controls.items():
        phase.controls[name] = [replace(v, lower=-math.inf, upper=math.inf) if v in controls else v for v in group]
    phase.controls[label] = [Variable(label, radius, 0.0, math.inf, None, hides_bounds=True)]
    statement.adopt(radius, phase)
    make_bounds(statement, phase)


def _to_cartesian(polars: list[list[Polar]], originals: list[list[Variable]], answer: Answer) -> None:
    for number, own in enumerate(polars):
        if not own:
            continue
        series = answer.series[number]
        # The product has twice the degree, and a few more follow the length of the direction.
        points = legendre.leggauss(count := 2 * series.shape[2] + 4)[0]
        values = series @ legendre.legvander(points, series.shape[2] - 1).T
        answer.series[number] = series = np.pad(series, [(0, 0), (0, 0), (0, count - series.shape[2])])
        for polar in own:
            direction = values[:, polar.direction]
            controls = (
                direction * values[:, [polar.radius]] / np.linalg.norm(direction, axis=1, keepdims=True).clip(_TINY)
            )
            series[:, polar.direction] = controls @ np.linalg.inv(legendre.legvander(points, count - 1)).T
            for index in polar.direction:
                answer.variables[number][index] = originals[number][index]
