"""A DAE of index 3, with held controls."""

import numpy as np

import gise

SOURCE = (
    "Zavala's examples/dae/stochpdegas_automatic.py in Pyomo/pyomo. Controls hold for its half hours; only states are "
    "penalised at the end. Optimum: Radau collocation with the index reduced: 0.0087856, 0.0087866, 0.0087875. No "
    "published value."
)


def gas_network() -> gise.Problem:
    """Run ten compressors on a 1,600 km gas line through a 20% step in demand, and restore the line pack."""
    p = gise.Problem("gas_network", t0=0.5, tf=24, optimum=0.008788, accuracy=0.0003, source=SOURCE)
    length, area, gamma = 1e3 * np.array([300] + [100] * 10 + [300]), 3.14 * 0.92**2 / 4, 2.34 / 1.85
    sound, friction = gamma * 0.8 * 8314 * 293.15 / 18, (2 * np.log10(3.7 * 0.92 / 2.5e-5)) ** -2
    c1, c2 = 2e-5 * sound / area, 5e4 * area
    c3, usual = area * 2e-5 * 8 * friction * sound / (3.14**2 * 0.92**5), 125 / 3
    head = p.state("head", size=12, lower=10, upper=[100] + [70] * 10 + [100], guess=50)  # At the inlet of each pipe.
    flow = p.state("flow", size=12, initial=usual, lower=1, upper=100, guess=100)
    node = p.algebraic("node", size=11, lower=34, upper=70, guess=52)
    # The supply pressure is fixed, and that determines the first boost: index 3.
    first = p.algebraic("first_boost", lower=0, upper=100, guess=10)
    boost = np.concatenate([[first], p.control("boost", size=9, lower=0, upper=100, guess=10, steps=47)])
    delivery = p.control("delivery", lower=39, upper=41, guess=40, steps=47)
    taken = p.control("taken", lower=1, upper=100, guess=100, steps=47)
    p.constrain(head[0] == 57)
    p.constrain(head[1:11] == node[:10] + boost)
    p.constrain(head[11] == node[10])
    drop = c3 * flow**2 / head
    p.dynamics(
        head=-3600 * c1 / length * (np.concatenate([flow[1:], [taken]]) - flow),
        flow=-3600 * (c2 / length * (np.concatenate([node, [delivery]]) - head) + drop),
    )
    resting = p.initial(head - length * drop / c2)  # The outlet pressures of the steady start.
    p.constrain(resting >= [34] * 11 + [39])
    p.constrain(resting[:10] <= p.initial(head[1:11]))
    p.constrain(resting[10] == p.initial(head[11]))
    p.constrain(resting[11] <= 41)
    power = 2 * 2.34 * 293.15 * flow[1:11] * ((head[1:11] / node[:10]) ** (1 - 1 / gamma) - 1)
    p.constrain(power <= 3000)
    demand = gise.Table([0.5, 10.5, 15, 24], [usual, 1.2 * usual, usual], kind="step")(p.time)
    drift = np.sum((p.final(head) - p.initial(head)) ** 2) + np.sum((p.final(flow) - usual) ** 2)
    p.minimize(p.integral(1e-7 * np.sum(power) + 2 * (taken - demand) ** 2) + drift)
    return p
