"""Round target positions to whole shares, without overdrawing the cash or breaking a mandate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules

_HALF_A_CENT = 0.005
# A count of shares is exact to this many decimals: the rest is the rounding of dollars.
_SHARE_DECIMALS = 6
_NO_GAIN = 1e-9  # of wealth: a smaller gain is rounding
_VISIBLE = 5e-5  # of wealth: a smaller breach prints as 0.00%


@dataclass(frozen=True)
class Targets:
    """What an account holds and what it should hold, with one value for each position."""

    wealth: float  # before the fee
    prices: Floats  # NaN where shares cannot be counted
    dollars: Floats
    held_dollars: Floats
    fee_rates: Floats  # of the dollars traded

    def fee(self, dollars: Floats) -> float:
        """Return the cost of trading to these positions."""
        return float(self.fee_rates @ np.abs(dollars - self.held_dollars))

    def cash(self, dollars: Floats) -> float:
        """Return the cash that is left after trading to these positions."""
        return self.wealth - float(dollars.sum()) - self.fee(dollars)

    def worth(self, shares: Floats) -> Floats:
        """Return the dollars that these counts hold. A position with no count has its target."""
        return np.where(np.isnan(shares), self.dollars, shares * self.prices)

    @property
    def held_shares(self) -> Floats:
        return np.round(self.held_dollars / self.prices, _SHARE_DECIMALS)


@dataclass(frozen=True)
class OrderLimits:
    """The limits on an account's first `len(held)` positions, which are the run's own stocks.

    Each limit bounds a sum over the stocks, so moving one position changes only its own term.
    """

    rules: Rules
    wealth: float  # after the fee
    held: Floats  # (stocks,) dollars
    target: Floats
    limits_turnover: bool  # which a first purchase does not

    def rounded(self, dollars: Floats, prices: Floats) -> Floats:
        """Move positions by a share at a time, while that brings them nearer to every limit.

        A price of 0 marks a position that must stay. None moves over a share from its target.
        """
        dollars = dollars.copy()
        while self._move(dollars, prices):
            pass
        return dollars

    def breaches(self, dollars: Floats) -> list[str]:
        """Name each limit that these positions break and the target does not."""
        sums = self._terms(dollars[: len(self.held)]).sum(axis=0)
        return [
            f"{name} by {excess:.2%} of wealth"
            for name, excess in zip(self._bounds, self._excess(sums), strict=True)
            if excess >= _VISIBLE
        ]

    def _move(self, dollars: Floats, prices: Floats) -> bool:
        """Make each move that helps, the most helpful first. Returns whether there was any.

        A move is skipped if earlier ones have lessened its gain. It is ranked again on the next
        call, so that a limit is met by the smallest move that meets it.
        """
        step = np.where(dollars > self.target, -prices, prices)
        near = np.abs(dollars + step - self.target) <= np.maximum(
            prices, np.abs(dollars - self.target)
        )
        on_target = dollars == self.target
        terms = self._terms(dollars)
        sums = terms.sum(axis=0)
        # A position that is exactly on its target may move either way.
        stocks = np.append(np.flatnonzero(near), np.flatnonzero(on_target))
        steps = np.append(step[near], -prices[on_target])
        changes = np.vstack(
            [
                (self._terms(dollars + step) - terms)[near],
                (self._terms(dollars - prices) - terms)[on_target],
            ]
        )
        excess = self._excess(sums).sum()
        gains = excess - self._excess(sums + changes).sum(axis=1)
        in_order = np.lexsort((np.abs(steps), -np.round(gains / _NO_GAIN)))
        moved = set()
        for move in in_order[gains[in_order] > _NO_GAIN]:
            trial = self._excess(sums + changes[move]).sum()
            if excess - trial > gains[move] - _NO_GAIN / 2 and stocks[move] not in moved:
                dollars[stocks[move]] += steps[move]
                sums = sums + changes[move]
                excess = trial
                moved.add(stocks[move])
        return bool(moved)

    def _excess(self, sums: Floats) -> Floats:
        """Return the share of wealth by which each of the (..., limits) sums is past its bounds."""
        least, most = self._widened_bounds
        return np.maximum(np.maximum(sums - most, least - sums), 0.0)

    @cached_property
    def _widened_bounds(self) -> tuple[Floats, Floats]:
        """Where the target itself is past a limit, only the rest counts."""
        least, most = np.array(list(self._bounds.values())).T
        own = self._terms(self.target).sum(axis=0)
        return np.minimum(least, own), np.maximum(most, own)

    @cached_property
    def _bounds(self) -> dict[str, tuple[float, float]]:
        """The least and the most of each sum, in the order of `_terms`."""
        rules = self.rules
        turnover = rules.max_turnover if self.limits_turnover else None
        cap = rules.leverage if rules.leverage and rules.cap_on != "stock" else np.inf
        groups = {
            f"the limit on the group {one.name}": (one.least, one.most) for one in rules.groups
        }
        return groups | {
            "max_turnover": (0.0, np.inf if turnover is None else turnover),
            "the limit on one stock": (0.0, 0.0),
            "the cap": (-cap, cap),
            "the cash in hand": (-np.inf, 1.0),
            "long_only": (0.0, 0.0 if rules.long_only else np.inf),
        }

    def _terms(self, dollars: Floats) -> Floats:
        """Return (stocks, limits): what each position adds to the sum that each limit bounds."""
        weights = dollars / self.wealth
        return np.column_stack(
            [
                self._membership * weights[:, None],
                np.abs(dollars - self.held) / self.wealth,
                np.maximum(np.abs(weights) - self.rules.most_in_each(len(weights)), 0.0),
                weights if self.rules.cap_on == "net" else np.abs(weights),
                weights,
                np.maximum(-weights, 0.0),
            ]
        )

    @cached_property
    def _membership(self) -> Floats:
        """(stocks, groups) 1 where a stock is in a group."""
        member = np.zeros((len(self.held), len(self.rules.groups)))
        for column, group in enumerate(self.rules.groups):
            member[list(group.members), column] = 1.0
        return member


def whole_shares(targets: Targets, limits: OrderLimits | None) -> Floats:
    """Round towards zero. If smaller shorts then leave too little cash, trim the largest longs.

    Under a mandate, a position is then rounded the other way where that keeps to its limits. One
    that is not traded stays as it is, and one with no price gets NaN.
    """
    exact = np.round(targets.dollars / targets.prices, _SHARE_DECIMALS)
    traded = ~np.isnan(exact) & (exact != targets.held_shares)
    shares = np.where(traded, np.trunc(exact), exact)
    _cover_the_cash(targets, shares, np.flatnonzero(traded & (shares > 0)).tolist())
    if limits is not None:
        own = slice(len(limits.held))
        prices = np.where(traded, targets.prices, 0.0)[own]
        before = targets.worth(shares)[own]
        moves = limits.rounded(before, prices) - before
        shares[own] += np.round(
            np.divide(moves, prices, out=np.zeros_like(moves), where=prices > 0)
        )
    return shares


def _cover_the_cash(targets: Targets, shares: Floats, longs: list[int]) -> None:
    """Take shares off the largest of these positions, until no more is owed than at the target."""
    least = min(targets.cash(targets.dollars), 0.0)
    for at in sorted(longs, key=lambda at: -targets.dollars[at]):
        lacking = least - targets.cash(targets.worth(shares))
        if lacking < _HALF_A_CENT:
            return
        fewer = np.ceil(lacking / (targets.prices[at] * (1 - targets.fee_rates[at])))
        shares[at] = max(shares[at] - fewer, 0)
