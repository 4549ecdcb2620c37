"""Removes kinks such as abs(u) and maximum(u, 0), on which an optimal control tends to rest.

Such a control becomes two, its part above the kink and its part below, and the model is smooth in
those. That is a relaxation. It is exact where only one of them is away from the kink at a time.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, replace

import casadi as ca

from gise.model.statement.variables import Variable

_KINKS = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN)


@dataclass(frozen=True)
class Split:
    """The control at `place` is `above + below - level`."""

    place: int
    level: float
    above: Variable
    below: Variable

    @property
    def overlap(self) -> ca.SX:
        return ca.fmin(self.above.symbol - self.level, self.level - self.below.symbol)


def split_controls(controls: list[Variable], expressions: ca.SX, whole: Container[str]) -> tuple[list[Split], ca.SX]:
    """The splits, and the expressions in terms of their parts. Controls with a label in `whole` are read elsewhere."""
    function = ca.Function("search", [ca.vertcat(*ca.symvar(expressions))], [expressions])
    operations = [function.instruction_id(k) for k in range(function.n_instructions())]
    if not set(operations) & set(_KINKS):
        return [], expressions
    is_whole = [u.ends or u.choices or u.lag or u.label in whole for u in controls]
    indices = {u.symbol.element_hash(): k for k, u in enumerate(controls) if not is_whole[k]}
    splits: dict[int, Split] = {}
    changed: dict[int, ca.SX] = {}
    for operation, node in zip(operations, ca.vertsplit(function.instructions_sx()), strict=True):
        if operation in (ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST):
            continue
        operands = [node.dep(k) for k in range(node.n_dep())]
        smooth = _without_kink(operation, operands, controls, indices, splits) if operation in _KINKS else None
        if smooth is not None:
            changed[node.element_hash()] = smooth
        elif any(operand.element_hash() in changed for operand in operands):
            if node.is_call():
                return [], expressions
            rebuild = ca.SX.binary if len(operands) == 2 else ca.SX.unary
            changed[node.element_hash()] = rebuild(node.op(), *(changed.get(o.element_hash(), o) for o in operands))
    if not splits:
        return [], expressions
    rebuilt = ca.vertcat(*(changed.get(entry.element_hash(), entry) for entry in ca.vertsplit(expressions)))
    originals = ca.vertcat(*(controls[index].symbol for index in splits))
    parts = ca.vertcat(*(s.above.symbol + s.below.symbol - s.level for s in splits.values()))
    return list(splits.values()), ca.substitute(rebuilt, originals, parts)


def _without_kink(
    operation: int, operands: list[ca.SX], controls: list[Variable], indices: dict[int, int], splits: dict[int, Split]
) -> ca.SX | None:
    """A smooth form of a kink at a fixed value of one control, which is added to `splits`."""
    switch = operands[0] if operation == ca.OP_FABS else operands[0] - operands[1]
    symbols = [symbol.element_hash() for symbol in ca.symvar(switch)]
    index = indices.get(symbols[0]) if len(symbols) == 1 else None
    if index is None:
        return None
    control = controls[index]
    slope = ca.densify(ca.jacobian(switch, control.symbol))
    if not slope.is_constant() or not float(slope):
        return None
    level = -float(ca.evalf(ca.substitute(switch, control.symbol, ca.SX(0)))) / float(slope) + 0.0
    if not control.lower < level < control.upper:
        return None
    above = replace(control, symbol=ca.SX.sym(control.label), lower=level)
    below = replace(control, symbol=ca.SX.sym(control.label), upper=level)
    split = splits.setdefault(index, Split(index, level, above, below))
    if split.level != level:
        return None
    magnitude = abs(float(slope)) * (split.above.symbol - split.below.symbol)
    if operation == ca.OP_FABS:
        return magnitude
    return (operands[0] + operands[1] + (magnitude if operation == ca.OP_FMAX else -magnitude)) / 2
