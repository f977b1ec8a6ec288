"""Set the multiplier w for the policy as it will be traded: under its cap and its constraints."""

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy, Positions
from emvcli.methods.base import TrainingInputs
from emvcli.methods.multiplier_search import Calibration, least_multiplier, training_histories


def calibrate(slope: Floats, inputs: TrainingInputs) -> Calibration:
    """Find the least w at which the policy u = slope·(w − x) meets the target on the ledger."""
    rules, histories = inputs.rules, training_histories(inputs)
    if rules.scales_whole_sides:  # so each side is one fund
        sides = np.column_stack([np.maximum(slope, 0), np.minimum(slope, 0)])
        sides = sides[:, sides.any(axis=0)] if slope.any() else sides
        slope = sides.sum(axis=0)
        histories = histories.mixed(sides / np.where(slope == 0, 1, slope))

    def policy_at(multiplier: float) -> Policy:
        positions = Positions.towards(multiplier, slope[None])
        return lambda _: positions

    return least_multiplier(policy_at, histories, inputs)
