import pytest

from gise.report.comparison import charts
from gise.report.comparison.ranking import Entry, Ranking


def entries(method, *seconds):
    """On the problems 0, 1 and so on. None is a miss."""
    return [
        Entry(str(k), method, "inaccurate" if time is None else "converged", seconds=time or 0.001, error=1e-9)
        for k, time in enumerate(seconds)
    ]


@pytest.mark.parametrize(
    ("status", "facts", "verdict"),
    [
        ("converged", {}, "solved"),
        ("converged", {"cost_error": 2e-8}, "solved"),
        ("converged", {"cost_error": 1e-6}, "false"),
        ("converged", {"cost_error": 1e-6, "tol": 1e-6}, "solved"),
        ("converged", {"cost_error": 1e-6, "accuracy": 1e-6}, "solved"),
        ("converged", {"cost_error": 1e-2, "several_optima": True}, "local"),
        ("inaccurate", {"cost_error": 0.0}, "missed"),
        ("infeasible", {"has_optimum": True}, "false"),
        ("infeasible", {}, "missed"),
    ],
)
def test_a_status_is_held_against_the_known_optimum(status, facts, verdict):
    assert Entry("problem", "method", status, **facts).verdict == verdict


def test_no_method_gains_by_missing_the_hard_problems():
    quick, sure, weak = entries("quick", 1, 4, None), entries("sure", 2, 8, 1000), entries("weak", 4, None, None)
    standings = Ranking([*weak, *quick, *sure]).standings
    assert [(standing.method, standing.solved) for standing in standings] == [("sure", 3), ("quick", 2), ("weak", 1)]
    assert [standing.seconds for standing in standings] == pytest.approx([4, 2, None])
    assert [standing.ratio for standing in standings] == pytest.approx([4 ** (1 / 3), 1, 4])


def test_repeats_count_once_with_their_median_time():
    (standing,) = Ranking([*entries("a", 9), *entries("a", 1), *entries("a", 2)]).standings
    assert (standing.tried, standing.seconds) == (1, pytest.approx(2))


def test_the_profile_is_the_share_solved_within_each_factor():
    first, second = charts.profile(Ranking([*entries("a", 1, 6, 1, 1), *entries("b", 2, 2, None, 8)])).axes[0].lines
    assert first.get_xydata()[1:-1].tolist() == [[1, 0.25], [1, 0.5], [1, 0.75], [3, 1]]
    assert second.get_xydata()[1:-1].tolist() == [[1, 0.25], [2, 0.5], [8, 0.75]]


@pytest.mark.parametrize(("values", "scale"), [([0.3, 0.1, 0.11], "linear"), ([1e-3, 1e-2, 0.1, 1], "log")])
def test_a_settings_axis_is_true_to_its_values(values, scale):
    runs = [Entry(f"p {v}", "m", "converged", "p", {"problem.limit": v}, cost=1 / v) for v in values]
    (axes,) = charts.effect(runs, "problem.limit").axes
    assert axes.get_xscale() == scale and axes.lines[0].get_xydata().tolist() == [[v, 1 / v] for v in sorted(values)]
