import signal
import sys

import numpy as np
import pytest

import gise
from gise_plugins.backends import ipopt_library


class Spoiled:
    """IPOPT, on an NLP in which `spoil(function)` stands for the Hessian."""

    def __init__(self, spoil):
        self.spoil = spoil

    def solve(self, nlp):
        nlp.hessian = self.spoil(nlp.hessian)
        return gise.get_plugin("backend", "ipopt").solve(nlp)


@pytest.mark.parametrize("name", ["breakwell", "brachistochrone"])
def test_it_takes_the_same_steps_as_through_casadi(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("casadi.nlpsol", None)
        direct = gise.solve(gise.get_problem(name))
    monkeypatch.setattr(ipopt_library, "_library", lambda: None)
    other = gise.solve(gise.get_problem(name))
    assert [entry.iterations for entry in direct.history] == [entry.iterations for entry in other.history]
    assert direct.cost == pytest.approx(other.cost, rel=1e-13)


def test_an_exception_in_a_callback_reaches_the_caller():
    hook = sys.unraisablehook
    with pytest.raises(ZeroDivisionError):
        gise.solve(gise.get_problem("breakwell"), backend=Spoiled(lambda _: lambda *_: 1 / 0))
    assert sys.unraisablehook is hook


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no timer signals.")
def test_so_does_one_from_a_signal_that_arrives_while_ipopt_computes():
    def expire(*_):
        raise TimeoutError

    def with_alarm(hessian):
        def evaluate(*point):
            values = hessian(*point)
            if not signal.getitimer(signal.ITIMER_VIRTUAL)[0]:
                signal.setitimer(signal.ITIMER_VIRTUAL, 1e-3)
            return values

        return evaluate

    before = signal.signal(signal.SIGVTALRM, expire)
    try:
        with pytest.raises(TimeoutError):
            gise.solve(gise.get_problem("shuttle"), backend=Spoiled(with_alarm))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_values_of_the_wrong_size_are_never_written():
    longer = Spoiled(lambda hessian: lambda *point: np.append(hessian(*point), 0))
    with pytest.raises(ValueError, match="size"):
        gise.solve(gise.get_problem("breakwell"), backend=longer)
