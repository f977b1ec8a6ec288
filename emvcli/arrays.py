"""Names for the array types, whose shapes are stated where each array is declared."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def row_sums(values: Floats) -> Floats:
    """Of a matrix. With rows as short as a portfolio, `sum` takes several times as long."""
    if values.shape[1] == 1:
        return values[:, 0].copy()
    return np.einsum("ij->i", values)  # type: ignore[no-any-return]


def scale_rows(values: Floats, factors: Floats) -> Floats:
    """The same goes for broadcasting."""
    return np.einsum("ij,i->ij", values, factors)  # type: ignore[no-any-return]
