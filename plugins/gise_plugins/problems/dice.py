"""A long horizon on yearly data."""

from typing import Any

import numpy as np

import gise

SOURCE = (
    "Nordhaus's DICE2016R-091916ap.gms, in olugovoy/climatedice. Five-year steps become rates; its series are joined "
    "linearly. Optimum: Radau collocation on three meshes. No published value for this continuous form."
)


def series() -> Any:
    """Population, productivity, emissions per output, cost of abatement, land emissions and other forcing."""
    n = np.arange(101)
    people = 11500 * (7403 / 11500) ** (0.866**n)
    skill = 5.115 / np.cumprod(np.r_[1, 1 - 0.076 * np.exp(-0.025 * n[:-1])])
    dirt = 35.85 / (105.5 * 0.97) * np.exp(np.cumsum(np.r_[0, -0.076 * 0.999 ** (5 * n[:-1])]))
    return np.c_[people, skill, dirt, 0.55 * 0.975**n * dirt / 2.6, 2.6 * 0.885**n, 0.5 + np.minimum(n, 17) / 34]


def dice() -> gise.Problem:
    """Choose saving and abatement for 500 years in a model of the world's economy and climate."""
    p = gise.Problem("dice", t0=0, tf=500, optimum=4289.72692, accuracy=1e-09, source=SOURCE)
    people, skill, dirt, price, land, other = gise.Table(5 * np.arange(101), series(), kind="linear")(p.time)
    capital = p.state("capital", initial=223, lower=1)
    air, sea, deep = (
        p.state(n, initial=v, lower=b) for n, v, b in (("air", 851, 10), ("sea", 460, 100), ("deep", 1740, 1000))
    )
    warming, ocean = (
        p.state("warming", initial=0.85, lower=0, upper=12),
        p.state("ocean", initial=0.0068, lower=-1, upper=20),
    )
    p.state("burnt", initial=400, upper=6000)
    abated = p.control("abated", lower=0, upper=np.where(p.time < 145, 1, 1.2))
    saved = np.where(p.time < 450, p.control("saved", lower=0, upper=1), 0.3 * 0.104 / 0.1208)
    gross = skill * (people / 1000) ** 0.7 * capital**0.3
    net, emitted = gross * (1 - 0.00236 * warming**2 - price * abated**2.6), dirt * gross * (1 - abated)
    to_sea, to_deep = 0.024 * (air - 588 / 360 * sea), 0.0014 * (sea - 360 / 1720 * deep)
    forcing = 3.6813 * np.log(air / 588) / np.log(2) + other
    p.dynamics(
        capital=saved * net - (1 - 0.9**5) / 5 * capital,
        air=(emitted + land) / 3.666 - to_sea,
        sea=to_sea - to_deep,
        deep=to_deep,
        warming=0.0201 * (forcing - 3.6813 / 3.1 * warming - 0.088 * (warming - ocean)),
        ocean=0.005 * (warming - ocean),
        burnt=emitted / 3.666,
    )
    p.constrain((1 - saved) * net >= 2)
    utility = (1 - (1000 * (1 - saved) * net / people) ** -0.45) / 0.45 - 1
    p.maximize(0.0302455265681763 * p.integral(utility * people * 1.015**-p.time) - 10993.704)
    return p
