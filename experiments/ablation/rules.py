"""The rules of the solver that can be switched off. A new rule belongs here, and stays only if its row shows a loss."""

from typing import Any

from experiments.ablation.trials import Rule, Trial, trials_of
from gise_plugins.refinement.hp.windows import WINDOW

_HP, _ARCS, _JUNCTION = (f"gise_plugins.refinement.{name}." for name in ("hp", "arcs", "junction"))
_STARTS, _ROUNDS = "gise.solver.starts.", "gise.solver.rounds."


def _always(value: Any) -> Any:
    return lambda *arguments, **keywords: value


def _argument(index: int) -> Any:
    return lambda *arguments, **keywords: arguments[index]


RULES = [
    Rule("projection of a guess", _ROUNDS + "runner.projected", _always(None)),
    Rule("second start after a long search", _STARTS + "multistart.better_of", _argument(0)),
    Rule("start from a coarse mesh", _STARTS + "multistart._from_coarse", _always(None)),
    Rule("restart from constant controls", _STARTS + "recovery.without_aliasing", _argument(2)),
    Rule("restart from a lower Hamiltonian", _STARTS + "recovery.from_lower_hamiltonian", _argument(2)),
    Rule("a stopped NLP may count as solved", _ROUNDS + "runner.outcome_of", _always("stopped")),
    Rule("bracket of the cost", _ROUNDS + "bracket.Bracket.bracket_cost", _argument(1)),
    Rule("abnormal extremals", _ROUNDS + "runner.abnormal_extremal", _always(None)),
    Rule("geometric mesh in layers", _HP + "resolution.graded", _always([])),
    Rule("more cuts beside an edge", _HP + "zooming.window_cuts", lambda at: [at - WINDOW, at, at + WINDOW]),
    Rule("windows at missed switches", _HP + "zooming.missed_switches", _always([])),
    Rule("free edges in hp", _HP + "state.with_free_edges", _always(None)),
    Rule("choice of a kink's side", _HP + "state.with_branches", _argument(0)),
    Rule("squeezed arcs are dropped", _HP + "windows._without_squeezed", lambda elements, round: list(elements)),
    Rule("saturation from the costates", _ARCS + "detection._saturations", _argument(2)),
    Rule("unused controls", _ARCS + "detection._is_unused", _always(False)),
    Rule("ringing on singular arcs", _ARCS + "detection._is_ringing", _always(False)),
    Rule("arcs that reach an end", _ARCS + "detection._to_the_end", lambda _, span, side: (span.start, span.end)[side]),
    Rule("arcs end at their impulses", _ARCS + "detection._centre", _argument(2)),
    Rule("the NLP places smooth junctions", _JUNCTION + "planning.is_enough", _always(True)),
    Rule("collapsed arcs are dropped", _JUNCTION + "planning.without_collapsed", _argument(1)),
    Rule("handovers between limits", _JUNCTION + "meshing._handover", _always(None)),
    Rule("arcs that leave before an end", _JUNCTION + "active_set._left_before_the_ends", _argument(1)),
]


def named_trials(name: str, refinement: str, rules: list[str], seconds: float) -> list[Trial]:
    """For another process, to which the rules themselves cannot be sent."""
    return trials_of(name, refinement, [rule for rule in RULES if rule.name in rules], seconds)
