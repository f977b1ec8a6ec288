"""Refuse an experiment that is too large. Within these limits a process needs under 6 GB."""

from collections.abc import Sequence

from emvcli.config.markets import MarketSettings
from emvcli.config.schema import DEFAULT_SEEDS, Config
from emvcli.errors import SettingError
from emvcli.market.price_signals import RETURNS_AT_ONCE, PriceSignal, lead_in
from emvcli.methods.base import Learner

MOST_ACCOUNT_PERIODS = 20_000_000
MOST_POSITIONS = 300_000_000
MOST_SIMULATED = 100_000_000  # returns and signals' values, of which each seed has its own
MOST_HISTORY = 10_000_000  # those of the one history that learners may train on
MOST_COVARIANCES = 25_000_000  # those of 5,000 stocks
MOST_LEAD_IN = 1_000_000_000  # returns that are drawn and not kept, which takes about a minute
MOST_NAMES = 5_000_000
MOST_POLICIES = 25_000
MOST_NUMBERS = 100_000_000


def check_simulation(
    config: Config,
    settings: MarketSettings,
    stocks: int,
    own_signals: int,
    rules: Sequence[PriceSignal],
) -> None:
    """Raise an error if a simulated market is past a limit."""
    seeds = config.seeds or DEFAULT_SEEDS
    steps = settings.steps
    signals = own_signals + len(rules)
    before = lead_in(rules)
    _check(
        "seeds × steps × stocks × (1 + signals)" if signals else "seeds × steps × stocks",
        seeds * steps * stocks * (1 + signals),
        MOST_SIMULATED,
        "seeds",
        "Use fewer seeds or fewer steps.",
    )
    regimes = len(settings.regimes or ())
    fewer = "Use fewer regimes or fewer stocks."
    _check("regimes × stocks²", regimes * stocks**2, MOST_COVARIANCES, "market.regimes", fewer)
    looks_back = f"a signal looks back {before:,} steps, so"
    shorter = "Give it a shorter lookback, which counts steps, or use fewer"
    for what, size, most, fewer in (
        ("lookback × stocks", before * stocks, RETURNS_AT_ONCE, "stocks"),
        ("lookback × seeds × stocks", before * seeds * stocks, MOST_LEAD_IN, "seeds"),
    ):
        _check(f"{looks_back} {what}", size, most, "signals", f"{shorter} {fewer}.")
    check_size(config, seeds, stocks, steps, steps, 1)


def check_history(periods: int, stocks: int, signals: int) -> None:
    """Raise an error if a simulated history is too long."""
    what = "its steps × stocks × (1 + signals)" if signals else "its steps × stocks"
    fix = "Shorten it, or leave it out to train on fresh paths."
    _check(what, periods * stocks * (1 + signals), MOST_HISTORY, "market.history", fix)


def check_size(
    config: Config, seeds: int, stocks: int, periods: int, window: int, fits: int
) -> None:
    """Raise an error past a limit. `fits` is how often each policy is trained."""
    caps = max(len(config.caps(method)) for method in config.methods.values())
    learners = [method for method in config.methods.values() if isinstance(method, Learner)]
    batch = config.seeding == "batch" and config.market is None
    policies = numbers = paths = 0  # each is the most of any one learner
    for learner in learners:
        count = fits * (min(learner.seeds or seeds, seeds) if batch else 1)
        policies = max(policies, count)
        numbers = max(numbers, count * learner.policy_size(stocks, periods))
        paths = max(paths, learner.training().paths_at_once)

    fewer = "Use fewer seeds, or rebalance less often."
    _check("seeds × periods × caps", seeds * periods * caps, MOST_ACCOUNT_PERIODS, "seeds", fewer)
    positions = seeds * max(periods, window) * stocks
    _check("seeds × periods × stocks", positions, MOST_POSITIONS, "seeds", fewer)
    _check("seeds × stocks", seeds * stocks, MOST_NAMES, "seeds", "Use fewer seeds.")
    key = "seeds"
    fix = "Use fewer seeds, or set seeding: universal."
    if fits > 1:
        key = "walk_forward"
        fix = "Refit less often, use fewer seeds, or set seeding: universal."
    _check("the number of a learner's policies", policies, MOST_POLICIES, key, fix)
    _check("the count of numbers in a learner's policies", numbers, MOST_NUMBERS, key, fix)
    _check(
        "a learner's batch × periods × stocks",
        paths * periods * stocks,
        MOST_POSITIONS,
        "methods",
        "Use a smaller batch or update_every, or fewer periods.",
    )


def _check(what: str, size: int, most: int, key: str, fix: str) -> None:
    if size > most:
        raise SettingError(key, f"{what} is {size:,}, and the limit is {most:,}.", fix)
