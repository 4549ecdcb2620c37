"""Common ways to write a function of a vector x with NumPy."""

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

POINT = np.array([0.7, -1.3, 2.2])
A = np.array([[2.0, 1.0, 0.0], [-1.0, 3.0, 0.5], [0.25, 0.0, 1.5]])
W = np.array([1.0, 2.0, 4.0])


def listed(x):
    """A matrix as most people write one: a plain np.array of entries."""
    return np.array([[2 + x[0], x[1]], [0.5, 3 + x[2]]])


def broadcast(x):
    """A matrix that comes from arithmetic on the vector."""
    return A + x[:, None] * W


def set_entry_of_copy(x):
    y = x.copy()
    y[0] = 5 * x[1]
    return y


def add_to_entry(x):
    y = 2 * x
    y[1] += x[0]
    return y


def add_to_slice(x):
    y = 2 * x
    y[1:] += x[:-1]
    return y


def add_through_view(x):
    y = 2 * x
    tail = y[1:]
    tail += x[0]
    return y


def add_in_function(x):
    def add_drag(force):
        force -= 0.1 * x

    y = 2 * x
    add_drag(y)
    return y


def scale_rows_in_loop(x):
    matrix = broadcast(x)
    for row in matrix:
        row *= 2
    return matrix


def add_to_zeros(x):
    y = np.zeros(3)
    y += x
    return y


def add_to_entry_of_zeros(x):
    y = np.zeros(3)
    y[:2] += x[:2]
    return y


def fill_zeros(x):
    y = np.zeros(3)
    y[0] = x[1]
    return y


def fill_zeros_like(x):
    y = np.zeros_like(x)
    y[0] = x[1]
    return y


def out_of_ufunc(x):
    y = 0 * x
    np.multiply(x, W, out=y)
    return y


def out_of_clip(x):
    y = 1 * x
    np.clip(y, -1, 1, out=y)
    return y


def out_of_matmul(x):
    y = 0 * x
    np.matmul(A, x, out=y)
    return y


def set_by_mask(x):
    y = 1 * x
    y[y < 0] = 0
    return y


def add_at(x):
    y = 1 * x
    np.add.at(y, [0, 0, 2], x)
    return y


def fill_diagonal(x):
    matrix = broadcast(x)
    np.fill_diagonal(matrix, 0)
    return matrix


