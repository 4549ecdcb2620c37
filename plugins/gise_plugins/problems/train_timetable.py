"""Inputs in a time, a bound and an end value. The units are SI."""

import gise

SOURCE = "A small test case. Optimum: in closed form, 16 V³ / (9 (V T - D)) while the speed limit binds."


def train_timetable() -> gise.Problem:
    """Reach the next station with the least effort. What are a second, or a higher limit, worth?"""
    optimum = 16 * 20**3 / (9 * (20 * 120 - 2000))
    problem = gise.Problem("train_timetable", optimum=optimum, accuracy=1e-15, source=SOURCE)
    trip = problem.phase("trip", t0=0, duration=problem.input("seconds", 120))
    trip.state("x", initial=0, final=problem.input("distance", 2000))
    v = trip.state("v", initial=0, final=0, upper=problem.input("speed_limit", 20))
    a = trip.control("a")
    trip.dynamics(x=v, v=a)
    problem.minimize(trip.integral(a**2))
    return problem
