"""Two integer controls in 180 steps."""

import numpy as np

import gise

SOURCE = (
    "D'Onofrio's model, from donofrio/donofrio.mod of czeile/ampl_mintoc, on that source's 180 steps. Optimum: Best "
    "known, by dynamic programming with the second drug in the last two days. The relaxed problem gives 820.24."
)


def two_drugs() -> gise.Problem:
    """Shrink a tumour in six days with two drugs, each on or off and each with a limited total dose."""
    p = gise.Problem("two_drugs", t0=0, tf=6, optimum=822.362, accuracy=5e-05, several_optima=True, source=SOURCE)
    tumour, vessels = p.state("tumour", initial=12000, lower=0), p.state("vessels", initial=15000, lower=0)
    p.state("starved", initial=0, lower=0, upper=300)
    p.state("poisoned", initial=0, lower=0, upper=2)
    starve, poison = p.control("starve", choices=[0, 75], steps=180), p.control("poison", choices=[0, 1], steps=180)
    p.dynamics(
        tumour=-(0.192 * np.log(tumour / vessels) + poison) * tumour,
        vessels=5.85 * tumour - (0.00873 * tumour ** (2 / 3) + 0.15 * starve + poison) * vessels,
        starved=starve,
        poisoned=poison,
    )
    p.minimize(p.final(tumour))
    return p
