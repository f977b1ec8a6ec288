"""Accounts that step from close to close. Every backtest, replay, order and episode uses these.

At each close a policy sees the past, and asks for dollar positions u. They are cut to the
constraints and the fee is charged, and only then are the period's returns R read. In discounted
money,

    x' = x − fee + u·R − carry + flow

Where the panel has prices between its closes, drawdown and ruin are judged at each of them too.
"""

from collections import deque
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.constraints import Limits, Rules
from emvcli.backtest.mandate import Mandate
from emvcli.backtest.money import ROUNDING, FlowsDue, Funding
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.errors import EmvError
from emvcli.market.panel import Panel

_NO_FLOWS = np.empty(0)


@cache
def _compiled() -> Any:
    from emvcli.backtest import close  # this imports Numba

    return close


class Accounts:
    """One account for each seed, at one close of a panel. Call `observe` and `step` in turn.

    With no `funding`, wealth starts at 1. `state` has a record for each account, whose fields are
    those of `close.ACCOUNT`. `positions` are the (seeds, stocks) dollars after the latest trades.
    If the panel has marks, `ranges` has a record of `marking.RANGE` for each account too.
    """

    def __init__(
        self,
        panel: Panel,
        seeds: Ints,
        rules: Rules,
        start: int = 0,
        funding: Funding | None = None,
    ) -> None:
        self._limits = Limits.of(rules, seeds.shape[1])
        self._rules = rules
        self._mandate = Mandate.of(rules, seeds.shape[1]) if rules.has_mandate else None
        self._cash = _plain(panel.cash if panel.cash.ndim > 1 else panel.cash[:, None])
        self._panel = panel
        self._start = start
        self._returns = _plain(panel.returns)
        self._seeds = np.array(seeds, np.int64, order="C")
        self._past = [_read_only(rows) for rows in (self._returns, panel.factors, panel.market)]
        # The frozen holdings and the tradable stocks at a close with no halt: first as compiled
        # code takes them, and then as a policy is shown them, with its seeds.
        self._no_halts = np.zeros((1, 0)), np.ones((1, seeds.shape[1]), dtype=bool)
        self._shown = (
            np.broadcast_to(0.0, seeds.shape),
            np.broadcast_to(True, seeds.shape),
            _read_only(self._seeds),
        )

        self.period = 0
        self.periods = len(panel.returns) - start
        self.positions = np.zeros(seeds.shape)
        self.holdings = np.zeros(seeds.shape)
        self.state: NDArray[np.void] = np.zeros(len(seeds), _compiled().ACCOUNT)
        self.wealth[:] = 1.0
        self.state["solvent"] = True
        self.state["lowest"] = np.inf
        self.state["under_peak"] = 1.0
        self.ranges: NDArray[np.void] | None = None
        if panel.marks is not None:
            self._marks = _compiled().PeriodMarks.of(panel.marks, self._seeds)
            self.ranges = self._marks.ranges
        self.deflator: Floats | float = 1.0  # from a discounted dollar now to the goal's money
        self._flows: FlowsDue | None = None
        self._unit = 1.0
        self._has_flows = False
        if funding is not None:
            money = funding.money
            self._flows = FlowsDue(funding)
            self._unit = money.unit
            self._has_flows = money.has_flows
            due, self.deflator = next(self._flows)
            self.state["flow"] = np.maximum(due, -money.start)
            self.state["solvent"] = money.start + due >= -ROUNDING
            self.state["lasted"] = np.where(
                self.state["solvent"], 1, money.start / -due.clip(max=-ROUNDING)
            )
            self.wealth[:] = money.start + self.state["flow"]
        # Under a delay, these orders were placed at earlier closes.
        self._orders = deque([Positions.of_dollars(np.zeros((1, seeds.shape[1])))] * rules.delay)
        self._delayed = bool(rules.delay)
        self._traded_at = -1

    @property
    def wealth(self) -> Floats:
        """Each account's discounted wealth, as a view of `state`."""
        return self.state["wealth"]

    @property
    def done(self) -> bool:
        return self.period == self.periods

    @property
    def balance(self) -> Floats:
        """Each account's wealth as it is reported: in today's money with a goal, else over cash."""
        return self.wealth * (self._unit * self.deflator)

    @property
    def weights(self) -> Floats:
        """The latest positions, as shares of the wealth at this close."""
        return self.positions / self.wealth[:, None]

    @property
    def last_returns(self) -> Floats:
        """(accounts, stocks) the returns of the period that has just ended, or zeros before any."""
        if not self.period:
            return np.zeros(self._seeds.shape)
        return np.asarray(self._returns[self._start + self.period - 1].take(self._seeds))

    def observe(self) -> Observation:
        """Return what is known at this close. Under a delay, that is after its trades."""
        wealth = self.wealth.copy()
        holdings = self.holdings
        if self._delayed and not self.done:
            self._fill_the_order_due()
            wealth = wealth - self.state["fee"]
            holdings = self.positions
        close = self._start + self.period
        frozen, tradable, seeds = self._shown
        if not (all_tradable := bool(self._panel.all_tradable[close])):
            frozen, tradable = self._halts()
            all_tradable = bool(tradable.all())
        returns, factors, market = self._past
        signals = self._panel.signals
        return Observation(
            self.period,
            wealth,
            holdings.copy(),
            frozen,
            tradable,
            seeds,
            returns[:close],
            None if factors is None else factors[:close],
            None if market is None else market[:close],
            self.deflator,
            all_tradable,
            None if signals is None else signals.values[close][seeds],
        )

    def step(self, wanted: Positions) -> None:
        """Trade to the wanted positions, or order them under a delay, and go to the next close."""
        if self._delayed:
            self._fill_the_order_due()
            wealth = self.wealth - self.state["fee"]
            dollars = (wanted.unreversed(wealth) if self._rules.long_only else wanted).at(wealth)
            self._orders.append(Positions.of_dollars(dollars)._replace(band=wanted.band))
        else:
            self.rebalance(wanted)
        close = self._start + self.period
        self.period += 1
        due, self.deflator = (_NO_FLOWS, 1.0) if self._flows is None else next(self._flows)
        _compiled().settle(
            self.state,
            self.positions,
            self.holdings,
            self._returns[close],
            self._seeds,
            self._cash[close],
            due,
            self._has_flows,
            self._limits,
            self._marks_after(close),
        )

    def rebalance(self, wanted: Positions) -> None:
        """Trade to the wanted positions at this close, within the constraints and after the fee."""
        if self._rules.long_only:
            wanted = wanted.unreversed(self.wealth)
        fixed = _plain(wanted.fixed)
        per_dollar = _plain(wanted.per_dollar)
        shape = len(self.state), self._seeds.shape[1]
        for part in (fixed, per_dollar):  # compiled code checks no index
            if part.shape != shape and part.shape != (1, shape[1]):
                raise ValueError(f"a policy returned shape {part.shape}, not {shape}")
        is_open = self._panel.all_tradable[self._start + self.period]
        frozen, tradable = self._no_halts if is_open else self._halts()
        faulty = _compiled().rebalance(
            self.state,
            self.positions,
            fixed,
            per_dollar,
            self.holdings,
            frozen,
            tradable,
            self._limits,
            self._mandate if wanted.band is None else self._with_band(wanted.band),
        )
        if faulty >= 0:
            raise EmvError(
                f"seed {faulty}, test period {self.period + 1}",
                f"the positions are not finite, at a wealth of {self.wealth[faulty]:g}.",
                "Check the method for a NaN, and the prices for a wrong value. If wealth has run"
                " away, set a leverage cap or on_ruin: stop.",
            )

    def _marks_after(self, close: int) -> Any:
        """Return the `PeriodMarks` of the period that starts at this close, or None."""
        marks = self._panel.marks
        if marks is None:
            return None
        return self._marks._replace(
            first_rows=marks.first_rows[close].copy(), counts=marks.counts[close].copy()
        )

    def _with_band(self, bands: Floats) -> Mandate:
        if self._mandate is None:
            self._mandate = Mandate.of(self._rules, self._seeds.shape[1])
        return self._mandate._replace(bands=np.maximum(bands, self._rules.band, dtype=np.float64))

    def _fill_the_order_due(self) -> None:
        if self._traded_at < self.period:
            self.rebalance(self._orders.popleft())
            self._traded_at = self.period
            # The limits may force trades before the policy's first order arrives. Those do not
            # count as its first purchase, which is free of the limits on trades.
            self.state["has_bought"] &= self.period >= self._rules.delay

    def _halts(self) -> tuple[Floats, Mask]:
        """Return each account's halted holdings, and which of its stocks can trade."""
        close = self._start + self.period
        frozen = np.where(self._panel.halted[close][self._seeds], self.holdings, 0.0)
        return frozen, self._panel.tradable[close][self._seeds]


