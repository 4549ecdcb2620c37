"""Symbols written into an array of numbers are seen by all who hold it, or refused."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import gise
from numpy_idioms import POINT, W
from on_symbols import agree, on_symbols


def push(force, x):
    force += x


def read_as_numbers_and_dropped(x):
    def brake():
        force = np.zeros(3)
        push(force, x)
        return max(0, force[0])

    return brake() * x


def read_as_numbers_and_rebound(x):
    force = np.zeros(3)
    np.sin(x, out=force)
    force = np.fmax(force, 0)
    return force * x


def seen_through_a_view(x):
    force = np.zeros(3)
    part = force[:2]
    force += x
    return force[:2] + part


def whole_numbers(x):
    force = np.array([0, 0, 0])
    push(force, x)
    return x + force


def truths(x):
    mask = np.ones(3, bool)
    alias = mask
    alias &= x > 0
    return mask * x


@pytest.mark.parametrize(
    "slip", [read_as_numbers_and_dropped, read_as_numbers_and_rebound, seen_through_a_view, whole_numbers, truths]
)
def test_a_write_that_someone_would_miss_is_refused_with_its_line(slip):
    with pytest.raises(gise.ProblemError, match=r"line \d+ of .*test_in_place.py.*in place"):
        on_symbols(slip, POINT)
    assert agree(on_symbols(np.sin, POINT), np.sin(POINT))


def handed_over(x):
    def pushed(force):
        force += x
        return force

    return pushed(np.zeros(3))


def in_containers(x):
    body, forces = SimpleNamespace(force=np.zeros(3)), {"drag": np.ones(6).reshape(2, 3)}
    body.force += x
    forces["drag"] *= np.hstack(
        [x[:1], x[1:]],
    )
    return body.force + forces["drag"]


def beside_a_copy_of_the_locals(x):
    total = np.zeros(3)
    locals()
    total += x
    return total


def numbers_first(x):
    total = np.zeros(3)
    total += gise.array(W)
    total[0] += x[0]
    return total


def shared_numbers(x):
    total = np.zeros(3)
    push(total, gise.array(W))
    return total * x


@pytest.mark.parametrize("is_traced", [False, True])
@pytest.mark.parametrize("idiom", [handed_over, in_containers, beside_a_copy_of_the_locals])
def test_a_write_that_no_one_can_miss_works_in_a_debugger_too(idiom, is_traced):
    def trace(frame, *_):
        return trace if frame.f_code.co_filename == __file__ and frame.f_locals is not None else None

    before = sys.gettrace()
    sys.settrace(trace if is_traced else before)
    try:
        found = on_symbols(idiom, POINT)
    finally:
        sys.settrace(before)
    assert agree(found, idiom(POINT))


def test_numbers_from_an_array_of_expressions_are_written():
    assert agree(on_symbols(numbers_first, POINT), W + np.array([POINT[0], 0, 0]))
    assert agree(on_symbols(shared_numbers, POINT), W * POINT)


@pytest.mark.parametrize("idiom", [np.std, np.var, np.real, np.imag, lambda x: x[0].real + x[1].imag])
def test_real_and_imaginary_parts(idiom):
    assert agree(on_symbols(idiom, POINT), idiom(POINT))
