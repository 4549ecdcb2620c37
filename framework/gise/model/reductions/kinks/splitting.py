"""Removes kinks such as abs(u) and maximum(u, 0), on which an optimal control tends to rest.

Such a control becomes two, its part above the kink and its part below, and the model is smooth in
those. That is a relaxation. It is exact where only one of them is away from the kink at a time.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import casadi as ca

from gise.model import graph
from gise.model.reductions.reduction import Answer, Inverse
from gise.model.statement.statement import PhaseStatement, Split, Statement, column
from gise.model.statement.variables import Variable

KINKS = {ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN}


def split_controls(statement: Statement) -> Inverse | None:
    """The part above keeps the control's symbol and index. Outputs stay, since they read the whole control."""
    expressions = column(statement.expressions())
    if not graph.operations(expressions) & KINKS:
        return None
    splitter = _Splitter(statement)
    expressions = graph.rewritten(expressions, splitter.without_kink)
    for phase, control, above, below in splitter.parts.values():
        expressions = ca.substitute(expressions, control.symbol, above.symbol + below.symbol - above.lower)
        expressions = ca.substitute(expressions, above.symbol, control.symbol)
        phase.splits.append(Split(phase.variables.index(control), len(phase.variables), above.lower))
        above = replace(above, symbol=control.symbol)
        phase.controls = {name: [above if v is control else v for v in group] for name, group in phase.controls.items()}
        phase.controls[f"{control.label} below its kink"] = [below]
        statement.adopt(below.symbol, phase)
    statement.replace_expressions(expressions)
    return partial(_join, [phase.splits for phase in statement.phases])


def _join(splits: list[list[Split]], answer: Answer) -> None:
    for own, variables, series in zip(splits, answer.variables, answer.series, strict=True):
        for split in own:
            series[:, split.above] += series[:, split.below]
            series[:, split.above, 0] -= split.level
            variables[split.above] = replace(variables[split.above], lower=variables[split.below].lower)


class _Splitter:
    def __init__(self, statement: Statement) -> None:
        # A control whose value is read at another time must stay whole.
        read = {v.lag.source for phase in statement.phases for v in phase.variables if v.lag}
        self._controls = {
            control.symbol.element_hash(): (phase, control)
            for phase in statement.phases
            for group in phase.controls.values()
            for control in group
            if not (control.ends or control.choices or control.lag)
            and control.label not in read | {sample.label for sample in phase.samples}
        }
        # By the hash of each control that is split: its phase, itself, and its parts above and below.
        self.parts: dict[int, tuple[PhaseStatement, Variable, Variable, Variable]] = {}

    def without_kink(self, node: ca.SX, operands: list[ca.SX]) -> ca.SX | None:
        """A smooth form of a kink at a fixed value of one control."""
        if (operation := node.op()) not in KINKS:
            return None
        switch = operands[0] if operation == ca.OP_FABS else operands[0] - operands[1]
        key, *others = [symbol.element_hash() for symbol in ca.symvar(switch)] or [0]
        if others or key not in self._controls:
            return None
        phase, control = self._controls[key]
        slope = ca.densify(ca.jacobian(switch, control.symbol))
        if not slope.is_constant() or not float(slope):
            return None
        level = -float(ca.evalf(ca.substitute(switch, control.symbol, ca.SX(0)))) / float(slope) + 0.0
        if not control.lower < level < control.upper:
            return None
        above = replace(control, symbol=ca.SX.sym(control.label), lower=level)
        below = replace(control, symbol=ca.SX.sym(control.label), upper=level, role="helper")
        _, _, above, below = self.parts.setdefault(key, (phase, control, above, below))
        if above.lower != level:
            return None
        magnitude = abs(float(slope)) * (above.symbol - below.symbol)
        if operation == ca.OP_FABS:
            return magnitude
        return (operands[0] + operands[1] + (magnitude if operation == ca.OP_FMAX else -magnitude)) / 2
