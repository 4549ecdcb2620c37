"""Calls the IPOPT in CasADi's wheel through its own C interface.

Going through `casadi.nlpsol` takes longer than IPOPT needs for a small NLP. That way remains for where the library
is not found.
"""

from __future__ import annotations

import ctypes
import math
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache, partial
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import gise

_STATUSES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
    -102: "Insufficient_Memory",
}
# The options that take whole numbers. All others that take a number need a real one.
_WHOLE = re.compile(r"^mumps_|^max_soc$|(_iter|_iters|_iter_max|_level|_steps|_trigger|_resets)$")
_LARGEST_INT = 2**31 - 1
# In the wheels for Linux, macOS and Windows.
_NAMES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")

# As in IpStdCInterface.h, without the trailing arguments that are not needed. Pointers arrive as plain addresses.
_POINT = (c_int, c_void_p, c_bool)
_Vector = ctypes.CFUNCTYPE(c_bool, *_POINT, c_void_p)
_Constraints = ctypes.CFUNCTYPE(c_bool, *_POINT, c_int, c_void_p)
_MATRIX = (c_int, c_void_p, c_void_p, c_void_p)
_Jacobian = ctypes.CFUNCTYPE(c_bool, *_POINT, c_int, *_MATRIX)
_Hessian = ctypes.CFUNCTYPE(c_bool, *_POINT, c_double, c_int, c_void_p, c_bool, *_MATRIX)
_Iteration = ctypes.CFUNCTYPE(c_bool, c_int, c_int)
# As long as any array. Only as much of it is touched as IPOPT has asked for.
_Memory = c_double * _LARGEST_INT


class Beginning(NamedTuple):
    """The first point. With multipliers, `on_bounds` holds those of the lower bounds and those of the upper ones."""

    point: gise.Array
    multipliers: gise.Array | None = None
    on_bounds: gise.Array | None = None


class Ending(NamedTuple):
    """The last point and its multipliers. `status` is IPOPT's name for why it stopped."""

    point: gise.Array
    multipliers: gise.Array
    status: str
    iterations: int


def called_directly(nlp: gise.Nlp, options: Mapping[str, Any], beginning: Beginning) -> Ending | None:
    """None if the library is missing, or if its C interface refuses the NLP's shape."""
    if (library := _library()) is None:
        return None
    functions, size, count = _Functions(nlp), len(nlp.start), len(nlp.constraint_lower)
    bounds = [np.array(side, float) for side in (nlp.lower, nlp.upper, nlp.constraint_lower, nlp.constraint_upper)]
    lower, upper, *of_rows = (side.ctypes.data for side in bounds)
    *evaluations, iteration = functions.callbacks()
    nonzeros = len(nlp.jacobian_pattern[0]), len(nlp.hessian_pattern[0])
    problem = library.CreateIpoptProblem(size, lower, upper, count, *of_rows, *nonzeros, 0, *evaluations)
    if not problem:
        return None
    point, found, on_bounds = np.array(beginning.point, float), np.zeros(count), np.zeros((2, size))
    try:
        if beginning.multipliers is not None:
            found[:], on_bounds[:] = beginning.multipliers, beginning.on_bounds
        for name, value in options.items():
            if not _set_option(library, problem, name, value):
                raise gise.PluginError(f"IPOPT refuses the option {name} = {value!r}.")
        library.SetIntermediateCallback(problem, iteration)
        with functions.raising():
            addresses = (array.ctypes.data for array in (found, *on_bounds))
            status = library.IpoptSolve(problem, point.ctypes.data, None, None, *addresses, None)
    finally:
        library.FreeIpoptProblem(problem)
    return Ending(point, found, _STATUSES.get(status, "Internal_Error"), functions.iterations)


def _set_option(library: ctypes.CDLL, problem: int, name: str, value: str | float) -> bool:
    if isinstance(value, str):
        return bool(library.AddIpoptStrOption(problem, name.encode(), value.encode()))
    if isinstance(value, Integral) and _WHOLE.search(name):
        return bool(library.AddIpoptIntOption(problem, name.encode(), min(int(value), _LARGEST_INT)))
    return bool(library.AddIpoptNumOption(problem, name.encode(), value))


@cache
def _library() -> ctypes.CDLL | None:
    path = next((path for path in map(Path(ca.__file__).with_name, _NAMES) if path.exists()), None)
    # CasADi loads it first, since it knows how to keep other libraries' symbols out.
    if path is None or not ca.has_nlpsol("ipopt"):
        return None
    try:
        # This kind of handle keeps Python's lock, which every callback would have to take again.
        return _declared(ctypes.PyDLL(str(path)))
    except (OSError, AttributeError):
        return None


