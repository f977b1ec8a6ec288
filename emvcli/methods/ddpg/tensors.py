"""Import TensorFlow, and compile, evaluate and update the networks of both agents."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from emvcli.arrays import Floats
from emvcli.methods.ddpg import network
from emvcli.progress import Advance, unheard

__all__ = ["Compiled", "Network", "Tensor", "adam", "apply", "new_network", "repeat", "tf"]

Tensor = Any
# Adam's β₁, β₂ and ε, at Keras's defaults.
_ADAM_MEAN = 0.9
_ADAM_SQUARE = 0.999
_ADAM_EPSILON = 1e-7

# Only so does TensorFlow promise the same figures from the same inputs.
tf.config.experimental.enable_op_determinism()


class Network(NamedTuple):
    """A network in training, as four flat vectors. A checkpoint stacks them in one array."""

    weights: Tensor
    target: Tensor  # the target network's weights
    mean: Tensor  # Adam's running mean of the gradient
    square: Tensor  # and of its square


def new_network(weights: Floats) -> Network:
    return Network(*np.array([weights, weights, 0 * weights, 0 * weights], np.float32))


class Compiled:
    """A function that XLA compiles on its first call. Its loops must use `repeat`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # TensorFlow warns when one piece of code is traced often, as it must be for each agent.
        # It tells a partial apart from others of the same code.
        self._function = tf.function(partial(function), jit_compile=True, autograph=False)

    def __call__(self, *arguments: Any, advance: Advance = unheard) -> Any:
        if not self._function.experimental_get_tracing_count():
            advance(0, "compiling")
        return self._function(*arguments)


def repeat(count: Tensor, step: Callable[[Tensor, Any], Any], carried: Any) -> Any:
    """`for at in range(count): carried = step(at, carried)`, as one loop in the graph."""
    return tf.while_loop(
        lambda at, _: at < count,
        lambda at, carried: (at + 1, step(at, carried)),
        (tf.constant(0), carried),
    )[1]


def apply(
    weights: Tensor,
    sizes: Sequence[int],
    inputs: Tensor,
    activation: Callable[[Tensor], Tensor] = tf.nn.relu,
) -> Tensor:
    layout = network.shapes(sizes)
    parts = tf.split(weights, [rows * out for rows, out in layout])
    return network.forward(list(map(tf.reshape, parts, layout)), inputs, activation, _product)


@tf.custom_gradient  # type: ignore[untyped-decorator]
def _product(inputs: Tensor, matrix: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
    """`inputs @ matrix`, with a gradient that transposes first and multiplies afterwards.

    TensorFlow's own gradient does both in one product, which XLA does not vectorise.
    """
    return inputs @ matrix, lambda up: (up @ tf.transpose(matrix), tf.transpose(inputs) @ up)


def adam(
    old: Network, gradient: Tensor, rate: Tensor, updates: Tensor, tau: float, finite: Tensor
) -> Network:
    """One step of Adam, and then the target network's soft update by the share `tau`.

    Nothing moves unless `finite`. Each vector is settled before the next uses it, which lets XLA
    update all four in place.
    """

    def moved(values: Tensor, change: Tensor) -> Tensor:
        return tf.where(finite, values + change, values)

    mean = moved(old.mean, (1 - _ADAM_MEAN) * (gradient - old.mean))
    square = moved(old.square, (1 - _ADAM_SQUARE) * (tf.square(gradient) - old.square))
    unbiased = tf.sqrt(1 - _ADAM_SQUARE**updates) / (1 - _ADAM_MEAN**updates)
    weights = moved(old.weights, -rate * unbiased * mean / (tf.sqrt(square) + _ADAM_EPSILON))
    return Network(weights, moved(old.target, tau * (weights - old.target)), mean, square)
