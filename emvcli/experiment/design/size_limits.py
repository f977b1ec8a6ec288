"""Refuse an experiment that is too large. Within these limits a process needs under 6 GB."""

from emvcli.config.schema import Config
from emvcli.errors import SettingError
from emvcli.methods.base import Learner

MOST_ACCOUNT_PERIODS = 20_000_000
MOST_POSITIONS = 300_000_000
MOST_SIGNAL_VALUES = 100_000_000  # on a simulated market, where each seed has its own
MOST_NAMES = 5_000_000
MOST_POLICIES = 25_000
MOST_NUMBERS = 100_000_000


def check_size(
    config: Config, seeds: int, stocks: int, periods: int, window: int, fits: int, signals: int = 0
) -> None:
    """Raise an error past a limit. `fits` is how often each policy is trained."""
    caps = max(len(config.caps(method)) for method in config.methods.values())
    learners = [method for method in config.methods.values() if isinstance(method, Learner)]
    batch = config.seeding == "batch" and config.market is None
    counts = [(m, fits * (min(m.seeds or seeds, seeds) if batch else 1)) for m in learners]
    policies = max((count for _, count in counts), default=0)
    numbers = max((count * m.policy_size(stocks, periods) for m, count in counts), default=0)
    paths = (
        max((method.training().paths_at_once for method in learners), default=0) * periods * stocks
    )
    smaller = "methods", "Use a smaller batch or update_every, or fewer periods."
    refits = ("walk_forward", "Refit less often, use fewer seeds, or set seeding: universal.")
    many = refits if fits > 1 else ("seeds", "Use fewer seeds, or set seeding: universal.")
    fewer = "seeds", "Use fewer seeds, or rebalance less often."
    for what, size, most, (key, fix) in (
        ("seeds × periods × caps", seeds * periods * caps, MOST_ACCOUNT_PERIODS, fewer),
        ("seeds × periods × stocks", seeds * max(periods, window) * stocks, MOST_POSITIONS, fewer),
        (
            "seeds × periods × stocks × signals",
            seeds * periods * stocks * signals,
            MOST_SIGNAL_VALUES,
            fewer,
        ),
        ("seeds × stocks", seeds * stocks, MOST_NAMES, ("seeds", "Use fewer seeds.")),
        ("the number of a learner's policies", policies, MOST_POLICIES, many),
        ("the count of numbers in a learner's policies", numbers, MOST_NUMBERS, many),
        ("a learner's batch × periods × stocks", paths, MOST_POSITIONS, smaller),
    ):
        if size > most:
            raise SettingError(key, f"{what} is {size:,}, and the limit is {most:,}.", fix)
