"""Random streams, and the stock sets drawn from them."""

from enum import IntEnum

import numpy as np

from emvcli.arrays import Ints


class Purpose(IntEnum):
    """What a random stream is for. Saved runs depend on these numbers, so never change one."""

    TEST_SEED = 0
    TRAINING_SEED = 1
    LEARNER = 2
    ACTIONS = 3
    INTERVALS = 4
    STRESS = 5
    DISTANCE = 6
    PARAMETER_UNCERTAINTY = 7
    HISTORY = 8


def stream(random_state: int, purpose: Purpose, number: int) -> np.random.Generator:
    """Return a random generator that depends on its three arguments alone."""
    return np.random.default_rng(np.random.SeedSequence(random_state, spawn_key=(purpose, number)))


def draw_seeds(eligible: int, stocks: int, count: int, random_state: int, purpose: Purpose) -> Ints:
    """Draw (count, stocks) indices of eligible stocks. A larger count keeps the first sets."""
    return np.array(
        [
            stream(random_state, purpose, seed).permutation(eligible)[:stocks].copy()
            for seed in range(count)
        ]
    )
