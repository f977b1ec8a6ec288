"""Choose which of a learner's trained policies a seed trades on a date."""

from bisect import bisect
from collections.abc import Callable, Iterable
from functools import cache
from typing import Generic, TypeVar

from emvcli.backtest.policy import Observation, Policy, Positions

Fit = TypeVar("Fit")


class Fits(Generic[Fit]):
    """A learner's policies, or their files, with the test period from which each is traded.

    There are several under batch seeding, which trains one for each seed, and under walk-forward
    refits. They are ordered by start and then by seed. A method that does not learn has none.
    """

    def __init__(self, fits: Iterable[tuple[int, Fit]]) -> None:
        self._by_start: dict[int, list[Fit]] = {0: []}
        for start, fit in fits:
            self._by_start.setdefault(start, []).append(fit)
        self._starts = list(self._by_start)

    def all(self) -> list[Fit]:
        return [fit for fits in self._by_start.values() for fit in fits]

    def chosen(self, period: int, seeds: Iterable[int]) -> list[Fit]:
        """Return the latest policies trained by `period`: one for all seeds, or one for each.

        Numbers past the last seed wrap round, as a stress test's histories do.
        """
        fits = self._by_start[self._latest(period)]
        return fits if len(fits) < 2 else [fits[seed % len(fits)] for seed in seeds]

    def in_turn(self, seeds: range, policy_of: Callable[[list[Fit]], Policy]) -> Policy:
        """Return one policy that switches to each refit when its period comes."""

        @cache
        def from_start(start: int) -> Policy:
            return policy_of(self.chosen(start, seeds))

        def positions(seen: Observation) -> Positions:
            return from_start(self._latest(seen.period))(seen)

        return positions

    def _latest(self, period: int) -> int:
        return self._starts[bisect(self._starts, period) - 1]
