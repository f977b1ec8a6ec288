"""The odds of a goal, part of the way there."""

from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy
from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.errors import InputError
from emvcli.replay.futures import Futures, believed_means, window_of
from emvcli.replay.odds import Odds, assess, short_history
from emvcli.replay.today import Present
from emvcli.scenario.setup import DataReader
from emvcli.store.manifest import Manifest


def updated_odds(
    document: Document,
    manifest: Manifest,
    config: Config,
    data: Path | None,
    seed: int,
    policy: Policy,
    rules: Rules,
    now: Present,
    wealth: float,
) -> tuple[Odds | None, list[str]]:
    """From a discounted `wealth`, on the training window's futures; and any warnings."""
    try:
        scenario = DataReader(data).set_up(config, document.folders, manifest.scenario).scenario
    except InputError as error:
        return None, [f"There are no odds, for want of the training prices: {error.problem}"]
    arena, goal = replace(scenario.test, seeds=scenario.test.seeds[[seed]]), scenario.goal
    assert goal.money is not None
    money = goal.money.after(now.elapsed, wealth, now.growth, now.price_level)
    left = replace(goal, periods=goal.periods - now.elapsed, money=money)
    market = window_of(arena, None, "train", believed_means(config, arena.tickers, goal))
    futures = Futures(*market, left, config.random_state)

    def resumed(seen: Observation) -> Floats:
        worth = seen.worth * now.growth / now.price_level
        return policy(seen._replace(period=seen.period + now.elapsed, worth=worth))

    with threadpool_limits(1):
        return assess(lambda _: resumed, rules, futures, futures.histories()), short_history(
            futures
        )
