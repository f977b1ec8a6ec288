"""Trade saved tables. The fee's solver asks at any wealth, so everything is interpolated."""

from collections.abc import Sequence

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.methods.base import Parameters

_TINY = 1e-300


def ladder_shares(bounds: Floats, floor: float, cushion: Floats) -> Floats:
    """(accounts, ladders) the blend of the two ladders whose bounds enclose wealth over cushion."""
    room = 1 + floor / np.maximum(cushion, _TINY)
    return np.column_stack([np.interp(room, bounds, own) for own in np.eye(len(bounds))])


class Tables:
    """One policy for all accounts, or one for each. A policy that several share is held once."""

    def __init__(self, learnt: Sequence[Parameters]) -> None:
        distinct = {id(policy): policy for policy in learnt}
        policies, places = list(distinct.values()), {key: at for at, key in enumerate(distinct)}
        self._own = own = np.array([places[id(policy)] for policy in learnt])
        self._tables = [policy["table"] for policy in policies]
        widths = np.array([table.shape[1] for table in self._tables])
        self._widths, self._offsets = widths[own], (np.cumsum(widths) - widths)[own]
        self._ladders = np.array([policy["ladders"] for policy in policies])
        self._step, self._first = (
            np.array([policy[name] for policy in policies])[own]
            for name in ("step", "first_cushion")
        )
        self._rungs, self._bounds = policies[0]["rung_levels"], policies[0]["bounds"]
        self._floor = float(policies[0]["floor"])

    def positions(self, period: int, wealth: Floats) -> Floats:
        """(accounts, assets) dollars."""
        cushion = np.maximum(wealth - self._floor, 0.0)
        node, past = _cell(
            np.log(np.maximum(cushion, _TINY) / self._first) / self._step, self._widths
        )
        row = np.concatenate([table[period] for table in self._tables], dtype=np.float64)
        level = (1 - past) * row[self._offsets + node] + past * row[self._offsets + node + 1]

        count = len(self._rungs)
        rung, above = _cell(np.interp(level, self._rungs, np.arange(count)), count)
        lower, upper = (self._ladders[self._own, :, rung + up] for up in (0, 1))
        weights = lower + above[:, None, None] * (upper - lower)
        shares = ladder_shares(self._bounds, self._floor, cushion) * cushion[:, None]
        return np.asarray(np.einsum("ald,al->ad", weights, shares))


def _cell(position: Floats, count: Ints | int) -> tuple[Ints, Floats]:
    """The lower of the two points around a position, and the share of the way to the upper."""
    lower = np.clip(np.floor(position), 0, count - 2).astype(np.int64)
    return lower, np.clip(position - lower, 0, 1)
