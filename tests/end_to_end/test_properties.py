import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import gise

seeds = st.integers(0, 2**31)


class Regulator:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        states, controls = random.integers(1, 4), random.integers(1, 3)
        self.a, self.b = random.normal(size=(states, states)), random.normal(size=(states, controls))
        self.q, self.r = np.diag(random.uniform(0.1, 3, states)), np.diag(random.uniform(0.1, 3, controls))
        self.start, self.duration = random.normal(size=states), random.uniform(0.3, 2.5)

    def riccati(self):
        """P(0), from the flow of the Hamiltonian matrix."""
        size = len(self.a)
        matrix = np.block([[self.a, -self.b @ np.linalg.solve(self.r, self.b.T)], [-self.q, -self.a.T]])
        flow = expm(-self.duration * matrix)
        return flow[size:, :size] @ np.linalg.inv(flow[:size, :size])

    def solve(self, t0=0.0, unit=1.0, force=None):
        p = gise.Problem("regulator", t0=t0, tf=t0 + self.duration)
        units = np.append(unit, np.ones(len(self.a) - 1))
        x = p.state("x", size=len(self.a), initial=self.start * units) / units
        u = p.control("u", size=len(self.r), lower=force and -force, upper=force)
        p.dynamics(x=units * (self.a @ x + self.b @ u))
        p.minimize(p.integral(x @ self.q @ x + u @ self.r @ u))
        return gise.solve(p)


@given(seeds)
def test_cost_and_costate_match_the_riccati_solution(seed):
    case = Regulator(seed)
    solution, gradient = case.solve(), 2 * case.riccati() @ case.start
    assert solution.cost == pytest.approx(case.start @ gradient / 2, rel=1e-8)
    assert solution.costate("x")(0) == pytest.approx(gradient, abs=1e-6 * np.abs(gradient).max())


@given(seeds, st.floats(-1e5, 1e5), st.floats(-7, 7), st.sampled_from([None, 0.3]))
def test_shifting_time_or_rescaling_a_state_changes_nothing(seed, shift, decades, force):
    case = Regulator(seed)
    plain, changed = case.solve(force=force), case.solve(shift, 10**decades, force)
    assert changed.cost == pytest.approx(plain.cost, rel=1e-8)
    assert changed.junctions - shift == pytest.approx(plain.junctions, abs=1e-5)
    assert changed["u"](shift + 0.2) == pytest.approx(plain["u"](0.2), abs=1e-5)
