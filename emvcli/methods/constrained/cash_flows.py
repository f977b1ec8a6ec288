"""The account's start, flows and goal, as cushions over the floor for the backward induction.

Sums are in today's prices for a goal in money, and discounted for a target. In today's prices cash
is a risky asset, since its rate and inflation both vary.
"""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.rates import Rates
from emvcli.methods.base import Goal

# A grid of logs has no zero, so a goal or a start of nothing counts as this share of the money.
_LEAST = 1e-3


@dataclass(frozen=True)
class CashFlowSchedule:
    """Sums are in units of the starting wealth, as on the ledger."""

    start: float  # the cushion at the first close, after its flow
    aim: float  # wealth at the end
    floor: float  # at the end
    cash_growth: Floats  # (window, or 1) a period's growth of cash
    flows: Floats | None = None  # (periods + 1,) after the first close

    @classmethod
    def of(cls, goal: Goal, floor: float, rates: Rates | None, *, odds: bool) -> "CashFlowSchedule":
        """Build it for a goal. `odds` is whether only meeting the goal counts, and not the mean."""
        if (money := goal.money) is None or rates is None:
            return cls(1 - floor, goal.target, floor, np.ones(1))
        expected = money.expected(rates)
        due = expected.flows[:, 0]
        deflator = expected.deflator[:, 0]
        floors = np.full(len(due), floor)
        if floor and (odds or money.aim < floor * deflator[-1]):
            # An account under its floor holds cash and pays on, so it has lost only if that cash
            # is too little for what is left to pay.
            floors = np.minimum(floors, _cash_needed(due, money.aim / deflator[-1]))
        flows = (due - np.diff(floors, prepend=0.0)) * deflator
        start = max(money.start + flows[0], 0.0)
        flows[0] = 0.0
        floor = float(floors[-1] * deflator[-1])
        flows = flows.round(14)
        cash_growth = rates.real if money.real else np.ones(1)
        schedule = cls(start, money.aim, floor, cash_growth, flows if flows.any() else None)
        least = _LEAST * (schedule.size or 1.0)
        if not start:
            first_deposit = flows[flows > 0][:1].sum()
            start = _LEAST * first_deposit or least
        return replace(schedule, start=start, aim=max(money.aim, floor + least))

    @property
    def size(self) -> float:
        """All that is paid in or, if that is more, all that is paid out."""
        flows = np.zeros(1) if self.flows is None else self.flows
        return float(max(self.start + flows.clip(min=0).sum(), -flows.clip(max=0).sum()))

    def growth(self, returns: Floats) -> Floats:
        """Turn (samples, portfolios) discounted returns into growth, in the goal's terms."""
        samples_per_period = len(returns) // len(self.cash_growth)
        return (1 + returns) * np.repeat(self.cash_growth, samples_per_period)[:, None]

    def safe(self, cushion: float, periods: int) -> Floats:
        """Return, by period, the least cushion from which cash alone ends at `cushion`."""
        flows = np.zeros(periods + 1) if self.flows is None else self.flows
        return _cash_needed(flows, cushion, float(self.cash_growth.mean()))[:-1]


def _cash_needed(flows: Floats, end: float, growth: float = 1.0) -> Floats:
    """(periods + 1,) the least cash after each flow that pays the later ones and leaves `end`."""
    needed = np.full(len(flows), end)
    for close in reversed(range(len(flows) - 1)):
        needed[close] = max(needed[close + 1] - flows[close + 1], 0.0) / growth
    return needed