def _declared(library: ctypes.CDLL) -> ctypes.CDLL:
    pointer = c_void_p
    shape = [c_int, pointer, pointer, c_int, pointer, pointer, c_int, c_int, c_int]
    signatures: list[tuple[Any, Any, list[Any]]] = [
        (library.CreateIpoptProblem, pointer, [*shape, _Vector, _Constraints, _Vector, _Jacobian, _Hessian]),
        (library.AddIpoptStrOption, c_bool, [pointer, c_char_p, c_char_p]),
        (library.AddIpoptIntOption, c_bool, [pointer, c_char_p, c_int]),
        (library.AddIpoptNumOption, c_bool, [pointer, c_char_p, c_double]),
        (library.SetIntermediateCallback, c_bool, [pointer, _Iteration]),
        (library.IpoptSolve, c_int, [pointer] * 8),
        (library.FreeIpoptProblem, None, [pointer]),
    ]
    for function, result, arguments in signatures:
        function.restype, function.argtypes = result, arguments
    return library


class _Functions:
    """An NLP's functions with the signatures of C. Each tells whether it has succeeded."""

    def __init__(self, nlp: gise.Nlp) -> None:
        self._nlp, self._point, self.iterations = nlp, nlp.start, 0
        self._error: BaseException | None = None

    def callbacks(self) -> list[Any]:
        kinds = (_Vector, _Constraints, _Vector, _Jacobian, _Hessian, _Iteration)
        bodies: list[Callable[..., bool]]
        bodies = [self._objective, self._constraints, self._gradient, self._jacobian, self._hessian, self._goes_on]
        return [kind(partial(self._guarded, body)) for kind, body in zip(kinds, bodies, strict=True)]

    @contextmanager
    def raising(self) -> Iterator[None]:
        """No exception can pass through IPOPT, so the first makes all further calls fail, and is raised afterwards."""
        hook = sys.unraisablehook

        def keep(lost: Any) -> None:
            if "ctypes callback" in (lost.err_msg or ""):
                self._error = self._error or lost.exc_value
            else:
                hook(lost)

        # A signal's handler runs as a callback is entered, before any `try`. Python reports what it raises to the hook.
        hears_signals = threading.current_thread() is threading.main_thread()
        try:
            if hears_signals:
                sys.unraisablehook = keep
            yield
        finally:
            if hears_signals:
                sys.unraisablehook = hook
        if self._error is not None:
            raise self._error

    def _guarded(self, body: Callable[..., bool], *arguments: Any) -> bool:
        try:
            return self._error is None and body(*arguments)
        except BaseException as error:
            self._error = error
            return False

    def _at(self, size: int, address: int, is_new: bool) -> gise.Array:
        if is_new:
            self._point = _read(address, size)
        return self._point

    def _objective(self, size: int, point: int, is_new: bool, out: int) -> bool:
        value = c_double.from_address(out).value = float(self._nlp.objective(self._at(size, point, is_new)))
        return math.isfinite(value)

    def _constraints(self, size: int, point: int, is_new: bool, count: int, out: int) -> bool:
        return _write(out, count, self._nlp.constraints(self._at(size, point, is_new)))

    def _gradient(self, size: int, point: int, is_new: bool, out: int) -> bool:
        return _write(out, size, self._nlp.gradient(self._at(size, point, is_new)))

    def _jacobian(self, size: int, point: int | None, is_new: bool, _: int, *matrix: int) -> bool:
        nonzeros, rows, columns, out = matrix
        if point is None:
            return _write_pattern((rows, columns), nonzeros, self._nlp.jacobian_pattern)
        return _write(out, nonzeros, self._nlp.jacobian(self._at(size, point, is_new)))

    def _hessian(self, size: int, point: int | None, is_new: bool, factor: float, *rest: int) -> bool:
        count, multipliers, _, nonzeros, rows, columns, out = rest
        if point is None:
            return _write_pattern((rows, columns), nonzeros, self._nlp.hessian_pattern)
        return _write(
            out, nonzeros, self._nlp.hessian(self._at(size, point, is_new), factor, _read(multipliers, count))
        )

    def _goes_on(self, _: int, iterations: int) -> bool:
        self.iterations = iterations
        return not self._nlp.should_stop()


def _read(address: int, count: int) -> gise.Array:
    return np.frombuffer(ctypes.string_at(address, 8 * count)) if count else np.zeros(0)


def _write(address: int, count: int, values: gise.Array) -> bool:
    values = np.asarray(values, float).reshape(count)
    if count:
        np.frombuffer(memoryview(_Memory.from_address(address)), count=count)[:] = values
    # The squares are quicker to check, but may overflow.
    return math.isfinite(values.dot(values)) or bool(np.isfinite(values).all())


def _write_pattern(addresses: tuple[int, int], count: int, pattern: tuple[gise.Array, gise.Array]) -> bool:
    for address, indices in zip(addresses, pattern, strict=True) if count else ():
        entries = np.asarray(indices, np.intc).reshape(count)
        ctypes.memmove(address, entries.tobytes(), entries.nbytes)
    return True
