"""Historical starts: a policy's outcome on every stretch of the real history, in its own order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.histories import Outcomes
from emvcli.methods.base import Goal


@dataclass(frozen=True)
class Starts:
    """How the horizon ended from each starting date. The stretches overlap."""

    dates: Sequence[str]  # ISO
    terminal: Floats  # on the worst of the seeds
    met: Floats  # the share of the seeds
    runs_out: Floats  # years after the start, for the first seed to do so, or NaN

    @classmethod
    def of(cls, dates: Sequence[str], outcomes: Outcomes, goal: Goal) -> "Starts":
        terminal, met, years = (
            values.reshape(len(dates), -1)
            for values in (outcomes.terminal, outcomes.reached(goal.aim), runs_out(outcomes, goal))
        )
        return cls(dates, terminal.min(axis=1), met.mean(axis=1), np.fmin.reduce(years, axis=1))

    @property
    def worst(self) -> int:
        """The start that ran out soonest or, if none did, that ended with least."""
        return int(np.lexsort((self.terminal, np.nan_to_num(self.runs_out, nan=np.inf)))[0])

    def fields(self) -> dict[str, object]:
        return {
            "starts": len(self.dates),
            "odds": float(self.met.mean()),
            "worst_start": self.dates[self.worst],
        }


def runs_out(outcomes: Outcomes, goal: Goal) -> Floats:
    """Return the year in which each history's money ran out, or NaN where it did not."""
    years = np.floor(outcomes.lasted) * goal.period_years
    return np.where(outcomes.ruined & (goal.money is not None), years, np.nan)


def unpaid(outcomes: Outcomes, goal: Goal) -> Floats | None:
    """Return each history's share of the withdrawals that went unpaid, if there are any."""
    if goal.money is None:
        return None
    due = np.cumsum(np.append(0, np.maximum(-goal.money.indexed - goal.money.fixed, 0)))
    if not due[-1]:
        return None
    paid = np.interp(outcomes.lasted, np.arange(len(due)), due)
    return np.asarray(1 - paid / due[-1])
