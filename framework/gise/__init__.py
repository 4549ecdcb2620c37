"""Nonlinear optimal control by the adaptive Gegenbauer integral spectral element method."""

from gise.arrays import Array
from gise.checks import require_count, require_number
from gise.errors import (
    ConvergenceWarning,
    GiseError,
    Interrupted,
    PluginError,
    ProblemError,
    SettingsError,
    SolutionFileError,
)
from gise.model.limits import Limit
from gise.model.problem import Phase, Problem
from gise.model.table import Table
from gise.model.variables import Free, Ramp
from gise.plugins.hooks import Register, hookimpl
from gise.plugins.interfaces import Backend, Basis, NlpResult, Outcome, Quadrature, Refinement, Rule, Step, Stop
from gise.plugins.registry import available, get_plugin, get_problem
from gise.solution.contacts import Span
from gise.solution.round import Errors, PhaseResult, Profile, Round
from gise.solution.solution import RoundRecord, Solution
from gise.solution.storage import load
from gise.solve import solve
from gise.transcription.mesh import Condition, Element, Mesh
from gise.transcription.nlp import Nlp
from gise.transcription.starting_mesh import StartingMesh

__version__ = "0.1.0"

__all__ = [
    "Array",
    "Backend",
    "Basis",
    "Condition",
    "ConvergenceWarning",
    "Element",
    "Errors",
    "Free",
    "GiseError",
    "Interrupted",
    "Limit",
    "Mesh",
    "Nlp",
    "NlpResult",
    "Outcome",
    "Phase",
    "PhaseResult",
    "PluginError",
    "Problem",
    "ProblemError",
    "Profile",
    "Quadrature",
    "Ramp",
    "Refinement",
    "Register",
    "Round",
    "RoundRecord",
    "Rule",
    "SettingsError",
    "Solution",
    "SolutionFileError",
    "Span",
    "StartingMesh",
    "Step",
    "Stop",
    "Table",
    "available",
    "get_plugin",
    "get_problem",
    "hookimpl",
    "load",
    "require_count",
    "require_number",
    "solve",
]
