"""Build the experiment of a config that has a simulated `market`."""

from dataclasses import replace
from functools import partial

import numpy as np

from emvcli.arrays import Floats
from emvcli.config.schema import DEFAULT_SEEDS, Config, MarketSettings
from emvcli.errors import SettingError, counted
from emvcli.experiment.design.assumptions import expected_returns_notes, rates_note
from emvcli.experiment.design.goal import aim_words, make_goal, money_warnings
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.experiment.design.size_limits import check_size
from emvcli.experiment.model import BacktestPanel, Experiment
from emvcli.market.resampling import Numbered
from emvcli.market.simulated import SimulatedMarket

_MOST_RETURNS = 100_000_000


def simulated_experiment(config: Config, settings: MarketSettings) -> Experiment:
    market = replace(_market(settings), inflation=config.inflation or 0.0)
    count = config.seeds or DEFAULT_SEEDS
    if count * market.periods * market.assets > _MOST_RETURNS:
        raise SettingError(
            "seeds",
            f"seeds × steps × stocks is above the limit of {_MOST_RETURNS:,} returns.",
            "Use fewer seeds or fewer steps.",
        )
    check_size(config, count, market.assets, market.periods, market.periods, 1)
    goal = make_goal(config, market.periods, market.period_years, market.rates)
    # Each seed takes columns of its own in one wide panel: a lead-in for the methods that look
    # back, and then the test path.
    streams = partial(stream, config.random_state, Purpose.TEST_SEED)
    panel, seeds = market.paths(Numbered(range(count), streams), market.periods).panel()
    rates = market.rates[np.zeros(len(panel.returns), dtype=np.int64)]
    panel = replace(panel, cash=rates.cash, inflation=rates.inflation if goal.money else None)
    tickers = tuple(f"stock_{asset}" for asset in range(1, market.assets + 1))
    return Experiment(
        goal=goal,
        warnings=tuple(money_warnings(config, goal)),
        notes=(
            rates_note(config, market.period_years, "", market.rates),
            *expected_returns_notes(config, market.rates.yearly(market.period_years)[0]),
        ),
        training=None,
        market=market,
        test=BacktestPanel(panel, seeds, tickers * count, market.periods, market.periods),
        tickers=tickers,
        summary=(
            f"A simulated market of {counted(market.assets, 'stock')},"
            f" {counted(count, 'test path')} of {counted(market.periods, 'step')},"
            f" T = {market.years:g}, {aim_words(config)}."
        ),
    )


def _market(settings: MarketSettings) -> SimulatedMarket:
    assets = len(settings.mu)
    if len(settings.sigma) != assets:
        raise SettingError(
            "market.sigma",
            f"it has {counted(len(settings.sigma), 'value')}, and mu has {assets}.",
            "Give one of each for every stock.",
        )
    for key in ("mu", "sigma"):
        if (largest := max(map(abs, getattr(settings, key)))) > 3:
            raise SettingError(
                f"market.{key}",
                f"{largest:g} is {largest:.0%} a year, and the limit is 300%.",
                "Write rates as fractions: 0.2 for 20%.",
            )
    covariance = _correlation(settings, assets) * np.outer(settings.sigma, settings.sigma)
    drift = np.array(settings.mu) - settings.rate
    return SimulatedMarket(
        drift, covariance, rate=settings.rate, years=settings.years, periods=settings.steps
    )


def _correlation(settings: MarketSettings, assets: int) -> Floats:
    given = settings.correlation
    if isinstance(given, float):
        matrix = np.where(np.eye(assets, dtype=bool), 1.0, given)
    elif len(given) == assets and all(len(row) == assets for row in given):
        matrix = np.array(given)
    else:
        raise SettingError(
            "market.correlation",
            f"the matrix is not {assets} by {assets}.",
            "Give one row and one column for each stock, or one number for all pairs.",
        )
    symmetric = np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)
    if not (symmetric and np.allclose(np.diag(matrix), 1) and np.linalg.eigvalsh(matrix)[0] > 1e-9):
        raise SettingError(
            "market.correlation",
            "these are not the correlations of any market with distinct stocks.",
            "Make the matrix symmetric and positive definite, with ones on its diagonal.",
        )
    return matrix
