"""Set the multiplier w for the policy as it will be traded: under its cap and its constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from emvcli.arrays import Floats, outer
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Policy
from emvcli.methods.base import Lesson

_HISTORIES = 2000
_DOUBLINGS = 14
# A larger w that adds less than this share to the mean only adds risk.
_PLATEAU = 1e-3


@dataclass(frozen=True)
class Calibration:
    multiplier: float
    best_mean: float | None  # given only when no w meets the target


def calibrate(slope: Floats, lesson: Lesson) -> Calibration:
    """The least w at which mean terminal wealth on resampled training histories is the target."""
    rules, histories = lesson.rules, training_histories(lesson)
    if rules.cap_on != "stock" and rules.max_weight is None:
        # The other constraints scale the long side and the short side whole, so each is one fund.
        sides = np.column_stack([np.maximum(slope, 0), np.minimum(slope, 0)])
        sides = sides[:, sides.any(axis=0)] if slope.any() else sides
        slope = sides.sum(axis=0)
        histories = histories.mixed(sides / np.where(slope == 0, 1, slope))

    def policy_at(multiplier: float) -> Policy:
        return lambda seen: outer(multiplier - seen.wealth, slope)

    return least_multiplier(policy_at, histories, lesson)


def training_histories(lesson: Lesson) -> Histories:
    return Histories.resampled(lesson.market, _HISTORIES, lesson.rng)


def least_multiplier(
    policy_at: Callable[[float], Policy], histories: Histories, lesson: Lesson, within: float = 1e-5
) -> Calibration:
    """The same for any policy that holds nothing at x = w. `within` is a share of w − 1."""
    target = lesson.goal.target

    @cache
    def mean(gap: float) -> float:
        if not gap:  # it holds nothing
            return 1.0
        return float(histories.trade(lambda _: policy_at(1 + gap), lesson.rules).terminal.mean())

    gaps = [0.0]
    for doubling in range(_DOUBLINGS):
        gaps.append((target - 1) * 2**doubling)
        if mean(gaps[-1]) >= target:
            gap = scipy.optimize.brentq(
                lambda gap: mean(gap) - target, *gaps[-2:], xtol=1e-9, rtol=within
            )  # type: ignore[call-overload]
            return Calibration(1 + float(gap), None)
        if mean(gaps[-1]) == mean(gaps[-2]):  # the cap always binds, so more changes nothing
            break
    best = max(map(mean, gaps))
    return Calibration(1 + next(gap for gap in gaps if mean(gap) >= best * (1 - _PLATEAU)), best)
