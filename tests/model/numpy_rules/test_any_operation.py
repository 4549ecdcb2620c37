"""Whatever NumPy offers, alone or composed at random, means the same on symbols as on numbers or is refused."""

import warnings

import numpy as np
import pytest

import gise
from numpy_idioms import POINT, A, W, broadcast
from on_symbols import agree, on_symbols

ARGUMENTS = [
    lambda x: (1 * x,),
    lambda x: (x[0],),
    lambda x: (broadcast(x),),
    lambda x: (x[1], x[2]),
    lambda x: (W.copy(), 1 * x),
    lambda x: (broadcast(x), 1 * x),
    lambda x: (broadcast(x), 1),
    lambda x: (1 * x, 0, 1),
]


def on_numbers(function, point):
    """None where NumPy has no finite, real answer."""
    try:
        with warnings.catch_warnings(action="error"):
            value = np.asarray(function(point.copy()), dtype=float)
    except Exception:
        return None
    return value if np.isfinite(value).all() else None


def verdict(function, point):
    if (expected := on_numbers(function, point)) is None:
        return "void"
    try:
        return "right" if agree(on_symbols(function, point), expected) else "wrong"
    except gise.ProblemError:
        return "refused"


def test_every_function_of_numpy():
    verdicts = {
        (name, k): verdict(lambda x, function=function, arguments=arguments: function(*arguments(x)), POINT)
        for module in (np, np.linalg, np.fft)
        for name, function in vars(module).items()
        if (isinstance(function, np.ufunc) or hasattr(function, "_implementation"))
        and not name.startswith(("save", "empty"))
        for k, arguments in enumerate(ARGUMENTS)
    }
    assert [case for case, found in verdicts.items() if found == "wrong"] == []
    assert list(verdicts.values()).count("right") > 500


def add_in_place(a, b):
    total = 1.0 * a + 0 * b
    alias = total
    alias += b
    return total


def write_through_a_view(a, b):
    whole = np.atleast_1d(1.0 * a)
    part = whole[..., ::2]
    part *= np.mean(b)
    return whole


def random_operation(random):
    """A function of two arrays. Its constants are drawn here, so that both runs see the same."""
    level, axis, keep = random.normal(), [None, 0, -1][random.integers(3)], bool(random.integers(2))

    def pick(*choices):
        return choices[random.integers(len(choices))]

    smooth = pick(np.sin, np.cos, np.tanh, np.arctan, np.square, np.negative, np.abs, np.sinc)
    stepping = pick(np.floor, np.ceil, np.rint, np.trunc, np.sign, lambda z: z % 0.77, lambda z: z // -0.77)
    pair = pick(np.add, np.subtract, np.multiply, np.maximum, np.minimum, np.hypot, np.logaddexp)
    among_truths = pick(np.add, np.multiply, np.maximum, np.minimum, np.logical_xor, np.bitwise_or, np.equal)
    reduction = pick(np.sum, np.prod, np.mean, np.max, np.min, np.ptp, np.var, np.linalg.norm, np.any, np.all)
    along = pick(np.cumsum, np.cumprod, np.sort, np.flip, np.median, lambda z, axis: np.roll(z, 1, axis))
    return pick(
        lambda a, b: smooth(1.0 * a),
        lambda a, b: stepping(a + level),
        lambda a, b: pair(1.0 * a, b),
        lambda a, b: pair.reduce(np.atleast_1d(1.0 * a), initial=level),
        lambda a, b: pair.outer(np.ravel(1.0 * a)[:3], np.ravel(b)[:3]),
        lambda a, b: a > level,
        lambda a, b: among_truths(a > level, b < -level),
        lambda a, b: np.where(a > level, a, b),
        lambda a, b: np.clip(1.0 * a, -abs(level), b),
        lambda a, b: reduction(a, axis=axis, keepdims=keep),
        lambda a, b: along(a, axis=axis),
        lambda a, b: np.transpose(a),
        lambda a, b: np.atleast_1d(a)[::-1],
        lambda a, b: A @ a,
        lambda a, b: np.dot(1.0 * a, b),
        lambda a, b: np.stack([a, b]),
        lambda a, b: np.resize(np.append(a, b), (3, 3)),
        add_in_place,
        write_through_a_view,
    )


@pytest.mark.parametrize("seed", range(3))
def test_random_compositions(seed):
    random, verdicts = np.random.default_rng(seed), []
    for _ in range(300):
        steps = [(random_operation(random), random.integers(k + 3, size=2)) for k in range(random.integers(2, 7))]

        def composed(x, steps=steps):
            values = [x, broadcast(x), x[1]]
            for operation, (first, other) in steps:
                values.append(operation(values[-1] if len(values) > 3 else values[first], values[other]))
            return values[-1]

        verdicts.append(verdict(composed, random.normal(size=3)))
    assert [k for k, found in enumerate(verdicts) if found == "wrong"] == []
    assert verdicts.count("right") > 150 and verdicts.count("refused") < 10
