"""The terminal costs g(s). The scaled cushion s is 0 at the floor, and 1 at w or the goal.

variance    (s − 1)²
shortfall   min(s − 1, 0)²
odds        1 if s < 1 and otherwise 0, plus a small tie-break
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats

# The tie-break's weights: on the share of the goal or the withdrawals missed, and on utility.
_MISSED = 0.3
_SURPLUS = 0.05


@dataclass(frozen=True)
class Objective:
    """A terminal cost. A `smooth` one is interpolated by parabolas, and the others by lines."""

    cost: Callable[[Floats], Floats]
    closed: tuple[float, float, float]  # the cost at or under the floor, as a + b·s + c·s²
    smooth: bool
    rests_above: bool = False  # whether it takes the least risk from s = 1 up
    unpaid: float = 0.0  # the further cost of closing with every withdrawal still to pay


VARIANCE = Objective(lambda s: (s - 1) ** 2, (1.0, -2.0, 1.0), smooth=True, rests_above=True)
SHORTFALL = Objective(lambda s: np.minimum(s - 1, 0) ** 2, (1.0, -2.0, 1.0), smooth=True)


def odds(
    floor: float, tie_break: float, start: float = 0.0, risk_aversion: float = 1.0
) -> Objective:
    """Return the cost of missing the goal, with a tie-break for when it is already safe or lost.

    The tie-break has a power utility of terminal wealth, with a constant added to bound it below.
    `floor` and the wealth at the `start` are shares of the goal.
    """
    size = max(start, 1.0)

    def utility(wealth: Floats) -> Floats:
        if risk_aversion == 1:
            return np.log(wealth)
        return np.asarray((wealth ** (1 - risk_aversion) - 1) / (1 - risk_aversion))

    def cost(s: Floats) -> Floats:
        share = floor + (1 - floor) * s
        ties = _MISSED * np.maximum(1 - share, 0) - _SURPLUS * utility(1 + share / size)
        return np.asarray((s < 1) + tie_break * ties)

    slope = (
        -tie_break
        * (1 - floor)
        * (_MISSED + _SURPLUS / size * (1 + floor / size) ** -risk_aversion)
    )
    at_the_floor = float(cost(np.zeros(1))[0])
    return Objective(cost, (at_the_floor, slope, 0.0), smooth=False, unpaid=tie_break * _MISSED)
