"""Average the iterates of a stochastic approximation (Polyak-Ruppert averaging)."""

import numpy as np

from emvcli.arrays import Floats


class Average:
    """Running weighted means of several arrays."""

    def __init__(self) -> None:
        self._sums: list[Floats] = []
        self._weight = 0

    def add(self, weight: int, *values: Floats) -> None:
        sums = self._sums or [np.zeros_like(value) for value in values]
        self._sums = [total + weight * value for total, value in zip(sums, values, strict=True)]
        self._weight += weight

    def means(self) -> list[Floats]:
        return [total / self._weight for total in self._sums]
