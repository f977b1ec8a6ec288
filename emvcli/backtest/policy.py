"""The contract between the ledger and a policy: an observation in, positions out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emvcli.arrays import Floats, Ints, Mask


class Positions(NamedTuple):
    """The dollar positions that a policy wants at a wealth x, which are fixed + per_dollar·x.

    The ledger evaluates them at the wealth that is left after the fee, so a policy is asked only
    once at each close. Each part is (seeds, stocks), or (1, stocks) if all seeds share it.
    """

    fixed: Floats
    per_dollar: Floats
    band: Floats | None = None  # (seeds or 1,) its own no-trade band, if wider than the account's
    multiplier: Floats | float | None = None  # the w that it steers to, for all seeds or for each

    @classmethod
    def of_weights(cls, weights: Floats) -> "Positions":
        """Hold these shares of wealth."""
        return cls(np.zeros((1, weights.shape[1])), weights)

    @classmethod
    def of_dollars(cls, dollars: Floats) -> "Positions":
        """Hold these sums, whatever the fee leaves."""
        return cls(dollars, np.zeros((1, dollars.shape[1])))

    @classmethod
    def above(cls, base: Floats | float, weights: Floats) -> "Positions":
        """Hold weights·(x − base), where `base` is one number or one for each seed."""
        return cls(-weights * np.reshape(base, (-1, 1)), weights)

    @classmethod
    def towards(cls, multiplier: Floats | float, slope: Floats) -> "Positions":
        """Hold slope·(w − x), as a mean-variance policy with the multiplier w does."""
        return cls.above(multiplier, -slope)._replace(multiplier=multiplier)

    def unreversed(self, wealth: Floats) -> "Positions":
        """Hold cash in the seeds whose wealth has passed w.

        There a mean-variance policy turns round, to lose its way back to w. An account that cannot
        sell short would be left with the half of that bet which buys the worst stocks.
        """
        if self.multiplier is None:
            return self
        past = wealth >= self.multiplier
        if not past.any():
            return self
        return self._replace(
            fixed=np.where(past[:, None], 0.0, self.fixed),
            per_dollar=np.where(past[:, None], 0.0, self.per_dollar),
        )

    def at(self, wealth: Floats) -> Floats:
        """Return the (seeds, stocks) dollars at each seed's wealth."""
        return np.asarray(self.fixed + self.per_dollar * wealth[:, None])


class Observation(NamedTuple):
    """All that is known at one close, for all seeds at once. Money is discounted."""

    period: int  # how many test periods have passed
    wealth: Floats  # (seeds,) x
    holdings: Floats  # (seeds, stocks) the last positions, after drifting
    frozen: Floats  # (seeds, stocks) those of the holdings that are halted, and so must stay
    tradable: Mask  # (seeds, stocks) there is a price to trade at
    seeds: Ints  # (seeds, stocks) each seed's columns of `returns`
    returns: Floats  # (periods so far, assets) from the training window's start up to this close
    factors: Floats | None  # (periods so far, 3) Mkt-RF, SMB and HML
    market: Floats | None  # (periods so far,) the market's return over cash
    deflator: Floats | float = 1.0  # (seeds,) from discounted dollars to the goal's money
    all_tradable: bool = False  # and so nothing is frozen
    signals: Floats | None = None  # (seeds, stocks, signals) at this close; NaN where missing

    def invest(self, weights: Floats, exposure: float = 1.0) -> Positions:
        """Hold `weights` of what halted holdings leave free of `exposure` times wealth."""
        if self.all_tradable:
            return Positions.of_weights(weights if exposure == 1 else exposure * weights)
        tied_up = self.frozen.sum(axis=1)
        any_free = (tied_up == 0) | (exposure * self.wealth > tied_up)
        return Positions.above(tied_up / exposure, exposure * weights * any_free[:, None])


Policy = Callable[[Observation], Positions]
