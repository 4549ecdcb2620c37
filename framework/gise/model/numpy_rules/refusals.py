"""Why something cannot take a symbol, and what to write instead."""

from __future__ import annotations

import dis
import inspect
import linecache
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import numpy as np

from gise.errors import ProblemError

_LIBRARIES = ("numpy", "scipy", "pandas")
_PLAIN_ARRAY = "NumPy does not hand gise a list or a plain np.array of symbols, so build it with gise.array([...])."
_TABLE = 'gise.Table(grid, values, kind="step")(x)'
_BLACKBOX = "Write it with arithmetic and NumPy's simpler functions, or wrap it in gise.blackbox."
_BY_MASK = "How many entries a condition picks is not known yet, so write np.where(condition, a, b)."
_INSTEAD = {
    "np.interp": 'Use gise.Table(grid, values, kind="linear")(x), or a cubic table if the data is smooth.',
    "np.linalg.pinv": "With a full rank, write np.linalg.solve(A.T @ A, A.T) or A.T @ np.linalg.inv(A @ A.T).",
    "scipy.special.softmax": "Write np.exp(x - np.logaddexp.reduce(x)).",
    "scipy.special.logsumexp": "Write np.logaddexp.reduce(x).",
    "np.bitwise_xor": "Python writes a power as x ** 2, not with ^.",
    **dict.fromkeys(("np.nonzero", "np.flatnonzero", "np.argwhere", "np.putmask", "np.place"), _BY_MASK),
    **dict.fromkeys(("np.isnan", "np.isinf", "np.isfinite"), "A model must be finite, so leave that test out."),
}
# How NumPy and SciPy complain of an object array, or of an index, that never reached gise.
_SYMPTOMS = {
    r"valid indices|used as indices": f"To look a symbol up in an array, use {_TABLE}. For a mask, use np.where.",
    r"no supported conversion|does not support dtype object": "For a sparse matrix, write A.toarray() @ x.",
    r"dtype\('O'\)|object arrays|dtype\W+object|no callable \w+ method|not supported for the input types"
    r"|'float' object has no attribute '(arc\w+|hypot)'": (
        f"{_PLAIN_ARRAY} Use np.linalg in place of scipy.linalg, and wrap any other function in gise.blackbox."
    ),
}
# Bytecode differs between Pythons, so it only ever chooses the words of an error.
_SUBSCRIPT = next(
    (step.opname, step.arg or 0) for step in dis.get_instructions(lambda a, b: a[b]) if step.opname.startswith("BINARY")
)


def way_round(error: BaseException) -> str | None:
    """What to write, if NumPy or SciPy seem to have failed on symbols before gise was reached."""
    return next((advice for symptom, advice in _SYMPTOMS.items() if re.search(symptom, str(error))), None)


@contextmanager
def naming(function: str) -> Iterator[None]:
    """Names the function in whatever NumPy has to say against its arguments."""
    try:
        # Folding constants sets the processor's flags, which NumPy would report.
        with np.errstate(all="ignore"):
            yield
    except ProblemError:
        raise
    except (TypeError, ValueError, IndexError, KeyError, AttributeError) as error:
        raise ProblemError(f"{function} cannot take these arguments together with symbols: {error}") from None


def no_rule(name: str) -> ProblemError:
    name = _caller()[1] or name
    return ProblemError(f"{name} cannot take symbols. {_INSTEAD.get(name, _BLACKBOX)}")


def caller_has_way_round() -> bool:
    return _caller()[1] in _INSTEAD


def no_keyword(name: str, keyword: str, value: object) -> ProblemError:
    return ProblemError(f"{name} cannot take {keyword}={value!r:.40} together with symbols. Leave that keyword out.")


def as_mask() -> ProblemError:
    return ProblemError(f"An array cannot be indexed by symbols. {_BY_MASK} To look a value up, use {_TABLE}.")


def as_index(symbol: str) -> ProblemError:
    return ProblemError(f"'{symbol}' is a symbol, so it cannot be an index or a count. To look it up, use {_TABLE}.")


def as_number(symbol: str) -> ProblemError:
    if function := _caller()[1]:
        return ProblemError(f"{function} needs the numeric value of '{symbol}', which is a symbol. {_for(function)}")
    return ProblemError(
        f"'{symbol}' is a symbol and has no numeric value yet. Use NumPy's functions (np.sin, np.exp, np.trunc) "
        "instead of math's, float and int. An array of floats cannot hold it: leave dtype=float out, and fill "
        "gise.array(np.zeros(n)) instead of np.zeros(n). For SciPy's interpolators use gise.Table, and for other "
        "code gise.blackbox."
    )


def as_truth(symbol: str) -> ProblemError:
    frame, function = _caller()
    cause = f"'{symbol}' is a symbol, so it is neither true nor false yet"
    if function:
        return ProblemError(f"{cause}, as {function} needs it to be. {_for(function)}")
    if _is_branching(frame):
        return ProblemError(
            f"{cause}. Instead of `if`, write np.where(condition, a, b). Instead of `and`, `or` and `not`, write "
            "&, | and ~. Instead of `a <= x <= b`, write two constraints or give lower= and upper=."
        )
    source = _source(frame)
    cause += f", as `{source}` needs it to be" if source else ""
    builtins = "Instead of Python's max, min, sorted, any and all, write np.maximum, np.minimum, np.sort and so on."
    if re.match(r"(max|min|sorted|any|all|bool)\(", source):
        return ProblemError(f"{cause}. {builtins}")
    return ProblemError(f"{cause}. {_PLAIN_ARRAY}" + ("" if source else f" {builtins}"))


def frame_outside() -> FrameType:
    """The innermost frame outside gise."""
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back and _package(frame) == "gise":
        frame = frame.f_back
    return frame


def is_indexing(frame: FrameType) -> bool:
    code = frame.f_code.co_code
    return (dis.opname[code[frame.f_lasti]], code[frame.f_lasti + 1]) == _SUBSCRIPT


def _is_branching(frame: FrameType) -> bool:
    step = [step for step in dis.get_instructions(frame.f_code) if step.offset <= frame.f_lasti][-1]
    # Since Python 3.13 a comparison may ask for the truth of its own result.
    return "JUMP" in step.opname or step.opname in ("TO_BOOL", "UNARY_NOT") or step.argrepr.startswith("bool(")


def _for(function: str) -> str:
    if function in _INSTEAD:
        return _INSTEAD[function]
    if "interpolate" in function:
        return "Use gise.Table."
    return f"{_PLAIN_ARRAY} If that does not help: {_BLACKBOX}" if function.startswith("np.") else _BLACKBOX


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _caller() -> tuple[FrameType, str | None]:
    """The user's frame, and the library's function that it called, if that is written in Python."""
    frame, function = frame_outside(), None
    while frame.f_back and _package(frame) in (*_LIBRARIES, "gise"):
        if _package(frame) != "gise" and not frame.f_code.co_qualname.endswith("wrapper"):
            public = re.split(r"\._|\.lib\b", frame.f_globals["__name__"])[0].replace("numpy", "np")
            function = f"{public}.{frame.f_code.co_qualname}"
        frame = frame.f_back
    return frame, function


def _source(frame: FrameType) -> str:
    """The code that a frame is running, as far as its first line goes."""
    line, last, start, end = list(frame.f_code.co_positions())[frame.f_lasti // 2]
    text = linecache.getline(frame.f_code.co_filename, line or 0).encode()
    return text[start : end if last == line else None].decode(errors="replace").strip()
