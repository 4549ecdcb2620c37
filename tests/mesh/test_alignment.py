import numpy as np
import pytest

import gise
from gise.mesh.alignment import aligned


def halves(**second):
    return [gise.Element(0, 0.5, 2, 4, 2), gise.Element(0.5, 1, 5, 7, 5, **second)]


@pytest.mark.parametrize("seed", range(20))
def test_any_mesh_gets_a_fixed_edge_at_each_break(seed):
    rng = np.random.default_rng(seed)
    edges = [0, *np.sort(rng.uniform(0, 1, 6)), 1]
    elements = [gise.Element(edges[k], edges[k + 1], 2, 4, 2, free_start=k % 3 == 1) for k in range(7)]
    breaks = np.unique([*rng.uniform(0, 1, 5), edges[1], edges[2] + 1e-12])
    mesh = gise.Mesh(aligned(elements, breaks))
    assert set(breaks) <= {element.start for element in mesh if not element.free_start}
    assert min(element.width for element in mesh) > 1e-9
    assert aligned(mesh.elements, breaks) == mesh.elements


def test_a_plain_edge_gives_way_to_a_break_nearby():
    assert [(e.start, e.nodes) for e in aligned(halves(), np.array([0.55]))] == [(0, 2), (0.55, 5)]


@pytest.mark.parametrize("mark", [{"free_start": True}, {"pinned": frozenset({0})}])
def test_an_edge_that_marks_a_junction_stays(mark):
    assert [(e.start, e.nodes) for e in aligned(halves(**mark), np.array([0.55]))] == [(0, 2), (0.5, 5), (0.55, 5)]
