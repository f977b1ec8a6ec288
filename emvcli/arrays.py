"""Names for the array types, and two helpers for them."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
# From about this many numbers in a row, a loop over the rows is quicker than NumPy's accumulate.
_LONG_ROW = 200


def accumulate(operation: np.ufunc, values: Floats) -> Floats:
    """Accumulate down the rows, in place. With long rows NumPy's own is much slower."""
    if values[:1].size < _LONG_ROW:
        return operation.accumulate(values, axis=0, out=values)
    for above, row in pairwise(values):
        operation(above, row, out=row)
    return values


def evenly_spaced(count: int, most: int) -> Ints:
    """Choose up to `most` evenly spaced positions of `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))
