"""Monte Carlo replay: trade a policy on many resampled or simulated histories.

Each history goes through the ledger as a seed of its own, in batches that bound the memory used.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.account import Accounts
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE, Costs
from emvcli.backtest.money import Money, meets
from emvcli.backtest.policy import Policy
from emvcli.market.interface import Market, Paths
from emvcli.market.panel import Panel
from emvcli.market.rates import Rates
from emvcli.market.resampling import AtRandom, Numbered

RETURNS_AT_ONCE = 8_000_000  # in one batch, which then takes 64 MB
_RETURNS_KEPT = 60_000_000  # 480 MB: `mapped` keeps up to this many, and otherwise draws them anew
_TO_A_STREAM = 500  # histories that share a random stream, since each stream is slow to start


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

    `draw` takes the numbers of one batch, and gives its paths. With `money` they need rates.
    """

    count: int
    periods: int
    stocks: int
    cash: float  # a period
    draw: Callable[[Ints], Paths]
    batch: int | None = None  # histories at once, where `draw` needs a certain number
    money: Money | None = None

    @classmethod
    def of(
        cls,
        market: Market,
        count: int,
        stream: Callable[[int], np.random.Generator],
        block: int | None,
        money: Money | None,
    ) -> "Histories":
        """Make the histories of a stress test or a plan, with their cash rates and inflation.

        History h is the same however many are drawn. `block` is the bootstrap's block length.
        """

        @lru_cache(maxsize=1)
        def paths(first: int, last: int) -> Paths:
            return market.paths(Numbered(range(first, last + 1), stream, block, _TO_A_STREAM))

        def draw(numbers: Ints) -> Paths:
            return paths(int(numbers[0]), int(numbers[-1]))

        cash = float(market.rates.cash.mean()) if market.rates else 0.0
        return cls(count, market.periods, market.assets, cash, draw, _batch(market), money)

    @classmethod
    def resampled(
        cls, market: Market, count: int, rng: np.random.Generator, lookback: int = 0
    ) -> "Histories":
        """Make histories with no money in them, for calibrating or scoring a learner."""
        entropy = int(rng.integers(2**63))

        def draw(numbers: Ints) -> Paths:
            own = np.random.default_rng([entropy, numbers[0]])
            return market.paths(AtRandom(own, len(numbers)), lookback)

        return cls(count, market.periods, market.assets, 0.0, draw, _batch(market))

    def batches(self) -> Iterator[Ints]:
        size = self.batch or max(1, RETURNS_AT_ONCE // (self.periods * self.stocks))
        return (np.arange(at, min(at + size, self.count)) for at in range(0, self.count, size))

    def mapped(
        self, change: Callable[[Paths], Paths], stocks: int, signals: int = 0
    ) -> "Histories":
        """Change each batch's paths into ones of this many stocks. Small ones are made once."""

        def draw(numbers: Ints) -> Paths:
            paths = self.draw(numbers)
            return replace(change(paths), rates=paths.rates if self.money else None)

        if self.count * self.periods * stocks * (1 + signals) > _RETURNS_KEPT:
            return replace(self, stocks=stocks, draw=draw, batch=len(next(self.batches())))
        whole = Paths.joined(list(map(draw, self.batches())))
        return replace(self, stocks=stocks, draw=whole.take, batch=None)

    def mixed(self, weights: Floats, costs: Costs = FREE) -> "Histories":
        """Return the same histories for a few portfolios with constant (stocks, funds) weights.

        Their returns are net of the annual fees in `costs`.
        """
        funds = weights.shape[1]
        return self.mapped(lambda p: Paths(costs.portfolio_returns(p.returns, weights)), funds)

    def shifted(self, returns: Floats, rates: Rates | None = None) -> "Histories":
        """Add (histories, stocks) `returns`, and (histories,) `rates`, to every period."""

        def draw(numbers: Ints) -> Paths:
            paths = self.draw(numbers)
            if rates is not None and paths.rates is not None:
                paths = replace(paths, rates=replace(paths.rates, added=rates[numbers]))
            shifted = paths.returns + returns[numbers]
            if paths.eligible is not None:  # a stock that is not listed stays so
                shifted[paths.returns == 0] = 0.0
            return replace(paths, returns=shifted)

        return replace(self, draw=draw)

    def panel(self, numbers: Ints, paths: Paths) -> Panel:
        """Lay a batch of histories side by side, as one panel for the ledger."""
        return paths.panel(self.cash)[0]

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
        panel = self.panel(numbers, paths := self.draw(numbers))
        seeds = np.arange(len(numbers) * self.stocks).reshape(len(numbers), self.stocks)
        funding = self.money.funding(paths.rates) if self.money and paths.rates else None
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


def _batch(market: Market) -> int | None:
    """Return how many histories fit in memory at once, where signals take room too."""
    numbers = market.periods * market.assets * (1 + len(market.offered))
    return max(1, RETURNS_AT_ONCE // numbers) if market.offered else None
