"""Times a solve, once or several times."""

import statistics
import time
from collections.abc import Callable

from gise.solution.solution import Solution


def timed(solve: Callable[[bool], Solution], repeats: int | None) -> tuple[Solution, dict[str, float]]:
    """`solve` is told whether it is the first call. With `repeats` that one only warms up, and gives the answer.

    The figures are medians, and the spread is the range of the seconds.
    """
    before = time.process_time()
    solution = solve(True)
    if repeats is None:
        return solution, {"cpu_seconds": time.process_time() - before}
    seconds, cpu_seconds = [], []
    for _ in range(repeats):
        before = time.process_time()
        seconds.append(solve(False).seconds)
        cpu_seconds.append(time.process_time() - before)
    medians = {"seconds": statistics.median(seconds), "cpu_seconds": statistics.median(cpu_seconds)}
    return solution, {**medians, "seconds_spread": max(seconds) - min(seconds), "repeats": repeats}