IDIOMS = {
    # Reductions
    "sum": lambda x: np.sum(x**2),
    "sum_axis": lambda x: broadcast(x).sum(axis=1),
    "prod": lambda x: np.prod(x),
    "mean": lambda x: np.mean(x),
    "average_weights": lambda x: np.average(x, weights=W),
    "std": lambda x: np.std(x),
    "var": lambda x: np.var(x),
    "median": lambda x: np.median(x),
    "cumsum": lambda x: np.cumsum(x),
    "diff": lambda x: np.diff(x),
    "gradient": lambda x: np.gradient(x),
    "trapezoid": lambda x: np.trapezoid(x, W),
    "max_vector": lambda x: np.max(x),
    "max_list": lambda x: np.max([x[0], x[1], 0]),
    "max_matrix": lambda x: np.max(broadcast(x)),
    "min_matrix_method": lambda x: broadcast(x).min(),
    "max_matrix_axis": lambda x: np.max(broadcast(x), axis=1),
    "max_keepdims": lambda x: broadcast(x) - np.max(broadcast(x), axis=1, keepdims=True),
    "max_initial": lambda x: np.max(x, initial=5.0),
    "max_accumulate": lambda x: np.maximum.accumulate(x),
    "ptp": lambda x: np.ptp(x),
    "sort": lambda x: np.sort(x),
    "argmax": lambda x: np.argmax(x),
    "any": lambda x: np.where(np.any(x < 0), x[0], x[1]),
    "all": lambda x: np.where(np.all(x > 0), x[0], x[1]),
    # Branches and steps
    "where": lambda x: np.where(x > 0, x, 0.1 * x),
    "where_and": lambda x: np.where((x > 0) & (x < 1), x, 0),
    "where_true_and": lambda x: np.where(True & (x[0] > 0), x[1], 0),
    "mask_product": lambda x: (x > 0) * x,
    "mask_sum": lambda x: ((x > 0) + (x > 1)) * x,
    "mask_astype": lambda x: (x > 0).astype(float) * x,
    "mask_index": lambda x: x[x > 0].sum(),
    "select": lambda x: np.select([x < 0, x < 1], [-x, x**2], 3.0),
    "select_scalar": lambda x: np.select([x[0] < 0, x[0] < 1], [1.0, 2.0], 3.0),
    "piecewise": lambda x: np.piecewise(x, [x < 0, x >= 0], [lambda z: -z, lambda z: z**2]),
    "clip": lambda x: np.clip(x, -1, 1),
    "clip_method": lambda x: x.clip(-1, 1),
    "clip_one_side": lambda x: x.clip(min=0),
    "clip_plain_array": lambda x: np.clip(np.array([x[0], x[1]]), -1, 1),
    "maximum_plain_array": lambda x: np.maximum(np.array([x[0], x[1]]), 0),
    "divide_where": lambda x: np.divide(x, W, out=np.zeros(3), where=W > 1),
    "sign": lambda x: np.sign(x) * x**2,
    "heaviside": lambda x: np.heaviside(x, 0.5),
    "floor": lambda x: np.floor(x),
    "round": lambda x: np.round(x),
    "round_scalar": lambda x: np.round(x[0], 1),
    "round_builtin": lambda x: round(x[0]),
    "rint": lambda x: np.rint(x),
    "trunc": lambda x: np.trunc(x),
    "mod": lambda x: (x + np.pi) % (2 * np.pi) - np.pi,
    "mod_reflected": lambda x: 5 % x[2],
    "divmod": lambda x: divmod(x[2], 1.0)[1],
    "isclose": lambda x: np.where(np.isclose(x[0], 0.7), 1.0, 2.0),
    "nan_to_num": lambda x: np.nan_to_num(x),
    "interp": lambda x: np.interp(x[0], [0, 1, 2], W),
    "searchsorted": lambda x: W[np.searchsorted([0.0, 1.0], x[0])],
    "digitize": lambda x: np.digitize(x, [0.0, 1.0]),
    "index_by_floor": lambda x: W[np.floor(x[2])] if x.dtype == object else W[int(x[2])],
    # Functions
    "polyval": lambda x: np.polyval(W, x),
    "polyval_scalar": lambda x: np.polyval(W, x[0]),
    "polyval_coefficients": lambda x: np.polyval(x, 1.5),
    "poly1d": lambda x: np.poly1d(W)(x[0]),
    "polynomial_class": lambda x: np.polynomial.Polynomial(W)(x[0]),
    "chebval": lambda x: np.polynomial.chebyshev.chebval(x[0], W),
    "sinc": lambda x: np.sinc(x),
    "arctan2": lambda x: np.arctan2(x[0], x[1]),
    "hypot": lambda x: np.hypot(x[0], x[1]),
    "cbrt": lambda x: np.cbrt(x),
    "logaddexp": lambda x: np.logaddexp(0, x),
    "exp_plain_array": lambda x: np.exp(np.array([x[0], x[1]])),
    "exp_mixed_array": lambda x: np.exp(np.array([x[0], 1.0])),
    "complex_phase": lambda x: np.real(np.exp(1j * x[0])),
    "real": lambda x: np.real(x[0]),
    "imag": lambda x: np.imag(x) + x,
    "expit": lambda x: scipy.special.expit(x),
    "erfc": lambda x: scipy.special.erfc(x),
    "softmax": lambda x: scipy.special.softmax(x),
    "logsumexp": lambda x: scipy.special.logsumexp(x),
    "vectorize": lambda x: np.vectorize(lambda z: z**2)(x),
    # Linear algebra
    "matmul": lambda x: x @ A @ x,
    "dot": lambda x: A.dot(x),
    "einsum": lambda x: np.einsum("i,ij,j", x, A, x),
    "outer": lambda x: np.outer(x, W),
    "cross": lambda x: np.cross(x, W),
    "kron": lambda x: np.kron(x, W),
    "trace": lambda x: np.trace(broadcast(x)),
    "diag": lambda x: np.diag(x) @ W,
    "convolve": lambda x: np.convolve(x, [1.0, -1.0]),
    "norm": lambda x: np.linalg.norm(x),
    "norm_list": lambda x: np.linalg.norm([x[0], x[1]]),
    "norm_1": lambda x: np.linalg.norm(x, 1),
    "norm_inf": lambda x: np.linalg.norm(x, np.inf),
    "norm_inf_matrix": lambda x: np.linalg.norm(broadcast(x), np.inf),
    "norm_axis": lambda x: np.linalg.norm(broadcast(x), axis=1),
    "inv": lambda x: np.linalg.inv(broadcast(x)),
    "inv_plain_array": lambda x: np.linalg.inv(listed(x)),
    "solve": lambda x: np.linalg.solve(listed(x), x[:2]),
    "solve_plain_arrays": lambda x: np.linalg.solve(listed(x), np.array([x[0], 1.0])),
    "solve_1_by_1": lambda x: np.linalg.solve(broadcast(x)[:1, :1], x[:1]),
    "solve_column": lambda x: np.linalg.solve(A, x.reshape(3, 1)) + x.reshape(3, 1),
    "solve_zero_pivot": lambda x: np.linalg.solve(np.array([[x[0] - 0.7, 1.0], [1.0, x[1]]]), x[:2]),
    "det": lambda x: np.linalg.det(broadcast(x)),
    "det_plain_array": lambda x: np.linalg.det(listed(x)),
    "pinv": lambda x: np.linalg.pinv(broadcast(x)),
    "lstsq": lambda x: np.linalg.lstsq(A, x)[0],
    "cholesky": lambda x: np.linalg.cholesky(np.eye(3) + x[:, None] * x),
    "matrix_power": lambda x: np.linalg.matrix_power(broadcast(x), 2),
    "scipy_solve": lambda x: scipy.linalg.solve(A, x),
    "block_diag": lambda x: scipy.linalg.block_diag(listed(x), 1.0) @ x,
    "sparse_matmul": lambda x: scipy.sparse.csr_array(A) @ x,
    "sparse_rmatmul": lambda x: x @ scipy.sparse.csr_array(A),
    # Shapes
    "concatenate": lambda x: np.concatenate([x[1:], [1.0]]),
    "hstack": lambda x: np.hstack([x[0], x[1:], 1.0]),
    "r_": lambda x: np.r_[x[2], x[:2]],
    "append": lambda x: np.append(x, x[0]),
    "roll": lambda x: np.roll(x, 1),
    "pad": lambda x: np.pad(x, 1),
    "block": lambda x: np.block([[listed(x), np.eye(2)]]),
    "linspace": lambda x: np.linspace(x[0], x[2], 4),
    "full": lambda x: np.full(3, x[0]),
    "asarray_float": lambda x: np.asarray(x, dtype=float),
    "scalar_transpose": lambda x: (x @ x).T,
    "scalar_sum": lambda x: (x[0] ** 2).sum(),
    # Writes in place
    **{
        function.__name__: function
        for function in (
            *(set_entry_of_copy, add_to_entry, add_to_slice, add_through_view, add_in_function, scale_rows_in_loop),
            *(add_to_zeros, add_to_entry_of_zeros, fill_zeros, fill_zeros_like),
            *(out_of_ufunc, out_of_clip, out_of_matmul, set_by_mask, add_at, fill_diagonal),
        )
    },
}
