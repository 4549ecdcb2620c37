"""What Ctrl-C raises."""

from gise.solution.solution import Solution


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` holds the best round so far."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution.message)
        self.solution = solution
