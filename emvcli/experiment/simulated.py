"""Build the experiment of a config that has a simulated `market`."""

from dataclasses import replace
from functools import partial

import numpy as np

from emvcli.config.markets import MarketSettings
from emvcli.config.schema import DEFAULT_SEEDS, Config
from emvcli.errors import SettingError, counted
from emvcli.experiment.data.signal_checks import foresight
from emvcli.experiment.design.assumptions import expected_returns_notes, rates_note
from emvcli.experiment.design.goal import aim_words, make_goal, money_warnings
from emvcli.experiment.design.markets import make_market
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.experiment.design.size_limits import check_history
from emvcli.experiment.model import BacktestPanel, Experiment, TrainingWindows
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.interface import Market, Paths
from emvcli.market.resampling import AtRandom, Numbered
from emvcli.market.simulation import Simulation
from emvcli.methods.base import Goal

_RETURNS_CHECKED = 200_000  # enough to show a signal that has seen the future


def simulated_experiment(config: Config, settings: MarketSettings) -> Experiment:
    market = make_market(config, settings)
    count = config.seeds or DEFAULT_SEEDS
    goal = make_goal(config, market.periods, market.period_years, market.rates)
    # Each seed takes columns of its own in one wide panel: a lead-in for the methods that look
    # back, and then the test path.
    streams = partial(stream, config.random_state, Purpose.TEST_SEED)
    paths = market.paths(Numbered(range(count), streams), market.periods)
    panel, seeds = paths.panel()
    rates = market.rates[np.zeros(len(panel.returns), dtype=np.int64)]
    panel = replace(panel, cash=rates.cash, inflation=rates.inflation if goal.money else None)
    tickers = tuple(f"stock_{asset}" for asset in range(1, market.assets + 1))
    doubts, look_ahead = _doubts(paths) if settings.paths else ([], [])
    training = None
    trained_on = ""
    if settings.history is not None:
        training = _one_history(config, settings.history, market, goal)
        trained_on = f" Learners trained on one {settings.history:g}-year history."
    return Experiment(
        goal=goal,
        warnings=(*money_warnings(config, goal), *doubts),
        record=ExperimentRecord(
            signals=list(market.offered),
            look_ahead=look_ahead,
            about_optimum=_about_the_optimum(market),
        ),
        notes=(
            rates_note(config, market.period_years, "", market.rates),
            *expected_returns_notes(config, market.rates.yearly(market.period_years)[0]),
        ),
        training=training,
        market=market,
        test=BacktestPanel(panel, seeds, tickers * count, market.periods, market.periods),
        tickers=tickers,
        summary=(
            f"A simulated market of {counted(market.assets, 'stock')},"
            f" {counted(count, 'test path')} of {counted(market.periods, 'step')},"
            f" T = {market.years:g}, {aim_words(config)}.{trained_on}"
        ),
    )


def _one_history(config: Config, years: float, market: Simulation, goal: Goal) -> TrainingWindows:
    """Draw the history on which every learner trains, as it would on a window of real prices."""
    periods = round(years / market.period_years)
    if periods < 2:
        raise SettingError(
            "market.history",
            f"{years:g} years hold fewer than two of the market's steps.",
            "Give a longer history.",
        )
    check_history(periods, market.assets, len(market.offered))
    rng = stream(config.random_state, Purpose.HISTORY, 0)
    path = market.lasting(periods).paths(AtRandom(rng, 1))
    return TrainingWindows(
        returns=np.array(path.returns[:, 0]),
        spans={0: slice(0, periods)},
        seeds=np.arange(market.assets)[None],
        batch=False,
        rates=market.rates[np.zeros(periods, dtype=np.int64)] if goal.money else None,
        signals=path.signals and path.signals[:, 0],
    )


def _about_the_optimum(market: Market) -> list[str]:
    if (optimum := market.optimum()) is None:
        return ["No optimum is known for this market, so none is shown."]
    if optimum.constant is not None:
        return []
    return [
        f"The optimum's terminal Sharpe ratio is {optimum.sharpe:.2f}, with leverage: null and"
        " on_ruin: continue, and a sample of paths may show more. A row under limits is not set"
        " against it, since no optimum is known there."
    ]


def _doubts(paths: Paths) -> tuple[list[str], list[str]]:
    """Check the signals of a user's simulator, which may be paired with the wrong returns.

    Returns the warnings, and the names of the signals that have probably seen the future.
    """
    if paths.signals is None:
        return [], []
    some = slice(max(_RETURNS_CHECKED // paths.returns[:, 0].size, 1))
    returns = paths.returns[:, some]
    found = []
    look_ahead = []
    for at, signal in enumerate(paths.signals.described):
        values = paths.signals.values[:-1, some][..., at]
        if suspicion := foresight(signal, values, returns):
            found.append(suspicion)
            look_ahead.append(signal.name)
        if np.nanmin(values, initial=np.inf) == np.nanmax(values, initial=-np.inf):
            found.append(f"The signal {signal.name} is constant, so nothing can be learnt from it.")
        if missing := np.isnan(values).mean():
            found.append(
                f"The signal {signal.name} is missing {missing:.1%} of its values,"
                " which count as neutral."
            )
    return found, look_ahead
