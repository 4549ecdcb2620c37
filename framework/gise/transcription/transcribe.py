"""From a model, a mesh and a start to an NLP."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from gise.arrays import Array
from gise.errors import SettingsError
from gise.kkt import NO_HESSIAN, QuasiDefiniteKkt
from gise.mesh.alignment import aligned, fastened, with_copies
from gise.mesh.mesh import Element, Mesh
from gise.model.compiled.model import Model, PhaseModel
from gise.transcription.delay_links import links_of
from gise.transcription.duals import spread
from gise.transcription.layout import Layout, element_shapes, limit_modes
from gise.transcription.nlp_builder import COST, NlpBuilder
from gise.transcription.operators import Discretisation
from gise.transcription.path_limits import PathLimits
from gise.transcription.sparse_nlp import SparseNlp
from gise.transcription.start import Duals, Start
from gise.transcription.terms import Term, point_stencil

MAX_UNKNOWNS = 1_000_000
# About 4 GB while the NLP is assembled.
MAX_ENTRIES = 40_000_000
_MODEST_DEGREE = 8
# A free edge in a phase with a delay is repeated once for each delay that fits in, up to this many times.
_MOST_COPIES = 24
# What rounding alone can break a constraint by.
_ROUNDING = 1e-12


def with_breaks(model: Model, mesh: Mesh, constants: Array) -> Mesh:
    """The mesh with an edge at each break, where those constants put them."""
    if not any(phase.breaks.switches or phase.breaks.delays for phase in model.phases):
        return mesh
    breaks = [phase.breaks.schedule(constants).shares for phase in model.phases]
    delays = [phase.breaks.delays for phase in model.phases]
    if not any([*map(len, breaks), *delays]) or mesh.elements[-1].phase != len(breaks) - 1:
        return mesh
    elements = list[Element]()
    for phase, shares in zip(model.phases, breaks, strict=True):
        own = mesh.of_phase(phase.index)
        if phase.breaks.delays is None or not any(element.free_start for element in own):
            elements += aligned(own, shares)
        elif period := _period(model, phase, constants):
            elements += with_copies(aligned(own, shares), period, shares)
        else:
            elements += aligned(fastened(own), shares)
    return Mesh(elements)


def _period(model: Model, phase: PhaseModel, constants: Array) -> float | None:
    """The share of a phase by which its free edges must be repeated. None if they cannot be, and so cannot move."""
    assert phase.breaks.delays is not None
    delays, (first, last) = phase.breaks.delays(constants), constants[phase.time_indices]
    is_single = len(model.phases) == 1 and np.ptp(delays) == 0 and not phase.breaks.delays.places
    return float(delays[0] / (last - first)) if is_single and _MOST_COPIES * delays[0] >= last - first else None


def count_unknowns(model: Model, mesh: Mesh) -> int:
    sizes = [(len(phase.states), len(phase.controls)) for phase in model.phases]
    return sum(sizes[e.phase][0] * e.state_degree + sizes[e.phase][1] * (e.control_degree + 1) for e in mesh)


def chosen_unknowns(model: Model, mesh: Mesh, constants: Array) -> int:
    """Those that count against a budget: all but an element of a modest degree for each break."""
    return count_unknowns(model, mesh) - sum(
        len(phase.breaks.schedule(constants).ties) * len(phase.variables) * _MODEST_DEGREE for phase in model.phases
    )


def size_objection(model: Model, mesh: Mesh, method: Discretisation) -> str | None:
    """Why the NLP would be too large, found before anything is allocated. Raises for unusable degrees."""
    if mesh.elements[-1].phase != len(model.phases) - 1:
        raise SettingsError(f"The mesh has {mesh.elements[-1].phase + 1} phase(s), the problem {len(model.phases)}.")
    mesh = method.fitted(mesh)
    unknowns, entries = count_unknowns(model, mesh), 0
    for phase in model.phases:
        couplings = phase.integrands.jacobian_pattern.shape[1] + phase.integrands.hessian_pattern.shape[1]
        elements = mesh.of_phase(phase.index)
        for shape, members in element_shapes(phase, elements, limit_modes(phase, elements)[1], method).items():
            width, samples = shape.state_degree + 1, (shape.nodes + 2) * (shape.order + 1)
            entries += len(members) * (couplings + len(phase.limits)) * max(width**2, samples // 4)
    if unknowns > MAX_UNKNOWNS or entries > MAX_ENTRIES:
        return (
            f"the NLP would have {unknowns:,} unknowns and about {entries:,} derivative entries, and the "
            f"limits are {MAX_UNKNOWNS:,} and {MAX_ENTRIES:,}"
        )
    return None


def with_stated_scales(model: Model, start: Start) -> Start:
    """The user's scales are for the NLP alone. The errors stay relative to what the variables really reach."""
    of_variables = (variable.scale for phase in model.phases for variable in phase.variables)
    if not any(of_variables) and not any(constant.scale for constant in model.constants):
        return start
    sizes = [
        np.array([variable.scale or size for variable, size in zip(phase.variables, own, strict=True)])
        for phase, own in zip(model.phases, start.sizes, strict=True)
    ]
    of_constants = np.array([c.scale or size for c, size in zip(model.constants, start.constant_sizes, strict=True)])
    for phase, own in zip(model.phases, sizes, strict=True):
        of_constants[phase.all_end_indices], of_constants[phase.sample_indices] = own[phase.ended], own[phase.sampled]
    return replace(start, sizes=sizes, constant_sizes=of_constants)


