"""Tables against SciPy's interpolators, on numbers and on symbols."""

import gc

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import gise
from gise.model import calls
from gise.model.expression import Expression, flatten


def on_symbols(table, order=0):
    """The table, or a derivative in its first variable, as the solver evaluates it."""
    symbols = ca.SX.sym("x", len(table.grids))
    values = ca.vertcat(*flatten(table(*map(Expression, ca.vertsplit(symbols)))))
    for _ in range(order):
        values = ca.jacobian(values, symbols[0])
    function = ca.Function("read", [symbols], [values])
    return lambda *point: function(*[np.array(point)]).full().squeeze()


def along_first_axis(kind, grid, data, x):
    if kind == "cubic":
        spline, inside = CubicSpline(grid, data), np.clip(x, grid[0], grid[-1])
        return spline(inside) + spline(inside, 1) * (x - inside)
    k = np.clip(np.sum(grid <= x) - 1, 0, len(grid) - (1 if kind == "step" else 2))
    if kind == "step":
        return data[k]
    return data[k] + (data[k + 1] - data[k]) * (x - grid[k]) / (grid[k + 1] - grid[k])


@pytest.mark.parametrize("kind", ["cubic", "linear", "step"])
@pytest.mark.parametrize("shape", [(2,), (9,), (7, 5), (2, 3), (3, 4, 6), (5, 6, 2, 4)])
@pytest.mark.parametrize("size", [(), (2,)])
def test_a_table_interpolates_one_variable_after_the_other(kind, shape, size):
    random = np.random.default_rng(len(shape))
    grids = [np.cumsum(random.uniform(0.2, 1, count)) for count in shape]
    data = random.normal(size=shape + size)
    table = gise.Table(tuple(grids), data, kind=kind)
    symbolic = on_symbols(table)
    for _ in range(15):
        point = [random.choice([random.uniform(g[0] - 0.5, g[-1] + 0.5), random.choice(g)]) for g in grids]
        expected = data
        for grid, x in zip(grids, point, strict=True):
            expected = along_first_axis(kind, grid, expected, x)
        assert table.extended(*point) == pytest.approx(expected, abs=1e-10)
        assert symbolic(*point) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_are_those_of_the_spline(order):
    grid, x = np.linspace(0, 3, 40) ** 2, np.linspace(0.1, 8.9, 50)
    found = on_symbols(gise.Table(grid, np.sin(grid)), order)(x)
    assert found == pytest.approx(CubicSpline(grid, np.sin(grid))(x, order), abs=1e-12)


@pytest.mark.parametrize("reverse", [False, True])
def test_both_modes_of_differentiation_give_the_slope(reverse):
    x = ca.SX.sym("x")
    value = gise.Table([0, 1, 3], [0, 2, 3], kind="linear")(Expression(x * x)).sx * x
    assert float(ca.Function("slope", [x], [ca.jtimes(value, x, 1, reverse)])(1.5)) == pytest.approx(4.875)


def test_a_step_changes_exactly_at_its_grid_point():
    grid = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, 8761))
    table = gise.Table(grid, np.arange(8760), kind="step")
    for read in (table, on_symbols(table)):
        assert read(grid).tolist() == [*range(8760), 8759]
        assert read(np.nextafter(grid[1:], 0)).tolist() == [*range(8760)]


def test_columns_of_a_filtered_frame_make_a_table():
    frame = pd.DataFrame({"t": np.arange(10.0), "y": np.arange(10.0) ** 2, "z": -np.arange(10)})
    frame = frame[frame.t >= 2]
    assert gise.Table(frame.t, frame.y)(2.5) == pytest.approx(6.25)
    both = gise.Table(frame.index, frame[["y", "z"]], kind="linear")
    assert both(pd.Series([2.5, 3, 4])).tolist() == [[6.5, 9, 16], [-2.5, -3, -4]]


def test_a_vector_table_is_a_reference_and_a_guess():
    times = np.linspace(0, 1, 5)
    wells = gise.Table(times, np.column_stack([1 + times, -1 - times**2]))
    p = gise.Problem("two wells", t0=0, tf=1)
    u = p.control("u", size=2, guess=wells)
    p.minimize(p.integral(np.sum((u**2 - wells(p.time) ** 2) ** 2)))
    assert gise.solve(p)["u"](times) == pytest.approx(wells(times), abs=1e-6)


def test_a_series_gives_initial_values():
    p = gise.Problem("decay", t0=0, tf=1)
    p.dynamics(x=-p.state("x", size=2, initial=pd.Series([1.0, 2.0], index=["a", "b"])))
    assert gise.solve(p)["x"](1) == pytest.approx(np.exp(-1) * np.array([1, 2]))


def test_a_table_is_forgotten_with_the_last_expression_that_reads_it():
    x = Expression(ca.SX.sym("x"))
    gc.collect()
    kept = gise.Table([0, 1], [1, 2], kind="linear")(x)
    before = len(calls._sources)
    for _ in range(20):
        gise.Table([0, 1], [1, 2], kind="linear")(x)
    assert len(calls._sources) <= before + 1 and any(name in repr(kept) for name in calls._sources)


def test_a_kind_given_in_the_place_of_the_name_is_pointed_out():
    with pytest.warns(UserWarning, match="kind='step'"):
        gise.Table([0, 1, 2], [1, 2, 3], "step")


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: gise.Table([0, 1], [1, 2], kind="steps"), "Did you mean 'step'"),
        (lambda: gise.Table([0, 1, 2], [1, 2], kind="linear"), r"\(3,\) and the values \(2,\)"),
        (lambda: gise.Table([2, 1, 0], [1, 2], kind="step"), "rising"),
        (lambda: gise.Table([[0, 1]] * 5, np.zeros([2] * 5)), "1 to 4 grids"),
        (lambda: gise.Table(3, 4), "at least 2 points"),
        (lambda: gise.Table([0, 1], [1, np.nan]), r"entry \[1\]"),
        (lambda: gise.Table([0, 1], np.ma.masked_equal([1, -999], -999)), r"entry \[1\]"),
        (lambda: gise.Table(pd.date_range("2025-01-01", periods=2), [1, 2]), "dates"),
        (lambda: gise.Table([0, 1], ["low", "high"]), "numbers for its values"),
        (lambda: gise.Problem(t0=0, tf=1).state("x", size=3, guess=gise.Table([0, 1], np.eye(2))), "2 values, but 3"),
        (lambda: gise.Problem(t0=0, tf=1).state("x", guess=gise.Table([[0, 1]] * 2, np.eye(2))), "time alone"),
    ],
)
def test_bad_data_is_refused(slip, words):
    with pytest.raises(gise.ProblemError, match=words):
        slip()
