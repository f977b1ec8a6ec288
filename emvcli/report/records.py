"""What a report is made from."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from emvcli.backtest.ledger import Books


@dataclass(frozen=True)
class Outcome:
    """One method under one cap."""

    method: str
    leverage: float | None
    books: Books
    training: Sequence[Mapping[str, Any]]  # each policy's episodes, seconds, fallbacks and warnings
    optimum: Sequence[Mapping[str, Any]]  # the learnt policy beside a simulated market's best


@dataclass(frozen=True)
class RunRecord:
    name: str
    summary: str
    stocks: int
    period_years: float
    cap_on: str
    on_ruin: str
    outcomes: Sequence[Outcome]
    warnings: Sequence[str]
    notes: Sequence[str]

    def by_method(self) -> dict[str, Outcome]:
        """One outcome for each method, for what its caps have in common."""
        return {outcome.method: outcome for outcome in self.outcomes}

    def all_warnings(self) -> list[str]:
        return [
            *self.warnings,
            *(
                w
                for name, o in self.by_method().items()
                for w in training_warnings(name, o.training)
            ),
        ]


def training_warnings(method: str, policies: Sequence[Mapping[str, Any]]) -> list[str]:
    """Each distinct warning once, with the number of policies that raised it."""
    counts = Counter(warning for policy in policies for warning in policy["warnings"])
    return [
        f"{method}, {count} of {len(policies)} trained: {warning}."
        for warning, count in counts.items()
    ]