class Transcription:
    """An NLP, and where each part of the problem went in it. With `sampled`, state constraints hold at points only."""

    def __init__(
        self, model: Model, mesh: Mesh, method: Discretisation, start: Start, tol: float, sampled: bool = False
    ) -> None:
        mesh, start = method.fitted(with_breaks(model, mesh, start.constants)), with_stated_scales(model, start)
        self.model, self.mesh, self.method, self.start = model, mesh, method, start
        self.builder = builder = NlpBuilder()
        lower, upper = np.array([(constant.lower, constant.upper) for constant in model.constants]).T
        constants = builder.unknowns.add(lower.shape, start.constant_sizes, lower, upper)
        builder.unknowns.start[constants] = start.constants

        self.layouts = [Layout(builder, phase, mesh.of_phase(phase.index), method, start) for phase in model.phases]
        for layout in self.layouts:
            layout.timing.keep_apart(start.least_gap)
        self.links = [links_of(layout, self.layouts, start.trust) for layout in self.layouts]
        self.limits = [PathLimits(layout, sampled, max(tol, _ROUNDING)) for layout in self.layouts]

        floors = [0 if constraint.equality else -np.inf for constraint in model.end_constraints]
        rows = builder.rows.add((len(floors),), np.nan, floors, 0)
        builder.families += list(rows[:, None])
        targets = np.append(COST, rows)[None, :, None]
        builder.add_term(Term(model.ends, point_stencil(), (constants[None, :, None],), targets))
        self.end_rows = rows
        self.nlp = SparseNlp(builder, start, max(tol, _ROUNDING), slack=method.overdetermined)
        if start.duals is not None:
            self._start_from(start.duals)

    @property
    def evaluations(self) -> int:
        """At how many points the dynamics have been evaluated for this NLP."""
        terms = (term for layout in self.layouts for term in layout.dynamics)
        return self.nlp.evaluations * sum(len(term.rows) * len(term.stencil.points) for term in terms)

    @cached_property
    def projector(self) -> QuasiDefiniteKkt:
        """For least-squares steps onto the NLP's rows. A receding horizon takes one in each of its steps."""
        shape = len(self.nlp.constraint_lower), len(self.nlp.start)
        return QuasiDefiniteKkt(shape, NO_HESSIAN, self.nlp.jacobian_pattern)

    def _start_from(self, duals: Duals) -> None:
        count = self.builder.rows.count
        multipliers = np.zeros(count + self.builder.unknowns.count)
        multipliers[self.end_rows] = duals.of_end_constraints
        multipliers[count : count + len(duals.of_constants)] = duals.of_constants
        for parts in zip(duals.phases, self.layouts, self.limits, strict=True):
            spread(*parts, multipliers)
        self.nlp.start_from(multipliers[:count], multipliers[count:])
