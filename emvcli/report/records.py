"""What a report is made from."""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.ledger import Books
from emvcli.backtest.trading import BLOWN_UP
from emvcli.errors import counted


@dataclass(frozen=True)
class Outcome:
    """One method under one cap."""

    method: str
    kind: str
    leverage: float | None
    cap_on: str
    books: Books
    training: Sequence[Mapping[str, Any]]  # each policy's episodes, seconds, fallbacks and warnings
    fallbacks: Mapping[str, int]  # decisions in the test that needed one, by reason
    optimum: Sequence[Mapping[str, Any]]  # the learnt policy beside a simulated market's best
    sharpe_vs_equal: float | None
    intervals: Mapping[str, Sequence[float] | None]
    curves: Callable[[], list[dict[str, Floats]]]  # loads each policy's learning curve

    def warnings(self) -> list[str]:
        raised = Counter(warning for policy in self.training for warning in policy["warnings"])
        trained, decisions = len(self.training), self.books.gross.size
        found = [f"{count} of {trained} trained: {what}" for what, count in raised.items()]
        found += [f"{n:,} of {decisions:,} decisions: {why}" for why, n in self.fallbacks.items()]
        if unsized := int(self.books.unsized.sum()):
            found.append(f"{counted(unsized, 'trade')}: too levered to be sized net of the fee")
        if blown := int((np.abs(self.books.wealth[:, -1]) >= BLOWN_UP).sum()):
            found.append(f"{counted(blown, 'seed')}: wealth was stopped at ±{BLOWN_UP:g}")
        return [f"{self.method}, {warning}." for warning in found]


@dataclass(frozen=True)
class RunRecord:
    name: str
    variant: str | None  # its values, when it is one cell of a grid
    summary: str
    config: Mapping[str, Any]
    hashes: Mapping[str, str]  # of each data file
    packages: Mapping[str, str]
    stocks: int
    period_years: float
    rebalance: str | None  # None on a simulated market, like the dates
    test_dates: Sequence[str] | None
    outcomes: Sequence[Outcome]
    warnings: Sequence[str]  # about the data and the run as a whole
    notes: Sequence[str]

    def by_method(self) -> dict[str, list[Outcome]]:
        return {name: list(group) for name, group in groupby(self.outcomes, lambda o: o.method)}

    def method_warnings(self, methods: Container[str] | None = None) -> list[str]:
        chosen = (o for o in self.outcomes if methods is None or o.method in methods)
        return list(dict.fromkeys(warning for outcome in chosen for warning in outcome.warnings()))
