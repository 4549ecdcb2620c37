"""What rounds cost, counted and not timed, so that a solve is repeatable. A unit takes about ten microseconds."""

import gise

# Building and measuring a round takes as long as this many iterations.
OVERHEAD = 10
# The degree of the states on a first mesh, which sets the unit.
_PLAIN_DEGREE = 4


def per_iteration(mesh: gise.Mesh, like: gise.Round) -> float:
    """On a mesh for the same problem as a round. It grows faster than the degrees, as an element's block is dense."""
    per_degree = like.unknowns / sum(element.state_degree for element in like.mesh)
    return per_degree * float(sum(e.state_degree * (e.state_degree / _PLAIN_DEGREE) ** 0.5 for e in mesh))


def of(round: gise.Round, most: int = 1000) -> float:
    """With at most so many iterations counted."""
    return (min(round.iterations, most) + OVERHEAD) * per_iteration(round.mesh, round)
