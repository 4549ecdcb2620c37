"""Writes an expression as people would, with the user's names."""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca

from gise.model import calls, graph
from gise.model.tables.table import table_read

_LONGEST = 240
_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(1, 7)
_INFIX = {
    **{ca.OP_AND: (" & ", 0), ca.OP_OR: (" | ", 0)},
    **{ca.OP_LT: (" < ", _COMPARISON), ca.OP_LE: (" <= ", _COMPARISON)},
    **{ca.OP_EQ: (" == ", _COMPARISON), ca.OP_NE: (" != ", _COMPARISON)},
    **{ca.OP_ADD: (" + ", _SUM), ca.OP_SUB: (" - ", _SUM), ca.OP_MUL: ("*", _PRODUCT), ca.OP_DIV: ("/", _PRODUCT)},
    **{ca.OP_POW: ("**", _POWER), ca.OP_CONSTPOW: ("**", _POWER)},
}
_AS_INFIX = {ca.OP_SQ: (ca.OP_POW, None, "2"), ca.OP_TWICE: (ca.OP_MUL, "2", None), ca.OP_INV: (ca.OP_DIV, "1", None)}
_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}
_NAMES |= {ca.OP_FABS: "abs", ca.OP_FMAX: "maximum", ca.OP_FMIN: "minimum"}
_Text = tuple[str, int]


def formulas(expressions: ca.SX, meanings: Mapping[int, str]) -> list[str]:
    """One for each entry. `meanings` holds the texts of symbols by their hashes, where their names will not do."""
    texts: dict[int, _Text] = {}
    # For the nodes inside a table's polynomial: its call, and which of that call's numbers they hold.
    partial_reads: dict[int, tuple[ca.SX, frozenset[int]]] = {}
    for node, parts in graph.walk(expressions):
        key, own = node.element_hash(), [texts[part.element_hash()] for part in parts]
        inner = [partial_reads[part.element_hash()] for part in parts if part.element_hash() in partial_reads]
        if node.is_output() and table_read(parts[0]):
            inner = [(parts[0], frozenset([node.which_output()]))]
        text, rank = (meanings[key], _ATOM) if key in meanings else _written(node, own)
        if inner and (read := table_read(call := inner[0][0])):
            used, (text, rank) = frozenset[int]().union(*(numbers for _, numbers in inner)), texts[call.element_hash()]
            if len(used) < read.spline.numbers_in_component:
                partial_reads[key] = call, used
        texts[key] = _shortened(text), rank
    return [texts[entry.element_hash()][0] for entry in ca.vertsplit(expressions)]


def _shortened(text: str) -> str:
    """Cut at spaces where there are any, so that no name is split."""
    if len(text) <= _LONGEST:
        return text
    return f"{text[: _LONGEST - 40].rsplit(' ', 1)[0].rstrip(' …')} … {text[-37:].split(' ', 1)[-1].lstrip(' …')}"


def _written(node: ca.SX, parts: list[_Text]) -> _Text:
    if node.is_constant():
        return f"{float(node):.10g}", _ATOM if float(node) >= 0 else _SIGN
    if node.is_symbolic():
        return str(node), _ATOM
    if node.is_output():
        return parts[0][0] + f"[{node.which_output()}]" * (node.dep(0).which_function().nnz_out() > 1), _ATOM
    operation = node.op()
    if operation in _AS_INFIX:
        operation, *sides = _AS_INFIX[operation]
        parts = [(side, _ATOM) if side else parts[0] for side in sides]
    if operation == ca.OP_NEG:
        return f"-{_enclosed(parts[0], _PRODUCT)}", _SIGN if parts[0][1] != _PRODUCT else _PRODUCT
    if operation == ca.OP_IF_ELSE_ZERO:
        return f"where({parts[0][0]}, {parts[1][0]}, 0)", _ATOM
    if operation in _INFIX:
        sign, rank = _INFIX[operation]
        least = _SUM if rank < _SUM else rank + (rank == _POWER)
        right = least + (operation in (ca.OP_SUB, ca.OP_DIV))
        return f"{_enclosed(parts[0], least)}{sign}{_enclosed(parts[1], right)}", rank
    name = getattr(calls.source_of(node), "name", node.which_function().name()) if node.is_call() else _NAMES[operation]
    return f"{name}({', '.join(text for text, _ in parts)})", _ATOM


def _enclosed(part: _Text, least: int) -> str:
    return part[0] if part[1] >= least else f"({part[0]})"
