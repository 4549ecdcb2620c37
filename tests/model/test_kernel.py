"""Evaluation in NumPy, against CasADi's own."""

import gc

import casadi as ca
import numpy as np
import pytest

import gise
from gise.model.evaluation.columnwise import Columnwise
from gise.model.evaluation.kernel import HESSIAN, JACOBIAN, VALUE, Kernel
from gise.model.expression import Expression

UNARY = (
    "neg exp log sqrt sq twice sin cos tan asin acos atan not floor ceil fabs sign erf inv sinh cosh tanh asinh acosh "
    "atanh erfinv log1p expm1"
)
BINARY = "add sub mul div pow lt le eq ne and or fmod remainder copysign if_else_zero fmin fmax atan2 hypot"


def agrees_with_casadi(kernel, points, held=0):
    """Returns the evaluator and a check of its three stages at its present inputs."""
    functions = (kernel.value, kernel.jacobian, kernel.hessian)
    evaluator = kernel.evaluator(points.shape[1], [np.arange(f.nnz_out(0)) for f in functions], held)
    assert isinstance(evaluator, Columnwise)
    evaluator.inputs[:] = points
    evaluator.weights[:] = np.random.default_rng(0).normal(size=(kernel.size, points.shape[1]))

    def check(*stages):
        arguments = evaluator.inputs, evaluator.weights
        for stage in stages:
            with np.errstate(all="ignore"):
                evaluator.run(stage)
            expected = functions[stage](*arguments[: functions[stage].n_in()]).full()
            if expected.size:
                np.testing.assert_allclose(evaluator.outputs[stage], expected, rtol=1e-11, atol=1e-12)

    check(VALUE, JACOBIAN, HESSIAN)
    return evaluator, check


@pytest.mark.parametrize("name", [*UNARY.split(), *BINARY.split()])
def test_every_operation_also_where_it_is_undefined(name):
    x, operation = ca.SX.sym("x", 2), getattr(ca, f"OP_{name.upper()}")
    result = ca.SX.unary(operation, x[0]) if name in UNARY.split() else ca.SX.binary(operation, x[0], x[1])
    values = [-2.3, -1, -0.4, 0, 0.3, 0.5, 0.9, 1, 1.7, 2, 3, 4.5, np.nan]
    agrees_with_casadi(Kernel(x, result), np.reshape(np.meshgrid(values, values), (2, -1)))


@pytest.mark.parametrize("kind", ["cubic", "linear", "step"])
def test_nested_tables_on_between_and_beyond_their_grids(kind):
    random, x = np.random.default_rng(1), ca.SX.sym("x", 3)
    grids = (np.linspace(0, 1, 5), np.array([0, 0.25, 1]), np.linspace(0, 1, 9))
    inner, outer = (
        gise.Table(grids[:count], random.uniform(size=shape), kind=kind) for count, shape in ((1, 5), (3, (5, 3, 9, 2)))
    )
    a, b, c = (Expression(x[k]) for k in range(3))
    first, second = outer(inner(a), b, c)
    outputs = ca.vertcat((first * second).sx, (outer(0.5, c, a)[1] * b).sx)
    points = np.hstack([random.integers(-2, 11, (3, 60)) / 8, random.uniform(-0.3, 1.3, (3, 60))])
    agrees_with_casadi(Kernel(x, outputs), points)


def test_held_inputs_repeated_results_and_more_points_than_fit_the_cache():
    random, x = np.random.default_rng(2), ca.SX.sym("x", 3)
    wave = ca.sin(x[2]) * ca.exp(x[2])
    kernel = Kernel(x, ca.vertcat(wave * x[0] ** 2 * ca.cos(x[1]), x[0], 3, wave, wave, x[1] * x[0] + x[2]))
    evaluator, check = agrees_with_casadi(kernel, random.normal(size=(3, 4100)), held=0b100)
    evaluator.inputs[:2] += 1
    evaluator.move()
    check(HESSIAN, VALUE, JACOBIAN)
    evaluator.inputs[2] += 1
    evaluator.hold()
    check(JACOBIAN, VALUE, HESSIAN)
    points = evaluator.inputs[:3].T
    np.testing.assert_allclose(kernel.gradients(points)[:9], kernel.gradients(points[:9]), rtol=1e-13)


def test_casadi_holds_no_copy_of_a_tables_data():
    def serialised(points):
        x, grid = ca.SX.sym("x"), np.linspace(0, 1, points)
        kernel = Kernel(x, gise.Table(grid, grid**2)(Expression(x)).sx)
        gc.collect()
        assert kernel.gradients(np.array([0.3])).item() == pytest.approx(0.6)
        return len(kernel.jacobian.serialize())

    assert serialised(10_000) < 1.1 * serialised(10)


def test_a_hessian_keeps_apart_the_variables_that_are_not_mixed():
    u = ca.SX.sym("u", 4)
    points, sizes = np.random.default_rng(0).uniform(1, 2, (2, 3, 4)), np.array([1.0, 2, 3, 4])
    first, second = (
        Kernel(u, each).expansion(points, np.ones((2, 3, 1)), slice(4))[1] for each in (u[0] ** 3, u[1] ** 2 * u[3])
    )
    hessian, (a, b, _, d) = (first + second + first).scaled(sizes), np.moveaxis(points, -1, 0)
    assert hessian.diagonal() == pytest.approx(np.stack([12 * a, 8 * d, 0 * a, 0 * a], axis=-1))
    assert hessian.mixed().tolist() == [1, 3]
    expected = np.moveaxis([[8 * d, 16 * b], [16 * b, 0 * b]], (0, 1), (2, 3))
    assert hessian.block(hessian.mixed()) == pytest.approx(expected)