def trade_today(
    policy: Policy,
    rules: Rules,
    panel: Panel,
    period: int,
    wealth: float,
    holdings: Floats,
    deflator: Floats | float,
    has_bought: bool = False,
) -> Accounts:
    """Rebalance one account at the panel's last close, `period` periods into its horizon.

    `wealth` and the (stocks,) `holdings` are in discounted dollars. With no holdings this is its
    first purchase, unless it `has_bought` before.
    """
    stocks = np.arange(len(holdings))[None]
    account = Accounts(panel, stocks, replace(rules, delay=0), len(panel.returns))
    account.wealth[:] = wealth
    account.holdings[:] = holdings
    account.state["has_bought"] = has_bought or holdings.any()
    account.rebalance(policy(account.observe()._replace(period=period, deflator=deflator)))
    return account


def constrain(wanted: Floats, wealth: Floats, rules: Rules) -> Floats:
    """Cut (accounts, stocks) dollar positions to the constraints, at each account's wealth."""
    count, stocks = wanted.shape
    no_prices = Panel.always_open(np.zeros((0, stocks)), np.zeros(0))
    only_limits = replace(rules.on_holdings, on_ruin="continue")
    accounts = Accounts(no_prices, np.zeros((count, stocks), np.int64), only_limits)
    accounts.wealth[:] = wealth
    accounts.rebalance(Positions.of_dollars(wanted))
    return accounts.positions


def _plain(values: Floats) -> Floats:
    """Return a writable float array in C order, the one kind that the loops are compiled for."""
    if values.flags.carray and values.dtype == np.float64:
        return values
    return np.array(values, np.float64, order="C")


def _read_only(array: NDArray[Any] | None) -> Any:
    if array is None:
        return None
    view = array.view()
    view.setflags(write=False)
    return view
