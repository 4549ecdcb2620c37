"""An idiom gives NumPy's value, or a refusal that names its cause."""

import operator

import numpy as np
import pytest
import scipy.integrate
import scipy.sparse

import gise
from gise.model.numpy_rules.refusals import way_round
from numpy_idioms import IDIOMS, POINT, A, W, broadcast, listed
from on_symbols import agree, on_symbols

REFUSED = {
    "max_list": "np.max needs.*gise.array",
    "mask_index": "indexed by symbols.*np.where",
    "clip_plain_array": "np.clip needs.*gise.array",
    "maximum_plain_array": r"`np.maximum\(.*gise.array",
    "interp": "np.interp.*gise.Table",
    "searchsorted": "cannot be an index.*gise.Table",
    "index_by_floor": "cannot be an index.*gise.Table",
    "complex_phase": "complex number",
    "softmax": "scipy.special.softmax.*np.logaddexp",
    "logsumexp": "scipy.special.logsumexp.*np.logaddexp",
    "pinv": "np.linalg.pinv.*np.linalg.solve",
    "asarray_float": "dtype=float",
    "add_to_entry_of_zeros": r"in place.*gise.array\(np.zeros",
    "fill_zeros": r"gise.array\(np.zeros",
}
# NumPy or SciPy fail before gise is reached. With each is the advice, and the idiom that follows it.
UNREACHED = {
    "exp_mixed_array": ("gise.array", lambda x: np.exp(gise.array([x[0], 1.0]))),
    "inv_plain_array": ("gise.array", lambda x: np.linalg.inv(gise.array(listed(x)))),
    "det_plain_array": ("gise.array", lambda x: np.linalg.det(gise.array(listed(x)))),
    "solve_plain_arrays": ("gise.array", lambda x: np.linalg.solve(gise.array(listed(x)), np.array([x[0], 1.0]))),
    "scipy_solve": ("np.linalg", lambda x: np.linalg.solve(A, x)),
    "sparse_matmul": ("toarray", lambda x: scipy.sparse.csr_array(A).toarray() @ x),
}


def sum_from_zeros(x):
    total = np.zeros(3)
    for gain in W:
        total += gain * x
    return total


def scale_the_variable(x):
    x *= 2
    return x


def set_in_mask(x):
    mask = x > 1
    mask[1] = 0.5
    return mask * x


def sort_in_place(x):
    y = -x
    y.sort()
    return y


MORE = {
    "windows_added": lambda x: (x[0] > 0) * (x[0] < 1) + (x[0] >= 1) * (x[0] < 2) + (x[0] == 5),
    "count": lambda x: sum(x > 0) + np.sum(x > 1) + np.mean(x < 0),
    "logic_of_numbers": lambda x: np.logical_and(x, True) * 1.0 + np.logical_or(x, False),
    "whole_ones": lambda x: np.reciprocal(2 * np.ones_like(x)) + np.full_like(x, 2) ** -1,
    "masked_reductions": lambda x: np.sum(x, where=x > 0) + np.max(x, where=x < 1, initial=-9),
    "matmul_in_place": lambda x: operator.imatmul(broadcast(x), A) @ operator.imatmul(1 * x, A),
    "layout": lambda x: (2 * broadcast(x).T).ravel("K"),
    "optimised_einsum": lambda x: np.einsum("ij,j->i", broadcast(x), x, optimize=True),
    "scipy_trapezoid": lambda x: scipy.integrate.trapezoid(x, W),
    "halves": lambda x: np.round(np.sign(x) * [0.5, 1.5, 2.5]),
    "negative_modulus": lambda x: np.hstack([x % -0.4, np.fmod(x, 0.4), x // -0.4]),
    "numbers_by_matrix": lambda x: A[:2] @ broadcast(x) @ A[:, :1],
    "spaced": lambda x: np.linspace(x, 1, 3, endpoint=False, axis=1),
    "logsumexp": lambda x: np.logaddexp.reduce(x),
    **{f.__name__: f for f in (sum_from_zeros, scale_the_variable, set_in_mask, sort_in_place)},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "idiom",
    [
        pytest.param(f, id=k)
        for k, f in [*IDIOMS.items(), *MORE.items()]
        if f not in map(IDIOMS.get, REFUSED | UNREACHED)
    ],
)
def test_an_idiom_gives_numpys_value(idiom):
    assert agree(on_symbols(idiom, POINT), idiom(POINT.copy()))


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_cause_and_blames_no_if(name):
    with pytest.raises(gise.ProblemError, match=REFUSED[name]) as refusal:
        on_symbols(IDIOMS[name], POINT)
    assert "`if`" not in str(refusal.value)


@pytest.mark.parametrize("name", UNREACHED)
def test_the_way_round_works(name):
    advice, mended = UNREACHED[name]
    with pytest.raises((TypeError, ValueError)) as failure:
        on_symbols(IDIOMS[name], POINT)
    assert advice in way_round(failure.value)
    assert agree(on_symbols(mended, POINT), IDIOMS[name](POINT))


def add_to_shared_zeros(x):
    def push(force):
        force += x

    total = np.zeros(3)
    push(total)
    return total


def out_to_named_zeros(x):
    y = np.zeros(3)
    np.sin(x, out=y)
    return y


def change_the_variable_under_another_name(x):
    y = x
    y += 1
    return x * y


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (add_to_shared_zeros, "in place"),
        (out_to_named_zeros, "in place"),
        (change_the_variable_under_another_name, r"'x\[0\]' was changed in place"),
        (lambda x: (x[0] > 0) + (x[0] > 0.5), "sum of two conditions"),
        (lambda x: (x[0] > 0) + (x[1] < 0), "sum of two conditions"),
        (lambda x: x[0] > 0 & x[1], "& takes conditions.*brackets"),
        (lambda x: np.sum(x, dtype=int), "np.sum cannot take dtype="),
        (lambda x: np.sort(x, kind="stable"), "np.sort cannot take kind="),
        (lambda x: np.sin(x, where=W > 1), "where= needs out="),
        (lambda x: np.fft.fft(x), "np.fft.fft cannot take symbols.*gise.blackbox"),
        (lambda x: gise.array([x, x[:2]]), "one shape"),
    ],
)
def test_what_has_no_rule_is_refused_by_name(slip, words):
    with pytest.raises(gise.ProblemError, match=words):
        on_symbols(slip, POINT)


def test_the_command_line_gives_the_way_round(run, tmp_path):
    (tmp_path / "arm.py").write_text(
        "import numpy as np, gise\n"
        "def problem():\n"
        "    q = gise.Problem(t0=0, tf=1).state('q')\n"
        "    np.linalg.inv(np.array([[q, 1], [1, 2]]))\n"
    )
    shown = run("problem=arm.py", "tracking=none", status=2)
    assert "gise.array" in shown.stderr and "line 4" in " ".join(shown.stderr.split())
