"""Make the simulated market that a config describes."""

import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.config.markets import MarketSettings
from emvcli.config.schema import Config
from emvcli.errors import InputError, SettingError, counted
from emvcli.experiment.design.size_limits import check_simulation
from emvcli.market.drifting import DriftingMarket
from emvcli.market.own import OwnMarket, checked_draw
from emvcli.market.price_signals import WithPriceSignals
from emvcli.market.regimes import RegimeMarket
from emvcli.market.signals import Signal
from emvcli.market.simulated import SimulatedMarket
from emvcli.market.simulation import Simulation
from emvcli.methods.own.code import why_absent

_Clock = dict[str, Any]  # the fields that every simulation has
_LEAST_EIGENVALUE = 1e-9  # of correlations: under it, one stock is all but a mix of the others


def make_market(config: Config, settings: MarketSettings) -> Simulation:
    """Return the market, with the config's signals after any of its own.

    Its size is checked before its covariances are made, since those take long for many stocks.
    """
    clock: _Clock = {"rate": settings.rate, "years": settings.years, "periods": settings.steps}
    clock["inflation"] = config.inflation or 0.0
    rules = []
    for name, signal in (config.signals or {}).items():
        if signal.file is not None:
            raise SettingError(
                f"signals.{name}",
                "a simulated market has no dates to match a file's.",
                "Use a kind such as momentum, or draw the signal in a simulator of your own.",
            )
        rules.append(signal.rule(name, 1 / (settings.years / settings.steps)))
    if settings.paths:
        market = _own(settings, clock)
        check_simulation(config, settings, market.assets, len(market.offered), rules)
    else:
        assets = _assets(settings)
        has_state = bool(settings.regimes or settings.drift)  # which it offers as a signal
        check_simulation(config, settings, assets, int(has_state), rules)
        market = (_regimes if settings.regimes else _diffusion)(settings, assets, clock)
    for own in market.offered:
        if own.name in (config.signals or {}):
            raise SettingError(
                f"signals.{own.name}", "the market has a signal of this name.", "Rename it."
            )
    return WithPriceSignals(market, tuple(rules), **clock) if rules else market


def _assets(settings: MarketSettings) -> int:
    by_stock = [each for one in settings.regimes or () for each in (one.mu, one.sigma)]
    return settings.stocks or max(map(len, by_stock or [settings.mu or ()]))


def _diffusion(settings: MarketSettings, assets: int, clock: _Clock) -> Simulation:
    assert settings.mu is not None
    assert settings.sigma is not None
    if settings.stocks is None and len(settings.sigma) != assets:
        raise SettingError(
            "market.sigma",
            f"it has {counted(len(settings.sigma), 'value')}, and mu has {assets}.",
            "Give one of each for every stock, or set market.stocks to repeat a single one.",
        )
    excess, covariance = _moments("market", settings.mu, settings.sigma, settings, assets)
    if (drift := settings.drift) is None:
        return SimulatedMarket(excess, covariance, **clock)
    spread = _by_stock("market.drift.sd", drift.sd, assets)
    return DriftingMarket(excess, covariance, spread, drift.reversion, drift.correlation, **clock)


def _regimes(settings: MarketSettings, assets: int, clock: _Clock) -> Simulation:
    regimes = settings.regimes or ()
    moments = [
        _moments(f"market.regimes.{at}", one.mu, one.sigma, settings, assets)
        for at, one in enumerate(regimes)
    ]
    drifts, covariances = map(np.array, zip(*moments, strict=True))
    return RegimeMarket(drifts, covariances, np.array([one.leave for one in regimes]), **clock)


def _own(settings: MarketSettings, clock: _Clock) -> Simulation:
    """Call the user's simulator, to see what it gives and that it repeats itself."""
    if (code := settings.code) is None:
        why, fix = why_absent(str(settings.paths))
        raise InputError(settings.paths, f"{why}.", f"{fix}.")
    trials = (
        checked_draw(code.name, code, np.random.default_rng(seed), 3, 2 * settings.steps)
        for seed in (0, 0, 1)
    )
    (returns, signals), (again, _), (other, _) = trials
    if not np.array_equal(returns, again):
        raise InputError(
            code.name,
            "it gave other paths from the same random generator, so no result could be repeated.",
            "Draw every random number from its first argument, rng.",
        )
    if np.array_equal(returns, other) and np.ptp(returns, axis=1).any():
        raise InputError(
            code.name,
            "it gave the same paths from another random generator,"
            " so training would see the test's.",
            "Draw every random number from its first argument, rng.",
        )
    if returns.min() > 0 and abs(np.median(returns) - 1) < 0.25:
        raise InputError(
            code.name,
            f"its returns are all positive and near {np.median(returns):.2f},"
            " as gross returns are.",
            "Give simple returns over cash: subtract 1.",
        )
    stocks = returns.shape[2]
    described = tuple(
        Signal(name, common=values.shape[2] < stocks) for name, values in signals.items()
    )
    # A user's code can change unseen, so no saved work is reused on its market.
    identity = uuid.uuid4().hex
    return OwnMarket(code.name, identity, stocks, described, code, **clock)


def _moments(
    key: str, mu: Sequence[float], sigma: Sequence[float], settings: MarketSettings, assets: int
) -> tuple[Floats, Floats]:
    """Return the excess drifts and their covariance."""
    drifts = _by_stock(f"{key}.mu", mu, assets)
    sds = _by_stock(f"{key}.sigma", sigma, assets)
    return drifts - settings.rate, _correlation(settings, assets) * np.outer(sds, sds)


def _by_stock(key: str, rates: Sequence[float], assets: int) -> Floats:
    if len(rates) not in (1, assets):
        raise SettingError(
            key,
            f"it has {len(rates)} values, and the market has {counted(assets, 'stock')}.",
            "Give one for every stock, or one for all.",
        )
    if (largest := max(map(abs, rates))) > 3:
        raise SettingError(
            key,
            f"{largest:g} is {largest:.0%} a year, and the limit is 300%.",
            "Write rates as fractions: 0.2 for 20%.",
        )
    return np.full(assets, rates, np.float64)


def _correlation(settings: MarketSettings, assets: int) -> Floats:
    given = settings.correlation
    if isinstance(given, float):
        matrix = np.where(np.eye(assets, dtype=bool), 1.0, given)
        # These are its eigenvalues, which would take half a minute to work out for 5,000 stocks.
        valid = assets == 1 or min(1 - given, 1 + (assets - 1) * given) > _LEAST_EIGENVALUE
    elif len(given) == assets and all(len(row) == assets for row in given):
        matrix = np.array(given)
        valid = bool(
            np.isfinite(matrix).all()
            and np.allclose(matrix, matrix.T)
            and np.allclose(np.diag(matrix), 1)
            and np.linalg.eigvalsh(matrix)[0] > _LEAST_EIGENVALUE
        )
    else:
        raise SettingError(
            "market.correlation",
            f"the matrix is not {assets} by {assets}.",
            "Give one row and one column for each stock, or one number for all pairs.",
        )
    if not valid:
        raise SettingError(
            "market.correlation",
            "these are not the correlations of any market with distinct stocks.",
            "Make the matrix symmetric and positive definite, with ones on its diagonal.",
        )
    return matrix
