"""Markets with a state, and the terminal Sharpe ratio of any slope on them."""

import numpy as np

from emvcli.market.drifting import DriftingMarket
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.regimes import RegimeMarket
from emvcli.market.resampling import AtRandom
from emvcli.market.signals import Signal, Signals
from emvcli.methods import Emv
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.methods.emv.managed import SlopeFromSignals
from emvcli.methods.emv.policy import GaussianPolicy


def drifting(stocks, mu, sigma, sd, reversion, correlation=0.0, years=1):
    covariance = sigma**2 * (0.3 + 0.7 * np.eye(stocks))
    each = np.full(stocks, mu), covariance, np.full(stocks, sd), reversion, correlation
    return DriftingMarket(*each, rate=0.0, years=years, periods=12 * years)


def two_regimes(periods=12):
    moments = np.array([[0.15], [-0.2]]), np.array([[[0.12**2]], [[0.3**2]]])
    return RegimeMarket(
        *moments, np.array([0.5, 2.0]), rate=0.0, years=periods / 12, periods=periods
    )


MARKETS = {
    "Two regimes": two_regimes(),
    "One stock": drifting(1, 0.06, 0.2, 0.1, 1.0),
    "One stock, correlated state": drifting(1, 0.041, 0.15, 0.0133, 0.27, -0.93, years=10),
    "3 stocks": drifting(3, 0.06, 0.3, 0.1, 2.0),
    "10 stocks": drifting(10, 0.06, 0.3, 0.05, 2.0),
    "20 stocks": drifting(20, 0.06, 0.3, 0.05, 2.0),
    "100 stocks": drifting(100, 0.06, 0.3, 0.025, 2.0),
}


def learnt_slope(market, state=0, **settings):
    """Train EMV, and return its slope as a function of the period and the signals."""
    goal = Goal(1.2, market.periods, 1 / 12)
    learnt = (
        Emv(**settings).train(TrainingInputs(market, goal, np.random.default_rng(state))).parameters
    )
    if "tilts" not in learnt:
        return lambda *_: learnt["slope"][None]
    return SlopeFromSignals([GaussianPolicy.load(learnt)], settings.get("signals"), market.offered)


def terminal_sharpe(market, slope, count=20_000):
    """With no limits x_T = w − (w − 1)·∏(1 − a·R), so the ratio depends on that product alone."""
    if isinstance(market, DriftingMarket) and market.assets == 1:
        first, second = _on_a_grid(market, slope)
    else:
        first, second = _given_the_states(market, slope, count)
    return (1 - first) / (second - first**2) ** 0.5


def _given_the_states(market, slope, count):
    """The states are sampled, and the returns, which are independent of them, integrated out."""
    states = market.paths(AtRandom(np.random.default_rng(9), count)).signals.values[:-1]
    first, second, step = np.ones(count), np.ones(count), market.period_years
    for period, state in enumerate(states):
        if isinstance(market, RegimeMarket):
            regime = state[:, 0, 0].astype(int)
            drift, spread = (
                market.excess_drifts[regime],
                np.expm1(market.covariances[regime] * step),
            )
        else:
            drift = market.excess_drift + market.spread * state[..., 0]
            spread = np.expm1(market.covariance * step)
        held = slope(period, state)
        grown, kept = held * np.exp(drift * step), 1 - np.vecdot(held, np.expm1(drift * step))
        risk = grown @ spread if spread.ndim == 2 else (grown[:, None] @ spread)[:, 0]
        first, second = first * kept, second * (kept**2 + np.vecdot(risk, grown))
    return first.mean(), second.mean()


def _on_a_grid(market, slope):
    """The state moves as a chain on a fine grid. Given its move, the return is lognormal."""
    states, step = np.linspace(-6, 6, 401), market.period_years
    persistence, variance = np.exp(-market.reversion * step), market.covariance[0, 0] * step
    shocks = (states - persistence * states[:, None]) / (1 - persistence**2) ** 0.5
    chances = np.exp(-(shocks**2) / 2)
    chances /= chances.sum(axis=1, keepdims=True)
    drift, left = (
        (market.excess_drift + market.spread * states) * step,
        variance * (1 - market.correlation**2),
    )
    growth = np.exp(
        drift[:, None] + (left - variance) / 2 + market.correlation * variance**0.5 * shocks
    )
    first, second = np.ones((2, len(states)))
    for period in reversed(range(market.periods)):
        held = slope(period, states[:, None, None])
        kept = 1 - held * (growth - 1)
        first = (chances * kept) @ first
        second = (chances * (kept**2 + (held * growth) ** 2 * np.expm1(left))) @ second
    density = np.exp(-(states**2) / 2)
    return np.average([first, second], axis=1, weights=density)


def one_history(market, rng, noise=0, seeds=None, window=120):
    """Make a window of history from a market, with its own signals and some of pure noise."""
    paths = market.lasting(window).paths(AtRandom(rng, 1))
    values = [paths.signals.values[:, 0]] if paths.signals else []
    values.append(rng.standard_normal((window + 1, market.assets, noise)))
    described = *market.offered, *(Signal(f"noise {number}") for number in range(noise))
    signals = Signals(described, np.concatenate(values, axis=-1)) if described else None
    seeds = np.arange(market.assets)[None] if seeds is None else seeds
    return HistoricalEpisodes(paths.returns[:, 0], seeds, market.periods, None, signals)
