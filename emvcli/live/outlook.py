"""What the training prices say of an account from today on: its odds, and its risk after a loss."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.engine.saved_run import SavedRun
from emvcli.errors import InputError
from emvcli.experiment.model import BacktestPanel
from emvcli.experiment.setup import DataReader
from emvcli.live.choice import Chosen
from emvcli.live.latest_prices import LatestPrices
from emvcli.live.next_step import NextStep
from emvcli.market.rates import Rates
from emvcli.methods.base import Goal
from emvcli.methods.by_ticker import in_order
from emvcli.stress_tests.odds import Odds, assess, short_history
from emvcli.stress_tests.scenarios import Scenarios, believed_means, whose_means, window_of

_LOSS = 0.97  # an account has made a loss if it is under this share of what cash would have left
_RISKIER = 1.1  # and gets a warning if its volatility is then this many times what it would be


class Outlook(NamedTuple):
    odds: Odds | None = None
    means: str = ""
    alerts: Sequence[str] = ()
    warnings: Sequence[str] = ()


def outlook_of(
    run: SavedRun,
    document: Document,
    chosen: Chosen,
    step: NextStep,
    now: LatestPrices,
    wealth: float,
    unit: float,
) -> Outlook:
    """Work out the odds of a goal, and the risk after a loss. `wealth` is discounted."""
    config = chosen.config
    goal = step.task.goal
    traits = chosen.method.traits()
    has_odds = goal.in_todays_money and not traits.looks_back
    may_chase_a_loss = traits.trained and chosen.reads_wealth and now.elapsed > 0
    if now.elapsed >= goal.periods or not (has_odds or may_chase_a_loss):
        return Outlook()
    try:
        setup = DataReader(run.data).set_up(config, document.folders, chosen.manifest.experiment)
    except InputError as error:
        lacking = "There are no odds" if has_odds else "Its risk is not checked"
        return Outlook(warnings=[f"{lacking}, for want of the training prices: {error.problem}"])
    test = setup.experiment.test.showing(traits.signals)
    test = replace(test, seeds=test.seeds[[chosen.seed]])
    # The training returns are of the run's stocks, which on a changing universe are not today's.
    tickers = test.first_tickers

    def weights_at(wealth: float) -> Floats:
        by_ticker = dict(zip(chosen.tickers, step.weights_at(wealth).tolist(), strict=True))
        return in_order(by_ticker, tickers, 0.0)

    alerts = _raised_risk(weights_at, wealth, unit, goal, test, now)
    if not has_odds:
        return Outlook(alerts=alerts)
    rules = config.rules(chosen.method, chosen.entry.leverage, goal.period_years, tickers)
    odds, warnings = _updated_odds(config, test, goal, step.policy(), rules, now, wealth)
    return Outlook(odds, whose_means(config, test, goal), alerts, warnings)


def _updated_odds(
    config: Config,
    test_panel: BacktestPanel,
    goal: Goal,
    policy: Policy,
    rules: Rules,
    now: LatestPrices,
    wealth: float,
) -> tuple[Odds, list[str]]:
    """Return the odds from a discounted `wealth` on the training returns, and any warnings."""
    assert goal.money is not None
    money = goal.money.after(now.elapsed, wealth, now.growth, now.price_level)
    left = replace(goal, periods=goal.periods - now.elapsed, money=money)
    market = window_of(test_panel, None, "train", believed_means(config, test_panel, goal))
    scenarios = Scenarios(*market, left, config.random_state)

    def resumed(seen: Observation) -> Positions:
        deflator = seen.deflator * now.growth / now.price_level
        return policy(seen._replace(period=seen.period + now.elapsed, deflator=deflator))

    with threadpool_limits(1):
        odds = assess(lambda _: resumed, rules, scenarios, scenarios.histories())
    return odds, short_history(scenarios)


def _raised_risk(
    weights_at: Callable[[float], Floats],
    wealth: float,
    unit: float,
    goal: Goal,
    test_panel: BacktestPanel,
    now: LatestPrices,
) -> list[str]:
    """Warn if the policy takes more risk at this discounted wealth than at what cash would give.

    A discounted dollar is `unit` of today's. Risk is the volatility of the weights on the training
    returns of the panel's first seed.
    """
    if not now.elapsed:
        return []
    cash, inflation = (
        np.array([total ** (1 / now.elapsed) - 1]) for total in (now.growth, now.price_level)
    )
    in_cash = 1.0
    if (money := goal.money) is not None:
        flows = money.expected(Rates(cash, inflation)).flows
        in_cash = money.start + float(flows[: now.elapsed + 1].sum())
    if not 0 < wealth < _LOSS * in_cash:
        return []
    returns = test_panel.panel.returns[: test_panel.window, test_panel.seeds[0]]
    risk, otherwise = (float(np.std(returns @ weights_at(each))) for each in (wealth, in_cash))
    if risk <= _RISKIER * otherwise + 1e-9:
        return []
    rate = (1 + cash[0]) ** (1 / goal.period_years) - 1
    yearly = goal.period_years**-0.5
    return [
        f"The account is {1 - wealth / in_cash:.0%} behind the {in_cash * unit:,.0f} that cash"
        f" would have left at {rate:.1%} a year, and the policy takes more risk to catch up: a"
        f" volatility of {risk * yearly:.0%} a year in place of {otherwise * yearly:.0%}. A further"
        " loss would then be deeper."
    ]
