"""The array type used throughout, and the operations on samples that keep them quick.

Samples are shaped (elements, points, components). There are few components, and NumPy is slow over a short inner
axis. So in memory each component's samples lie together, which NumPy's elementwise operations preserve.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array of any shape and type."""


def zero_samples(shape: tuple[int, ...], components: int) -> Array:
    """Shaped (*shape, components)."""
    return np.zeros((components, *shape)).transpose(*range(1, len(shape) + 1), 0)


def over_points(matrix: Array, samples: Array) -> Array:
    """`matrix @ samples`, in one product for all elements."""
    elements, points, components = samples.shape
    product: Array = samples.transpose(2, 0, 1).reshape(components * elements, points) @ matrix.T
    return product.reshape(components, elements, len(matrix)).transpose(1, 2, 0)


def over_components(matrix: Array, samples: Array) -> Array:
    """The matrix times the vector at each point."""
    shape = samples.shape[:-1]
    product: Array = matrix @ samples.reshape(math.prod(shape), samples.shape[-1]).T
    return product.T.reshape(*shape, len(matrix))


def finite(values: Array) -> Array:
    """With zero for what is infinite or NaN."""
    return np.where(np.isfinite(values), values, 0)


def widths(edges: Array) -> Array:
    """As `np.diff` along the first axis, in a third of its time."""
    found: Array = edges[1:] - edges[:-1]
    return found
