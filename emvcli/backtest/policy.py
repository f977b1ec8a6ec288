"""The contract between the ledger and a policy: an observation in, dollar positions out."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emvcli.arrays import Floats, Ints, Mask, layout, row_sums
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
    deflator: Floats | float = 1.0  # (seeds,) from discounted dollars to the goal's money
    all_tradable: bool = False  # and so nothing is frozen

    def with_wealth(self, wealth: Floats) -> "Observation":
        return Observation(self.period, read_only(wealth), *self[2:])

    def free(self, exposure: float = 1.0) -> Floats:
        """Return (seeds,) `exposure` times wealth, less what halted holdings tie up."""
        invested = exposure * self.wealth
        if self.all_tradable:
            return invested
        tied_up = row_sums(self.frozen)
        return np.where(tied_up == 0, invested, np.maximum(invested - tied_up, 0.0))


Policy = Callable[[Observation], Floats]
"""A function that returns the dollar positions u that it wants, as (seeds, stocks).

At one close it may be asked several times, with the wealth that different fees would leave.
"""


def observe(
    panel: Panel,
    seeds: Ints,
    close: int,
    period: int,
    wealth: Floats,
    holdings: Floats,
    deflator: Floats | float = 1.0,
) -> Observation:
    """Build the observation at the panel's close number `close`. It holds nothing later."""
    frozen, tradable = _all_open(seeds.shape)
    if not (all_tradable := bool(panel.all_tradable[close])):
        frozen = read_only(np.where(panel.halted[close][seeds], holdings, 0.0))
        tradable = read_only(panel.tradable[close][seeds])
        all_tradable = bool(tradable.all())
    series = panel.returns, panel.factors, panel.market
    past = [rows if rows is None else read_only(rows[:close]) for rows in series]
    known = read_only(wealth), read_only(holdings), frozen, tradable, read_only(seeds)
    return Observation._make([period, *known, *past, deflator, all_tradable])


@lru_cache(maxsize=1)
def _all_open(shape: tuple[int, ...]) -> tuple[Floats, Mask]:
    order = layout(shape[1])
    return read_only(np.zeros(shape, order=order)), read_only(np.ones(shape, bool, order))


def read_only(array: NDArray[Any]) -> Any:
    view = array.view()
    view.setflags(write=False)
    return view
