"""The panel of discounted returns that training and the ledger work on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.market.marks import Marks
from emvcli.market.rates import Rates
from emvcli.market.signals import Signals


@dataclass(frozen=True)
class Panel:
    """Returns by period and asset. Period k runs from close k to close k + 1. Nothing is NaN.

    While an asset is not listed, its return is exactly zero.
    """

    returns: Floats  # (periods, assets) R = (1 + r_stock)/(1 + r_cash) − 1
    cash: Floats  # (periods,) r_cash; or (periods, accounts), where histories differ in it
    tradable: Mask  # (periods + 1, assets) there is a price at this close
    halted: Mask  # (periods + 1, assets) there is none, and the series goes on later
    factors: Floats | None = None  # (periods, 3) Mkt-RF, SMB and HML
    market: Floats | None = None  # (periods,) Mkt-RF or, failing that, the index's R
    inflation: Floats | None = None  # (periods,) only for an account in money
    signals: Signals | None = None  # (periods + 1, assets) known at each close
    marks: Marks | None = None  # if there are prices between the closes
    # (periods + 1, assets) on a changing universe, those that may be held. No other is tradable.
    eligible: Mask | None = None

    @property
    def rates(self) -> Rates:
        return Rates(self.cash, 0 * self.cash if self.inflation is None else self.inflation)

    @cached_property
    def all_tradable(self) -> Mask:
        """Whether every asset has a price, at each close."""
        return np.asarray(self.tradable.all(axis=1))

    def select(self, assets: Ints) -> "Panel":
        return replace(
            self,
            returns=self.returns[:, assets],
            tradable=self.tradable[:, assets],
            halted=self.halted[:, assets],
            signals=self.signals and self.signals[:, assets],
            marks=self.marks and self.marks.select(assets),
            eligible=None if self.eligible is None else self.eligible[:, assets],
        )

    def among(self, eligible: Mask | None) -> "Panel":
        """Let a panel with no halts trade only the `eligible` stocks, or all of them."""
        return self if eligible is None else replace(self, tradable=eligible, eligible=eligible)

    @classmethod
    def always_open(
        cls,
        returns: Floats,
        cash: Floats,
        signals: Signals | None = None,
        marks: Marks | None = None,
    ) -> "Panel":
        """A panel with no halts and no delistings."""
        shape = len(returns) + 1, returns.shape[1]
        open_ = np.broadcast_to(True, shape)
        halted = np.broadcast_to(False, shape)
        panel = cls(returns, cash, open_, halted, signals=signals, marks=marks)
        vars(panel)["all_tradable"] = np.ones(shape[0], dtype=bool)  # known without a search
        return panel

    @classmethod
    def side_by_side(
        cls,
        returns: Floats,
        cash: float = 0.0,
        signals: Signals | None = None,
        marks: Marks | None = None,
    ) -> tuple["Panel", Ints]:
        """Lay (periods, paths, stocks) returns out as one panel, and give each path's columns."""
        periods, paths, stocks = returns.shape
        if signals is not None:
            values = signals.values.reshape(periods + 1, paths * stocks, -1)
            signals = replace(signals, values=values)
        panel = cls.always_open(
            returns.reshape(periods, -1), np.full(periods, cash), signals, marks
        )
        return panel, np.arange(paths * stocks).reshape(paths, stocks)


def build_panel(
    prices: Floats,
    closes: Ints,
    cash: Floats,
    fresh: Ints | None = None,
    longest_halt: int | None = None,
) -> Panel:
    """Sample (dates, assets) prices, NaN where missing, at the rows `closes`.

    A halted asset keeps its last price. One whose series has ended is sold at its last price, so
    from the next close on it earns what cash does. Later rows tell the two apart or, if it is
    given, the `longest_halt` in closes does. `fresh` gives each close's earliest row whose price
    can be traded at; by default that is its own. The rows between closes become the marks.
    """
    latest = latest_quote(prices)
    last = np.take_along_axis(prices, np.maximum(latest[closes], 0), axis=0)
    tradable = latest[closes] >= (closes if fresh is None else fresh)[:, None]
    if longest_halt is None:
        goes_on = (latest[closes] >= 0) & (latest[-1] > closes[:, None])
    else:
        number = np.arange(len(closes))[:, None]
        last_traded = np.maximum.accumulate(np.where(tradable, number, 0))
        goes_on = (latest[closes] >= 0) & (number - last_traded <= longest_halt)
    returns = np.where(goes_on[:-1], last[1:] / last[:-1] / (1 + cash[:, None]) - 1, 0.0)
    marks = None
    if (np.diff(closes) > 1).any():
        quoted = np.maximum(latest[closes[0] : closes[-1] + 1], 0)
        marks = Marks.of(np.take_along_axis(prices, quoted, axis=0), closes, cash)
    return Panel(returns, cash, tradable, goes_on & ~tradable, marks=marks)


def latest_quote(prices: Floats) -> Ints:
    """(dates, assets): the latest row so far that has a price, or −1 before the first."""
    rows = np.where(np.isnan(prices), -1, np.arange(len(prices))[:, None])
    return np.maximum.accumulate(rows, axis=0)


def used_columns(seeds: Ints) -> tuple[Ints, Ints]:
    """The columns that any seed holds, and the seeds as positions among those."""
    used, positions = np.unique(seeds, return_inverse=True)
    return used, positions.reshape(seeds.shape)
