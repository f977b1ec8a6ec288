"""What the ledger shows a policy, and what it asks of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emvcli.arrays import Floats, Ints, Mask, row_sums
from emvcli.market.panel import Panel


@dataclass(frozen=True)
class Observation:
    """All that is known at one close, for all seeds at once. Money is discounted."""

    period: int  # how many test periods have passed
    wealth: Floats  # (seeds,) x
    holdings: Floats  # (seeds, stocks) the last positions, after drifting
    frozen: Floats  # (seeds, stocks) those of the holdings that are halted, and so must stay
    tradable: Mask  # (seeds, stocks) there is a price to trade at
    seeds: Ints  # (seeds, stocks) each seed's columns of `returns`
    returns: Floats  # (periods so far, assets) from the training window's start up to this close
    factors: Floats | None  # (periods so far, 3) Mkt-RF, SMB and HML
    market: Floats | None  # (periods so far,) the market's return over cash

    def free(self, exposure: float = 1.0) -> Floats:
        """(seeds,) what is left of `exposure` times wealth after the halted holdings."""
        invested, tied_up = exposure * self.wealth, row_sums(self.frozen)
        return np.where(tied_up == 0, invested, np.maximum(invested - tied_up, 0.0))


Policy = Callable[[Observation], Floats]
"""Returns the dollar positions u that it wants, as (seeds, stocks).

At one close it may be asked several times, with the wealth that different fees would leave.
"""


def observe(
    panel: Panel, seeds: Ints, close: int, period: int, wealth: Floats, holdings: Floats
) -> Observation:
    """What is known at the panel's close number `close`."""
    frozen, tradable = np.zeros(seeds.shape), np.ones(seeds.shape, dtype=bool)
    if not panel.tradable[close].all():
        frozen = np.where(panel.halted[close][seeds], holdings, 0.0)
        tradable = panel.tradable[close][seeds]
    past = (None if a is None else a[:close] for a in (panel.returns, panel.factors, panel.market))
    known = wealth, holdings, frozen, tradable, seeds, *past
    return Observation(period, *map(read_only, known))


def read_only(array: NDArray[Any] | None) -> Any:
    if array is None:
        return None
    view = array.view()
    view.flags.writeable = False
    return view
