"""What the ledger shows a policy, and what it asks of it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emvcli.arrays import Floats, Ints, Mask, row_sums
from emvcli.market.panel import Panel


class Observation(NamedTuple):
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
    worth: Floats | float = 1.0  # (seeds,) of a discounted dollar, in the terms of the goal

    def with_wealth(self, wealth: Floats) -> "Observation":
        return Observation(self.period, read_only(wealth), *self[2:])

    def free(self, exposure: float = 1.0) -> Floats:
        """(seeds,) what is left of `exposure` times wealth after the halted holdings."""
        invested, tied_up = exposure * self.wealth, row_sums(self.frozen)
        if not tied_up.any():
            return invested
        return np.where(tied_up == 0, invested, np.maximum(invested - tied_up, 0.0))


Policy = Callable[[Observation], Floats]
"""Returns the dollar positions u that it wants, as (seeds, stocks).

At one close it may be asked several times, with the wealth that different fees would leave.
"""


def observe(
    panel: Panel,
    seeds: Ints,
    close: int,
    period: int,
    wealth: Floats,
    holdings: Floats,
    worth: Floats | float = 1.0,
) -> Observation:
    """What is known at the panel's close number `close`."""
    frozen, tradable = _all_open(seeds.shape)
    if not panel.tradable[close].all():
        frozen = np.where(panel.halted[close][seeds], holdings, 0.0)
        tradable = panel.tradable[close][seeds]
    past = (None if a is None else a[:close] for a in (panel.returns, panel.factors, panel.market))
    known = wealth, holdings, frozen, tradable, seeds, *past
    return Observation._make([period, *map(read_only, known), worth])


@lru_cache(maxsize=1)
def _all_open(shape: tuple[int, ...]) -> tuple[Floats, Mask]:
    return np.zeros(shape), np.ones(shape, dtype=bool)


def read_only(array: NDArray[Any] | None) -> Any:
    if array is None:
        return None
    view = array.view()
    view.setflags(write=False)
    return view
