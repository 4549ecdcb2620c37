import numpy as np

import gise


def test_each_touch_of_a_bound_is_a_junction_of_its_own():
    """Left alone the state would follow sin(t), whose peaks lie just beyond its bounds."""
    p = gise.Problem("swing", t0=0, tf=4 * np.pi)
    p.state("x", initial=0, final=0, lower=-0.98, upper=0.98)
    v = p.state("v", initial=1, final=1)
    u = p.control("u")
    p.dynamics(x=v, v=u)
    p.minimize(p.integral((u + np.sin(p.time)) ** 2))
    solution = gise.solve(p, tol=1e-6)
    assert solution.success
    np.testing.assert_allclose(solution.junctions, np.pi * np.array([0.5, 1.5, 2.5, 3.5]), atol=0.05)
    np.testing.assert_allclose(solution["x"](solution.junctions), [0.98, -0.98, 0.98, -0.98], atol=1e-7)
