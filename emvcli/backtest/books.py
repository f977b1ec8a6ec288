"""The record that the ledger keeps of every account: wealth, trades and costs by period."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Mask, accumulate

# The names that these fields have in a saved result.
SAVED_AS = {"deflator": "worth", "fee_unconverged": "unsized"}


@dataclass(frozen=True)
class Books:
    """What happened to each seed's account, in discounted dollars.

    Only an account in money has `flows`, `solvent` and `deflator`. Any other starts at 1.
    """

    wealth: Floats  # (seeds, periods + 1) x at each close, after its flow and before its trades
    gross: Floats  # (seeds, periods) Σ|u| after each close's trades
    traded: Floats  # (seeds, periods) dollars bought and sold at each close
    fees: Floats  # (seeds, periods) paid on those
    carry: Floats  # (seeds, periods) borrow fees and the financing spread
    capped: Mask  # (seeds, periods) whether the leverage cap was binding
    fee_unconverged: Mask  # (seeds, periods) positions were sized on the wealth before the fee
    cash: Floats  # (periods,) the cash rate of each period
    flows: Floats | None = None  # (seeds, periods + 1) paid in, or out where negative
    solvent: Mask | None = None  # (seeds, periods + 1) it has not been ruined so far
    deflator: Floats | None = None  # (seeds or 1, periods + 1) from discounted to the goal's money
    held: Floats | None = None  # (periods, stocks) the first seed's u
    overridden: Mask | None = None  # (seeds, periods) limits on holdings overrode those on trades
    breached: Mask | None = None  # (seeds, periods) a group's limit could not be met
    next_step: Floats | None = None  # (2, stocks) the first seed's holdings now, and its next u
    net: Floats | None = None  # (seeds, periods) Σu after each close's trades
    # Where there are prices between closes: the nominal unit value at each price of a period, as a
    # multiple of the period's first.
    high: Floats | None = None  # (seeds, periods)
    low: Floats | None = None  # (seeds, periods)
    fall: Floats | None = None  # (seeds, periods) its largest fall from a peak of that period
    drawdown: Floats | None = None  # (seeds, periods) and from any earlier peak
    longest_under_water: Floats | None = None  # (seeds, 1) in periods
    # Equal weight's on the same stocks and under the same rules.
    equal_value: Floats | None = None  # (its seeds, periods + 1) the unit value
    equal_ruined: Mask | None = None  # (its seeds, 1)

    @property
    def arrays(self) -> dict[str, Floats]:
        """The fields that it has, under the names that they are saved with."""
        fields = vars(self).items()
        return {SAVED_AS.get(name, name): values for name, values in fields if values is not None}

    def beside(self, equal: "Books") -> "Books":
        """Return a copy that keeps enough of equal weight's books to be compared with them."""
        return replace(self, equal_value=equal.unit_value, equal_ruined=equal.ruined[:, None])

    @property
    def of_equal_weight(self) -> "Books | None":
        """Those books, of which only the unit value and ruin mean anything."""
        if self.equal_value is None or self.equal_ruined is None:
            return None
        return replace(self, wealth=self.equal_value, flows=None, solvent=~self.equal_ruined)

    @property
    def ruined(self) -> Mask:
        """(seeds,) whether wealth ever reached zero, or a withdrawal went unpaid."""
        if self.solvent is not None:
            return ~self.solvent[:, -1]
        return np.asarray(self._wiped_out.any(axis=1) | (self.wealth[:, -1] <= 0))

    @property
    def ruined_by_close(self) -> Floats:
        """(periods + 1,) the share of the accounts that have been ruined so far."""
        if self.solvent is not None:
            return np.asarray((~self.solvent).mean(axis=0))
        falls = self.wealth <= 0
        falls[:, 1:] |= self._wiped_out
        return np.asarray(np.logical_or.accumulate(falls, axis=1).mean(axis=0))

    @property
    def _wiped_out(self) -> Mask:
        """(seeds, periods) whether wealth was at or under zero, after the fee or at a mark."""
        after_fee = self.wealth[:, :-1] <= self.fees
        return after_fee if self.low is None else after_fee | (self.low <= 0)

    @property
    def drawdowns(self) -> Floats:
        """(seeds, periods + 1) the deepest fall from a peak since the close before, as a share.

        A debt takes it past 1.
        """
        if self.drawdown is not None:
            return np.pad(self.drawdown, ((0, 0), (1, 0)))
        value = self.nominal_value
        peaks = accumulate(np.maximum, value.T.copy(order="K")).T
        return np.asarray(1 - np.divide(value, peaks, out=peaks))

    @property
    def cash_growth(self) -> Floats:
        """(periods + 1,) the growth of cash so far, which turns discounted money into nominal."""
        return np.concatenate([[1.0], np.cumprod(1 + self.cash)])

    @property
    def balance(self) -> Floats:
        """(seeds, periods + 1) wealth in today's money if there is a goal, and else discounted."""
        return self.wealth if self.deflator is None else self.wealth * self.deflator

    @property
    def nominal_value(self) -> Floats:
        """(seeds, periods + 1) the unit value, with the growth of cash put back."""
        return self.unit_value * self.cash_growth

    @property
    def returns(self) -> Floats:
        """(seeds, periods) nominal, of the unit value; NaN for an empty account, and after ruin."""
        value = self.nominal_value
        open_ = self.wealth[:, :-1] > 0
        if self.solvent is None:
            open_[:, 1:] &= np.logical_and.accumulate(~self._wiped_out, axis=1)[:, :-1]
        else:
            open_ &= self.solvent[:, :-1]
        return np.asarray(value[:, 1:] / np.where(open_, value[:, :-1], np.nan) - 1)

    def weights(self, positions: Floats, seed: int) -> Floats:
        """A seed's (periods, stocks) positions as shares of its wealth after fees, or NaN."""
        wealth = (self.wealth[seed, :-1] - self.fees[seed])[:, None]
        return np.asarray(positions / np.where(wealth > 0, wealth, np.nan))

    @property
    def net_flows(self) -> float | None:
        """Deposits less withdrawals, in the same terms as `balance`, as a mean over seeds."""
        if self.flows is None or self.deflator is None:
            return None
        return float((self.flows * self.deflator).sum(axis=1).mean())

    @property
    def unit_value(self) -> Floats:
        """(seeds, periods + 1) the time-weighted value of a dollar invested at the start.

        Deposits and withdrawals do not move it, and it stands still while the account is empty.
        """
        if self.flows is None or not self.flows.any():
            return self.wealth
        before = self.wealth[:, :-1]
        after = (self.wealth - self.flows)[:, 1:]
        growth = np.ones_like(self.wealth)
        np.divide(after, before, out=growth[:, 1:], where=before > 0)
        return accumulate(np.multiply, growth.T).T
