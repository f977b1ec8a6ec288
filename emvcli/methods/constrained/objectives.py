"""The terminal cost V_T, of the scaled cushion s: 0 is the floor, and 1 is w or the goal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats

# The tie-break's weights: on the share of the goal that is missed, and on log wealth.
_MISSED, _SURPLUS = 0.3, 0.05


@dataclass(frozen=True)
class Objective:
    cost: Callable[[Floats], Floats]
    closed: tuple[float, float, float]  # the cost at or under the floor, as a + b·s + c·s²
    smooth: bool
    rests_above: bool = False  # whether it takes the least risk from s = 1 up


VARIANCE = Objective(lambda s: (s - 1) ** 2, (1.0, -2.0, 1.0), smooth=True, rests_above=True)
SHORTFALL = Objective(lambda s: np.minimum(s - 1, 0) ** 2, (1.0, -2.0, 1.0), smooth=True)


def odds(floor: float, tie_break: float) -> Objective:
    """`floor` is a share of the goal. The odds alone are indifferent once it is safe or lost."""

    def cost(s: Floats) -> Floats:
        share = floor + (1 - floor) * s
        ties = _MISSED * np.maximum(1 - share, 0) - _SURPLUS * np.log1p(share)
        return np.asarray((s < 1) + tie_break * ties)

    slope = -tie_break * (1 - floor) * (_MISSED + _SURPLUS / (1 + floor))
    return Objective(cost, (float(cost(np.zeros(1))[0]), slope, 0.0), smooth=False)
