"""The odds of a goal, recomputed part of the way to its horizon."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.config.schema import Config
from emvcli.experiment.model import BacktestPanel
from emvcli.live.latest_prices import LatestPrices
from emvcli.methods.base import Goal
from emvcli.stress_tests.odds import Odds, assess, short_history
from emvcli.stress_tests.scenarios import Scenarios, believed_means, window_of


def updated_odds(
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
        return assess(lambda _: resumed, rules, scenarios, scenarios.histories()), short_history(
            scenarios
        )
