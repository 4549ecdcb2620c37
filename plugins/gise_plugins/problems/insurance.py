"""Four of the five controls are algebraic variables."""

import numpy as np

import gise

SOURCE = (
    "Martinon, Picard and Raj, Geneva Risk and Insurance Review 43 (2018), as in Bocop and CTDirect.jl. Optimum: "
    "the best known, by gise, and confirmed by simulating its control. Shooting with 800 held steps gives 2.059472."
)


def insurance() -> gise.Problem:
    """Design a health insurance contract without audits."""
    problem = gise.Problem("insurance", t0=0, tf=10, optimum=2.0599347206, accuracy=1e-8, source=SOURCE)
    illness = problem.time
    premium = problem.parameter("premium", lower=0)
    cover = problem.state("cover", initial=0, lower=0, upper=1.1)
    expense = problem.state("expense", initial=0.001, lower=0, upper=1.1)
    paid = problem.state("paid", initial=0)
    slope = problem.control("slope", lower=0, upper=25)
    wealth, health, utility = (problem.control(name, lower=0) for name in ("wealth", "health", "utility"))
    marginal = problem.control("marginal", lower=1e-8)
    density = 0.25 * np.exp(-0.25 * illness) + np.exp(-2.5) / 10
    problem.constrain(wealth == 1 - premium + cover - expense)
    problem.constrain(health == 1.5 - 0.2 * illness / (1 + expense**2))
    problem.constrain(utility == 1 - np.exp(-10 * wealth) + health)
    problem.constrain(marginal == 10 * np.exp(-10 * wealth))
    problem.constrain(problem.final(paid) == premium)
    benefit = 0.4 * illness * expense / (1 + expense**2) ** 2
    problem.dynamics(cover=(1 - benefit / marginal) * slope, expense=slope, paid=cover * density)
    problem.maximize(problem.integral(utility * density))
    return problem
