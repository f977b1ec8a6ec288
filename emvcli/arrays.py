"""Names for the array types, and faster forms of a few NumPy operations."""

from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


_ones = cache(np.ones)
_NARROW = 24
# The ledger asks this many times a period, and `any` takes four times as long.
some = np.count_nonzero


def layout(columns: int) -> Literal["C", "F"]:
    """Choose a memory order. NumPy is slow along short rows, so narrow matrices go by column."""
    return "F" if columns <= _NARROW else "C"


def row_sums(values: Floats) -> Floats:
    """Sum each row of a matrix. With rows as short as a portfolio, `sum` is much slower."""
    if values.shape[1] == 1:
        return values[:, 0].copy()
    if values.shape[1] == 2:
        return values[:, 0] + values[:, 1]
    return values.dot(_ones(values.shape[1]))  # type: ignore[no-any-return]


def outer(column: Floats, row: Floats) -> Floats:
    """Return the outer product, faster than `np.outer` does for short rows."""
    if layout(len(row)) == "F":
        return (row[:, None] * column).T
    return np.dot(column[:, None], row[None])  # type: ignore[no-any-return]


def accumulate(operation: np.ufunc, values: Floats) -> Floats:
    """Accumulate down the rows, in place. With long rows NumPy's own is much slower."""
    if values[:1].size < 200:
        return operation.accumulate(values, axis=0, out=values)
    for above, row in pairwise(values):
        operation(above, row, out=row)
    return values


def evenly_spaced(count: int, most: int) -> Ints:
    """At most so many of `count` positions, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))
