"""What Python raises inside a backend's callback, and a stop that is asked for there."""

import ctypes
from types import SimpleNamespace

import pytest

import gise
from gise_plugins.backends import ipopt_library


@pytest.mark.parametrize("kind", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("function", ["should_stop", "gradient", "hessian"])
@pytest.mark.parametrize("backend", ["ipopt", "uno"])
def test_an_exception_passes_through_casadi_in_silence(backend, function, kind, monkeypatch, capfd):
    monkeypatch.setattr(ipopt_library, "_library", lambda: None)
    calls = []

    class Spoiled:
        def solve(self, nlp):
            sound = getattr(nlp, function)

            def once(*arguments):
                calls.append(function)
                if len(calls) == 3:
                    raise kind("enough")
                return sound(*arguments)

            setattr(nlp, function, once)
            with pytest.raises(kind, match="enough"):
                gise.get_plugin("backend", backend).solve(nlp)
            raise LookupError

    with pytest.raises(LookupError):
        gise.solve(gise.get_problem("brachistochrone"), backend=Spoiled())
    assert len(calls) == 3 and capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::gise.ConvergenceWarning")
def test_scipy_stops_when_its_time_is_spent():
    assert not gise.solve(gise.get_problem("brachistochrone"), backend="scipy", max_seconds=1e-3).success


@pytest.mark.parametrize("name", ["libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll"])
def test_ipopt_is_found_under_each_systems_name(name, tmp_path, monkeypatch):
    real, opened = ipopt_library._library(), []
    (tmp_path / name).touch()
    wheel = SimpleNamespace(__file__=str(tmp_path / "__init__.py"), has_nlpsol=lambda _: True)
    monkeypatch.setattr(ipopt_library, "ca", wheel)
    # An empty file cannot be loaded, which leaves the way through CasADi.
    assert ipopt_library._library.__wrapped__() is None
    monkeypatch.setattr(ctypes, "PyDLL", lambda path: opened.append(path) or real)
    assert ipopt_library._library.__wrapped__() is real and opened == [str(tmp_path / name)]
