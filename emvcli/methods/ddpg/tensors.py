"""TensorFlow on one thread, and what both agents do with a network in it."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.ddpg import network

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
import tensorflow as tf

__all__ = ["Tensor", "adam", "apply", "new_network", "tf"]

with suppress(RuntimeError):  # a program that has already used TensorFlow keeps its own threads
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)

Tensor = Any
_ADAM_MEAN, _ADAM_SQUARE, _ADAM_EPSILON = 0.9, 0.999, 1e-7


def new_network(weights: Floats) -> Tensor:
    """(4, weights): its weights, its target's, and Adam's two moments."""
    return np.array([weights, weights, 0 * weights, 0 * weights], np.float32)


def apply(
    weights: Tensor,
    sizes: Sequence[int],
    inputs: Tensor,
    activation: Callable[[Tensor], Tensor] = tf.nn.relu,
) -> Tensor:
    layout = network.shapes(sizes)
    parts = tf.split(weights, [rows * out for rows, out in layout])
    return network.forward(list(map(tf.reshape, parts, layout)), inputs, activation)


def adam(net: Tensor, gradient: Tensor, rate: Tensor, updates: Tensor, trail: float) -> Tensor:
    """One step of Adam, and then the target network's soft update by the share `trail`."""
    weights, target, mean, square = tf.unstack(net)
    mean += (1 - _ADAM_MEAN) * (gradient - mean)
    square += (1 - _ADAM_SQUARE) * (tf.square(gradient) - square)
    unbiased = tf.sqrt(1 - _ADAM_SQUARE**updates) / (1 - _ADAM_MEAN**updates)
    weights -= rate * unbiased * mean / (tf.sqrt(square) + _ADAM_EPSILON)
    target += trail * (weights - target)
    return tf.stack([weights, target, mean, square])
