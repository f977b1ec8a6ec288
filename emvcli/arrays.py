"""Names for the array types, whose shapes are stated where each array is declared."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


_ones = cache(np.ones)


def row_sums(values: Floats) -> Floats:
    """Of a matrix. With rows as short as a portfolio, `sum` takes several times as long."""
    if values.shape[1] == 1:
        return values[:, 0].copy()
    return values.dot(_ones(values.shape[1]))  # type: ignore[no-any-return]


def outer(column: Floats, row: Floats) -> Floats:
    """The same goes for `np.outer`."""
    return np.dot(column[:, None], row[None])  # type: ignore[no-any-return]
