"""Nonlinear optimal control by the adaptive Gegenbauer integral spectral element method."""

from gise.arrays import Array
from gise.checks import require_count, require_number
from gise.errors import (
    ConvergenceWarning,
    GiseError,
    PluginError,
    ProblemError,
    SettingsError,
    SimulationError,
    SolutionFileError,
)
from gise.extension.backend import Backend, Nlp, NlpResult, Outcome
from gise.extension.basis import Basis, Quadrature, Rule
from gise.extension.hooks import Register, hookimpl
from gise.extension.refinement import Refinement, Step, Stop
from gise.extension.registry import available, get_plugin, get_problem
from gise.extension.round import Errors, PhaseResult, Profile, Round, Span
from gise.extension.scheme import Equations, Scheme
from gise.extension.start import Initialiser, Outline, Proposal
from gise.kkt import BandedKkt
from gise.mesh.mesh import Condition, Element, Mesh
from gise.mesh.starting_mesh import StartingMesh
from gise.model.black_boxes.box import blackbox
from gise.model.compiled.limits import Limit
from gise.model.expression import Expression, ExpressionArray, array
from gise.model.problem import Phase, Problem
from gise.model.statement.variables import Free, Ramp
from gise.model.tables.table import Table
from gise.simulation.dispersion import Dispersion, disperse
from gise.simulation.linearisation import linearize
from gise.simulation.simulator import simulate
from gise.simulation.tracking import TrackingLaw, track
from gise.solution.simulation import Simulation
from gise.solution.solution import RoundRecord, Solution
from gise.solution.storage import load
from gise.solution.trajectory import Trajectory
from gise.solver.budget import Interrupted
from gise.solver.feedback.controller import Controller
from gise.solver.search import search
from gise.solver.solve import solve

__version__ = "0.3.0"

__all__ = [
    "Array",
    "Backend",
    "BandedKkt",
    "Basis",
    "Condition",
    "Controller",
    "ConvergenceWarning",
    "Dispersion",
    "Element",
    "Equations",
    "Errors",
    "Expression",
    "ExpressionArray",
    "Free",
    "GiseError",
    "Initialiser",
    "Interrupted",
    "Limit",
    "Mesh",
    "Nlp",
    "NlpResult",
    "Outcome",
    "Outline",
    "Phase",
    "PhaseResult",
    "PluginError",
    "Problem",
    "ProblemError",
    "Profile",
    "Proposal",
    "Quadrature",
    "Ramp",
    "Refinement",
    "Register",
    "Round",
    "RoundRecord",
    "Rule",
    "Scheme",
    "SettingsError",
    "Simulation",
    "SimulationError",
    "Solution",
    "SolutionFileError",
    "Span",
    "StartingMesh",
    "Step",
    "Stop",
    "Table",
    "TrackingLaw",
    "Trajectory",
    "array",
    "available",
    "blackbox",
    "disperse",
    "get_plugin",
    "get_problem",
    "hookimpl",
    "linearize",
    "load",
    "require_count",
    "require_number",
    "search",
    "simulate",
    "solve",
    "track",
]
