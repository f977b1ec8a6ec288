"""The odds of a goal, recomputed part of the way to its horizon."""

from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.errors import InputError
from emvcli.experiment.setup import DataReader
from emvcli.orders.latest_prices import LatestPrices
from emvcli.store.manifest import Manifest
from emvcli.stress_tests.odds import Odds, assess, short_history
from emvcli.stress_tests.scenarios import Scenarios, believed_means, window_of


def updated_odds(
    document: Document,
    manifest: Manifest,
    config: Config,
    data: Path | None,
    seed: int,
    policy: Policy,
    rules: Rules,
    now: LatestPrices,
    wealth: float,
) -> tuple[Odds | None, list[str]]:
    """Return the odds from a discounted `wealth` on the training returns, and any warnings."""
    try:
        experiment = (
            DataReader(data).set_up(config, document.folders, manifest.experiment).experiment
        )
    except InputError as error:
        return None, [f"There are no odds, for want of the training prices: {error.problem}"]
    test_panel, goal = (
        replace(experiment.test, seeds=experiment.test.seeds[[seed]]),
        experiment.goal,
    )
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
