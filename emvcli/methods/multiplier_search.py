"""Find the Lagrange multiplier w at which a policy's mean terminal wealth meets its target.

A mean-variance policy steers wealth towards w, and a larger w buys a higher mean with more risk.
Under a leverage cap the mean rises with w and then levels off, so a target may be out of reach.
EMV, the tuned DDPG and `constrained_emv` all set w here.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import scipy

from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Policy
from emvcli.methods.base import TrainingInputs

# A larger w that adds less than this share to the mean only adds risk.
PLATEAU = 1e-3
_HISTORIES, _DOUBLINGS = 2000, 14


@dataclass(frozen=True)
class Calibration:
    """What the search found."""

    value: float
    best_mean: float | None  # the highest mean seen, given only when the target is out of reach


def least_with_mean(
    mean_at: Callable[[float], float], target: float, candidates: Iterable[float], within: float
) -> Calibration:
    """Find the least value whose mean is the target or, if there is none, is nearly the highest.

    The rising `candidates` bracket the root, and Brent's method finds it `within` a relative error.
    """
    mean = cache(mean_at)
    tried: list[float] = []
    for value in candidates:
        if mean(value) >= target:
            if not tried:
                return Calibration(value, None)
            root = scipy.optimize.brentq(
                lambda between: mean(between) - target, tried[-1], value, xtol=1e-9, rtol=within
            )
            return Calibration(float(root), None)
        if tried and mean(value) == mean(tried[-1]):  # the cap always binds, so more adds nothing
            break
        tried.append(value)
    best = max(map(mean, tried))
    return Calibration(next(value for value in tried if mean(value) >= best * (1 - PLATEAU)), best)


def training_histories(inputs: TrainingInputs) -> Histories:
    """Resample the training window into the histories on which w is chosen."""
    return Histories.resampled(inputs.market, _HISTORIES, inputs.rng)


def least_multiplier(
    policy_at: Callable[[float], Policy],
    histories: Histories,
    inputs: TrainingInputs,
    within: float = 1e-5,
) -> Calibration:
    """Find w by trading `policy_at(w)` on the ledger. The policy must hold nothing at x = w."""
    target = inputs.goal.target

    def mean(gap: float) -> float:  # the gap is w − 1
        if not gap:
            return 1.0
        return float(histories.trade(lambda _: policy_at(1 + gap), inputs.rules).terminal.mean())

    gaps = [0.0, *((target - 1) * 2**doubling for doubling in range(_DOUBLINGS))]
    found = least_with_mean(mean, target, gaps, within)
    return Calibration(1 + found.value, found.best_mean)
