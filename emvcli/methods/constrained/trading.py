"""Look up positions in saved policy tables, interpolating in wealth and along the frontier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.money import ROUNDING
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import Parameters
from emvcli.methods.multiplier_search import IndexedPolicy

_TINY = 1e-300  # stands for zero in a divisor


def frontier_shares(bounds: Floats, floor: float, cushion: Floats) -> Floats:
    """Return (accounts, frontiers) weights on the two frontiers nearest each account's cushion."""
    room = 1 + floor / np.maximum(cushion, _TINY)
    return np.column_stack([np.interp(room, bounds, own) for own in np.eye(len(bounds))])


class PolicyTables:
    """One policy for all accounts, or one for each. A policy that several share is held once."""

    def __init__(self, learnt: Sequence[Parameters]) -> None:
        from emvcli.methods.constrained.lookup import look_up  # this imports Numba

        distinct = {id(policy): policy for policy in learnt}
        policies = list(distinct.values())
        places = {key: at for at, key in enumerate(distinct)}
        own = np.array([places[id(policy)] for policy in learnt], np.int64)
        self._look_up, self._own = look_up, own
        self._tables = [policy["table"] for policy in policies]
        self._starts = np.cumsum([0, *(table.shape[1] for table in self._tables)], dtype=np.int64)
        # A row for each portfolio, with its weights on every frontier side by side.
        self._frontiers = np.array([np.hstack(list(policy["ladders"])) for policy in policies])
        self._grids = np.array([[np.log(p["first_cushion"]), 1 / p["step"]] for p in policies])
        self._levels = np.array(policies[0]["rung_levels"])
        self._bounds = policies[0]["bounds"]
        self._floor = float(policies[0]["floor"])
        bins = int(2 / np.diff(self._levels).min())  # so that no bin holds two levels
        edges = np.arange(bins + 1) / bins
        self._portfolio_at = np.searchsorted(self._levels[1:-1], edges, side="right")
        self._guards = None
        if all("safe" in policy for policy in policies):
            self._guards = [np.array([p[name] for p in policies]) for name in ("safe", "extremes")]
        # The compiled loop checks no index, and these arrays may have come from any file.
        if self._frontiers.shape[1] != len(self._levels) or np.diff(self._starts).min() < 2:
            raise ValueError("the arrays of a saved policy do not fit each other")

    def policy(self, seen: Observation) -> Positions:
        """Look the weights up at the wealth before the fee, and apply them to the cushion after."""
        weights = self.weights(seen.period, seen.wealth, seen.deflator)
        if self._floor:
            return Positions.above(self._floor, weights)
        return Positions.of_weights(weights)

    def positions(self, period: int, wealth: Floats) -> Floats:
        """Return (accounts, assets) dollars."""
        return self.weights(period, wealth) * np.maximum(wealth - self._floor, 0.0)[:, None]

    def weights(self, period: int, wealth: Floats, deflator: Floats | float = 1.0) -> Floats:
        """Return (accounts, assets) shares of the cushion. `deflator` gives the goal's money."""
        if len(self._own) not in (1, len(wealth)):
            raise ValueError(f"{len(self._own)} policies do not fit {len(wealth)} accounts")
        cushion = wealth - self._floor
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(cushion * deflator)
        table = np.concatenate([table[period] for table in self._tables], dtype=np.float64)
        weights = np.empty((len(wealth), self._frontiers.shape[2]))
        grid = self._own, self._grids, table, self._starts
        self._look_up(weights, logs, *grid, self._levels, self._portfolio_at, self._frontiers)
        if len(self._bounds) > 1:
            shares = frontier_shares(self._bounds, self._floor, cushion)
            weights = np.einsum("ald,al->ad", weights.reshape(*shares.shape, -1), shares)
        if self._guards is not None:
            weights *= self._within_the_surplus(weights, period, cushion, deflator)[:, None]
        return weights

    def _within_the_surplus(
        self, weights: Floats, period: int, cushion: Floats, deflator: Floats | float
    ) -> Floats:
        """Where cash alone would meet the goal, scale the weights to risk only the surplus."""
        assert self._guards is not None
        safe = self._guards[0][self._own, period]
        extremes = self._guards[1][self._own]
        surplus = cushion - safe / deflator
        worst_loss = np.maximum(cushion * np.vecdot(np.abs(weights), extremes), _TINY)
        scale = np.clip(surplus, 0, worst_loss) / worst_loss
        return np.where(surplus >= -ROUNDING * cushion, scale, 1.0)


@dataclass(frozen=True)
class ScalableTables(IndexedPolicy):
    """One saved policy, at any w.

    Its table is indexed by the cushion as a share of the cushion at w. So the policy for another w
    is the same table, on a grid of wealth that is scaled in proportion.
    """

    saved: Parameters

    def at(self, multiplier: float) -> Policy:
        return PolicyTables([self.parameters_at(multiplier)]).policy

    def stretch(self, multiplier: float) -> float:
        """Return the cushion at this w, over the cushion at the saved one."""
        floor = self.saved["floor"]
        return float((multiplier - floor) / (self.saved["multiplier"] - floor))

    def parameters_at(self, multiplier: float) -> Parameters:
        first_cushion = self.saved["first_cushion"] * self.stretch(multiplier)
        return self.saved | {"first_cushion": first_cushion, "multiplier": np.array(multiplier)}
