"""Look up positions in saved policy tables, interpolating in wealth and along the frontier."""

from collections.abc import Sequence

import numpy as np

from emvcli.arrays import Floats, Ints, row_sums
from emvcli.backtest.money import ROUNDING
from emvcli.methods.base import Parameters

_TINY = 1e-300


def frontier_shares(bounds: Floats, floor: float, cushion: Floats) -> Floats:
    """Return (accounts, frontiers) weights on the two frontiers nearest each account's cushion."""
    room = 1 + floor / np.maximum(cushion, _TINY)
    return np.column_stack([np.interp(room, bounds, own) for own in np.eye(len(bounds))])


class PolicyTables:
    """One policy for all accounts, or one for each. A policy that several share is held once."""

    def __init__(self, learnt: Sequence[Parameters]) -> None:
        distinct = {id(policy): policy for policy in learnt}
        policies, places = list(distinct.values()), {key: at for at, key in enumerate(distinct)}
        self._own = own = np.array([places[id(policy)] for policy in learnt])
        self._tables = [policy["table"] for policy in policies]
        widths = np.array([table.shape[1] for table in self._tables])
        self._widths, self._offsets = widths[own], (np.cumsum(widths) - widths)[own]
        # A column for each portfolio of each policy, with its weights on every frontier.
        portfolios = np.vstack([np.hstack(list(policy["ladders"])) for policy in policies])
        self._weights = np.ascontiguousarray(portfolios.T)
        self._rises = np.diff(self._weights, append=0.0)
        self._step, self._first = (
            np.array([policy[name] for policy in policies])[own]
            for name in ("step", "first_cushion")
        )
        self._levels, self._bounds = policies[0]["rung_levels"], policies[0]["bounds"]
        self._floor, self._gaps = float(policies[0]["floor"]), np.diff(self._levels)
        # No bin is wide enough for two levels, so a level finds its portfolio without a search.
        self._bins = int(2 / self._gaps.min())
        edges = np.arange(self._bins + 1) / self._bins
        self._portfolio_below = np.searchsorted(self._levels[1:-1], edges, side="right")
        self._next_levels = np.append(self._levels[1:-1], np.inf)
        self._guards = None
        if all("safe" in policy for policy in policies):
            self._guards = [np.array([p[name] for p in policies]) for name in ("safe", "extremes")]

    def positions(self, period: int, wealth: Floats, deflator: Floats | float = 1.0) -> Floats:
        """Return (accounts, assets) discounted dollars. `deflator` converts to the goal's terms."""
        cushion = np.maximum(wealth - self._floor, 0.0)
        logs = np.log(np.maximum(cushion * deflator, _TINY) / self._first)
        node, past = _cell(logs / self._step, self._widths)
        row = np.concatenate([table[period] for table in self._tables], dtype=np.float64)
        node += self._offsets
        level = row.take(node)
        level += past * (row.take(node + 1) - level)

        portfolio = self._portfolio_below.take((level * self._bins).astype(np.int64))
        portfolio += level >= self._next_levels.take(portfolio)
        above = (level - self._levels.take(portfolio)) / self._gaps.take(portfolio)
        portfolio += self._own * len(self._levels)
        weights = (
            self._weights.take(portfolio, axis=1) + above * self._rises.take(portfolio, axis=1)
        ).T
        if len(self._bounds) > 1:
            shares = frontier_shares(self._bounds, self._floor, cushion)
            weights = np.einsum("ald,al->ad", weights.reshape(*shares.shape, -1), shares)
        if self._guards is not None:
            safe, extremes = self._guards[0][self._own, period], self._guards[1][self._own]
            surplus = cushion - safe / deflator
            worst = np.maximum(row_sums(np.abs(weights) * extremes), _TINY)
            kept = np.clip(surplus, 0, cushion * worst) / worst
            cushion = np.where(surplus >= -ROUNDING * cushion, kept, cushion)
        return np.asarray(weights * cushion[:, None])


def _cell(position: Floats, count: Ints | int) -> tuple[Ints, Floats]:
    """The lower of the two points around a position, and the share of the way to the upper."""
    within = np.minimum(np.maximum(position, 0), count - 1)
    lower = np.minimum(within.astype(np.int64), count - 2)
    return lower, within - lower
