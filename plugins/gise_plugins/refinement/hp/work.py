"""The work of rounds, counted and not timed, so that a solve is repeatable. A unit takes about ten microseconds."""

import numpy as np

import gise

# Building and measuring a round takes as long as this many iterations.
OVERHEAD = 10
# An NLP with more unknowns than the first grows by at most the second factor from round to round.
LARGE, _GROWTH = 3000, 3
# The degree of the states on a first mesh, which sets the unit.
_PLAIN_DEGREE = 4


def unknowns(mesh: gise.Mesh, like: gise.Round) -> float:
    """About as many as a mesh has for the same problem as a round."""
    return like.unknowns * sum(e.state_degree for e in mesh) / sum(e.state_degree for e in like.mesh)


def per_iteration(mesh: gise.Mesh, like: gise.Round) -> float:
    """It grows faster than the unknowns, as an element's block is dense."""
    degrees = np.array([element.state_degree for element in mesh])
    return unknowns(mesh, like) * float(np.average(np.sqrt(degrees / _PLAIN_DEGREE), weights=degrees))


def is_affordable(mesh: gise.Mesh, round: gise.Round) -> bool:
    """Whether it fits the budget, and is small or not much larger than the round. The cost may yet move far."""
    return unknowns(mesh, round) <= min(round.room * round.unknowns, max(_GROWTH * round.unknowns, LARGE))


def of(round: gise.Round, most: int = 1000) -> float:
    """With at most so many iterations counted."""
    return (min(round.iterations, most) + OVERHEAD) * per_iteration(round.mesh, round)
