"""Small dense networks whose weights are one flat vector, for NumPy and TensorFlow alike."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from emvcli.arrays import Floats

# The last layer starts near zero, and so do the first actions and values.
_LAST_LAYER_RANGE = 3e-3


def shapes(sizes: Sequence[int]) -> list[tuple[int, int]]:
    """Each layer's matrix and then its bias, in the order of the flat vector."""
    return [shape for into, out in pairwise(sizes) for shape in ((into, out), (1, out))]


def weight_count(*networks: Sequence[int]) -> int:
    """The weights and biases of networks with these layer sizes, together."""
    return sum(rows * out for sizes in networks for rows, out in shapes(sizes))


def initial_weights(sizes: Sequence[int], rng: np.random.Generator) -> Floats:
    ranges = [*(1 / np.sqrt(into) for into in sizes[:-2]), _LAST_LAYER_RANGE]
    parts = zip(np.repeat(ranges, 2), shapes(sizes), strict=True)
    return np.concatenate([rng.uniform(-most, most, rows * out) for most, (rows, out) in parts])


def forward(
    parts: Sequence[Any],
    inputs: Any,
    activation: Callable[[Any], Any],
    product: Callable[[Any, Any], Any] = np.matmul,
) -> Any:
    """Hidden layers and a linear output. `parts` are shaped as `shapes` says."""
    for matrix, bias in zip(parts[:-2:2], parts[1:-2:2], strict=True):
        inputs = activation(product(inputs, matrix) + bias)
    return product(inputs, parts[-2]) + parts[-1]


def unflatten(weights: Floats, sizes: Sequence[int]) -> list[Floats]:
    """Split (..., weights) into matrices and biases, keeping the leading axes."""
    layout = shapes(sizes)
    parts = np.split(weights, np.cumsum([rows * out for rows, out in layout[:-1]]), axis=-1)
    return [p.reshape(*weights.shape[:-1], *shape) for p, shape in zip(parts, layout, strict=True)]
