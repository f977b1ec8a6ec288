"""Signals: what is known of each stock, or of the whole market, at a close."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emvcli.arrays import Floats, Mask


@dataclass(frozen=True)
class Signal:
    """What a method is told about one signal."""

    name: str
    common: bool = False  # it is the same for every stock
    categories: int = 0  # if its values 0, 1, 2 and so on only name states, how many there are
    usual: float = 0.0  # its mean in the training window, which stands in where no value is known


@dataclass(frozen=True)
class Signals:
    """Some signals, with their values. A missing value is NaN."""

    described: tuple[Signal, ...]
    values: Floats  # (closes, ..., stocks, signals)

    def named(self, names: Sequence[str] | None) -> "Signals | None":
        """Keep only the signals with these names, or all of them."""
        places = places_of(names, self.described)
        if len(places) == len(self.described):
            return self
        kept = tuple(self.described[at] for at in places)
        return Signals(kept, self.values[..., places]) if kept else None

    def during(self, periods: slice) -> "Signals":
        """Keep the closes that begin or end these periods."""
        return self[periods.start : None if periods.stop is None else periods.stop + 1]

    def __getitem__(self, cells: Any) -> "Signals":
        """Index the values' leading axes."""
        return replace(self, values=self.values[cells])


def places_of(names: Sequence[str] | None, described: Sequence[Signal]) -> list[int]:
    """Find the signals with these names, in their own order. None stands for all."""
    return [at for at, signal in enumerate(described) if names is None or signal.name in names]


def with_gaps_filled(values: Floats, tradable: Mask, described: Sequence[Signal]) -> Floats:
    """Give each missing value in (accounts, stocks, signals) the mean of the account's others.

    Where the account has no other, it takes the signal's mean in the training window.
    """
    if not (missing := np.isnan(values)).any():
        return values
    known = ~missing & tradable[..., None]
    counts = known.sum(axis=1, keepdims=True)
    means = np.where(known, values, 0.0).sum(axis=1, keepdims=True) / np.maximum(counts, 1)
    return np.where(missing, np.where(counts, means, [one.usual for one in described]), values)
