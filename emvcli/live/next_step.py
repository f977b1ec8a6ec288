"""Take the backtest's next step on today's prices, for the user's own account."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.backtest.account import Accounts, trade_today
from emvcli.backtest.costs import FREE
from emvcli.backtest.policy import Policy
from emvcli.engine.backtesting import Backtest
from emvcli.engine.fits import Fits
from emvcli.errors import InputError, SettingError
from emvcli.experiment.design.goal import make_goal
from emvcli.experiment.model import BacktestPanel
from emvcli.live.choice import Chosen
from emvcli.live.latest_prices import LatestPrices
from emvcli.store.bundles import Bundle

# As a share of wealth, an order that is smaller than this is rounding.
_NO_ORDER = 1e-9


def backtest_today(chosen: Chosen, now: LatestPrices) -> Backtest:
    """Return the run's backtest, on a panel whose last close is today's.

    It is built from the manifest, so the price file may have been cut or adjusted since training.
    """
    manifest = chosen.manifest
    config = chosen.config
    method = chosen.method
    record = manifest.experiment
    tickers = chosen.tickers
    goal = make_goal(config, manifest.periods, manifest.period_years, record.training_rates)
    past = len(now.panel.returns)
    panel = BacktestPanel(now.panel, np.arange(len(tickers))[None], tuple(tickers), past, past)
    return Backtest(
        name=chosen.entry.method,
        cap=chosen.entry.leverage,
        method=method,
        trainings=(),
        test_panel=panel,
        stocks=panel,
        goal=goal,
        rules=config.rules(method, chosen.entry.leverage, goal.period_years, tickers),
        random_state=config.random_state,
        market=None,
        closes=now.closes,
    )


def method_notes(chosen: Chosen, now: LatestPrices) -> list[str]:
    """Check the method against today's data, as a run does, and return what it has to say."""
    name = chosen.entry.method
    try:
        note = chosen.method.check(now.panel, chosen.manifest.experiment.tickers, chosen.tickers)
    except SettingError as error:
        raise InputError(name, error.problem, error.fix) from error
    return [f"{name}: {note}"] if note else []


@dataclass(frozen=True)
class NextStep:
    """One close of a backtest. Its money is in the ledger's discounted dollars."""

    task: Backtest
    saved: Sequence[Bundle]  # the one policy that is traded, if the method has one
    seed: int
    period: int
    deflator: float  # from a discounted dollar to the goal's money
    has_bought: bool  # whether the first purchase is behind it
    fallbacks: Counter[str] = field(default_factory=Counter)

    def policy(self) -> Policy:
        fits = Fits((0, policy) for policy in self.saved)
        return self.task.policy(fits, self.fallbacks, first_seed=self.seed)

    def trade(self, wealth: float, holdings: Floats) -> Accounts:
        """Rebalance an account that has this wealth and these (stocks,) holdings."""
        return trade_today(
            self.policy(),
            self.task.rules,
            self.task.test_panel.panel,
            self.period,
            wealth,
            holdings,
            self.deflator,
            self.has_bought,
        )

    def weights_at(self, wealth: float) -> Floats:
        """Return the weights of a first purchase at this wealth, with no costs."""
        free = replace(self.task, rules=replace(self.task.rules, costs=FREE))
        step = replace(self, task=free, has_bought=False, fallbacks=Counter())
        return step.trade(wealth, np.zeros(self.task.test_panel.seeds.shape[1])).weights.ravel()

    def trade_without_adding_to(
        self, former: Mask, wealth: float, holdings: Floats
    ) -> tuple[Accounts, Mask]:
        """Rebalance, but add to none of the `former` members. Also returns those held back.

        The ledger is told that such a stock cannot be traded, so every other limit still holds.
        """
        step = self
        held_back = np.zeros_like(former)
        while True:
            account = step.trade(wealth, holdings)
            target = account.positions[0]
            tolerance = _NO_ORDER * abs(wealth)
            turns = (target * holdings < 0) & (np.abs(target) > tolerance)
            adds = former & (turns | (np.abs(target) > np.abs(holdings) + tolerance))
            if not adds.any():
                return account, held_back
            held_back |= adds
            step = step._closing(adds, kept=adds & ~turns)

    def _closing(self, stocks: Mask, kept: Mask) -> "NextStep":
        """Close these stocks to trading. A holding in one is sold, unless it is `kept`."""
        today = self.task.test_panel
        tradable = today.panel.tradable & ~stocks
        halted = today.panel.halted | kept
        today = replace(today, panel=replace(today.panel, tradable=tradable, halted=halted))
        return replace(self, task=replace(self.task, test_panel=today))
