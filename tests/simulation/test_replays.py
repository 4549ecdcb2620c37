"""The simulator and the solver share only the model, so each checks the other."""

import pytest

import gise

# Each takes more than 10 s to solve.
SLOW = {"bioreactor", "calcium", "dionysus", "gas_network", "model_car_lap", "quadrotor", "race_car_oval"}
SLOW |= {"low_thrust", "truck_trailer", "tumbling_docking"}


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(set(gise.available("problem")) - SLOW))
def test_replaying_a_bundled_solution_reproduces_its_cost(name):
    problem = gise.get_problem(name)
    plan = gise.solve(problem)
    run = gise.simulate(problem, plan)
    assert run.cost == pytest.approx(plan.cost, rel=1e-7) and run.violations == {}
