"""Monte Carlo replay: trade a policy on many resampled or simulated histories.

Each history goes through the ledger as a seed of its own, in batches that bound the memory used.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.account import Accounts
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE, Costs
from emvcli.backtest.money import Money, meets
from emvcli.backtest.policy import Policy
from emvcli.market.episodes import Episodes
from emvcli.market.panel import Panel
from emvcli.market.rates import Rates, ResampledRates
from emvcli.market.resampling import Streams

RETURNS_AT_ONCE, _RETURNS_KEPT = 8_000_000, 60_000_000
_TO_A_STREAM = 500


@dataclass(frozen=True)
class Outcomes:
    """How each history ended. Balances are in today's money with a goal, and else discounted."""

    balances: Floats  # (histories, closes) at those that were asked for
    lowest: Floats  # discounted wealth, in the ledger's dollars
    ruined: Mask
    drawdown: Floats  # the maximum drawdown of the unit value
    lasted: Floats  # in money, the closes whose flows were paid, and the share paid of the next

    @property
    def terminal(self) -> Floats:
        return self.balances[:, -1]

    def reached(self, aim: float) -> Mask:
        """(histories,) whether each was never ruined, and ended at or above `aim`."""
        return meets(aim, self.terminal, self.ruined)


@dataclass(frozen=True)
class Histories:
    """A reproducible set of histories, which are drawn a batch at a time.

    `draw` takes the numbers of one batch, and gives its (periods, histories, stocks) returns.
    """

    count: int
    periods: int
    stocks: int
    cash: float  # a period
    draw: Callable[[Ints], Floats]
    batch: int | None = None  # histories at once, where `draw` needs a certain number
    money: Money | None = None
    rates: Callable[[Ints], ResampledRates] | None = None  # like `draw`, and needed with `money`

    @classmethod
    def of(
        cls,
        market: Episodes,
        count: int,
        stream: Callable[[int], np.random.Generator],
        block: int | None,
        money: Money | None,
    ) -> "Histories":
        """Make the histories of a stress test or a plan, with their cash rates and inflation.

        History h is the same however many are drawn. `block` is the bootstrap's block length.
        """
        # With no goal each history has its own random stream, as in runs that users have stored.
        streams = Streams(stream, _TO_A_STREAM if money and money.real else 1)

        @lru_cache(maxsize=1)
        def paths(first: int, last: int) -> Any:
            return market.paths(range(first, last + 1), streams, block)

        def part(which: int) -> Callable[[Ints], Any]:
            return lambda numbers: paths(int(numbers[0]), int(numbers[-1]))[which]

        cash = float(market.rates.cash.mean()) if market.rates else 0.0
        return cls(count, market.periods, market.assets, cash, part(0), None, money, part(1))

    @classmethod
    def resampled(cls, market: Episodes, count: int, rng: np.random.Generator) -> "Histories":
        """Make histories of returns alone, for calibrating or scoring a learner."""
        entropy = int(rng.integers(2**63))

        def draw(numbers: Ints) -> Floats:
            own = np.random.default_rng([entropy, numbers[0]])
            return market.resample(own, len(numbers)).transpose(1, 0, 2)

        return cls(count, market.periods, market.assets, 0.0, draw)

    def batches(self) -> Iterator[Ints]:
        size = self.batch or max(1, RETURNS_AT_ONCE // (self.periods * self.stocks))
        return (np.arange(at, min(at + size, self.count)) for at in range(0, self.count, size))

    def mixed(self, weights: Floats, costs: Costs = FREE) -> "Histories":
        """Return the same histories for a few portfolios with constant (stocks, funds) weights.

        Their returns are net of the annual fees in `costs`.
        """

        def draw(numbers: Ints) -> Floats:
            return costs.portfolio_returns(self.draw(numbers), weights)

        funds, size = weights.shape[1], len(next(self.batches()))
        if self.count * self.periods * funds > _RETURNS_KEPT:
            return replace(self, stocks=funds, draw=draw, batch=size)
        returns = np.hstack(list(map(draw, self.batches())))
        return replace(self, stocks=funds, draw=lambda numbers: returns[:, numbers])

    def shifted(self, returns: Floats, rates: Rates | None = None) -> "Histories":
        """Add (histories, stocks) `returns`, and (histories,) `rates`, to every period."""
        moved = replace(self, draw=lambda numbers: self.draw(numbers) + returns[numbers])
        if rates is None or (own := self.rates) is None:
            return moved
        return replace(moved, rates=lambda numbers: replace(own(numbers), added=rates[numbers]))

    def panel(self, numbers: Ints) -> Panel:
        """Lay a batch of histories side by side, as one panel for the ledger."""
        return Panel.side_by_side(self.draw(numbers), self.cash)[0]

    def trade(
        self,
        policy_for: Callable[[Ints], Policy],
        rules: Rules,
        *,
        closes: Sequence[int] = (-1,),
    ) -> Outcomes:
        """Trade every history in an account of its own. `policy_for` takes a batch's numbers."""
        wanted = np.array(closes) % (self.periods + 1)
        parts = [
            self._trade_batch(numbers, policy_for(numbers), rules, wanted.tolist())
            for numbers in self.batches()
        ]
        return Outcomes(*map(np.concatenate, zip(*parts, strict=True)))

    def _trade_batch(
        self, numbers: Ints, policy: Policy, rules: Rules, closes: list[int]
    ) -> tuple[Floats, Floats, Mask, Floats, Floats]:
        """Return the fields of `Outcomes`. Only they are kept, and not every period's books."""
        panel = self.panel(numbers)
        seeds = np.arange(len(numbers) * self.stocks).reshape(len(numbers), self.stocks)
        funding = self.money.funding(self.rates(numbers)) if self.money and self.rates else None
        accounts = Accounts(panel, seeds, rules, len(panel.cash) - self.periods, funding)
        balances = {0: accounts.balance}
        while not accounts.done:
            accounts.step(policy(accounts.observe()))
            if accounts.period in closes:
                balances[accounts.period] = accounts.balance
        state = accounts.state
        lowest = np.minimum(state["lowest"], accounts.wealth)
        ruined = lowest <= 0 if funding is None else ~state["solvent"]
        at_closes = np.column_stack([balances[at] for at in closes])
        return at_closes, lowest, ruined, state["drawdown"], state["lasted"]
