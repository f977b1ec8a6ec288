"""The one ledger: it alone sees a period's returns, and it keeps all seeds' books at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules, apply_cap
from emvcli.backtest.policy import Observation, Policy
from emvcli.errors import EmvError
from emvcli.market.panel import Panel

# An account whose wealth or debt gets this far is closed there, before its figures overflow.
BLOWN_UP = 1e100


@dataclass(frozen=True)
class Books:
    """What happened to each seed's account. Money is discounted, and wealth starts at 1."""

    wealth: Floats  # (seeds, periods + 1) x at each close
    gross: Floats  # (seeds, periods) Σ|u| after each close's trades
    traded: Floats  # (seeds, periods) dollars bought and sold at each close
    cash: Floats  # (periods,) the cash rate of each period


def run_ledger(
    policy: Policy,
    panel: Panel,
    seeds: Ints,
    rules: Rules,
    *,
    start: int = 0,
    positions_out: list[Floats] | None = None,
) -> Books:
    """Trade `policy` on each seed's columns of `panel`, from close `start` to the panel's end.

    The positions held after each close are appended to `positions_out`, when it is given.
    """
    periods = len(panel.returns) - start
    wealth = np.ones((periods + 1, len(seeds)))
    gross, traded = np.zeros((2, periods, len(seeds)))
    holdings = np.zeros(seeds.shape)

    for period, close in enumerate(range(start, start + periods)):
        now = wealth[period]
        tradable = panel.tradable[close][seeds]
        frozen = np.where(panel.halted[close][seeds], holdings, 0.0)
        past = (
            None if a is None else a[:close] for a in (panel.returns, panel.factors, panel.market)
        )
        seen = Observation(
            period, *map(_read_only, (now, holdings, frozen, tradable, seeds, *past))
        )
        wanted = _checked(policy(seen), seen)
        positions = apply_cap(np.where(tradable, wanted, 0.0), frozen, now, rules) + frozen
        positions[(np.abs(now) >= BLOWN_UP) | ((now <= 0) & (rules.on_ruin == "stop"))] = 0.0
        if positions_out is not None:
            positions_out.append(positions)

        profit = positions * panel.returns[close][seeds]
        gross[period] = np.abs(positions).sum(axis=1)
        traded[period] = np.abs(positions - holdings).sum(axis=1)
        wealth[period + 1] = np.clip(now + profit.sum(axis=1), -BLOWN_UP, BLOWN_UP)
        holdings = positions + profit

    return Books(wealth.T, gross.T, traded.T, panel.cash[start:])


def _read_only(array: NDArray[Any] | None) -> Any:
    if array is None:
        return None
    view = array.view()
    view.flags.writeable = False
    return view


def _checked(wanted: Floats, seen: Observation) -> Floats:
    if wanted.shape != seen.holdings.shape:
        raise ValueError(f"a policy returned shape {wanted.shape}, not {seen.holdings.shape}")
    if not np.isfinite(wanted).all():
        seed = int(np.argwhere(~np.isfinite(wanted))[0, 0])
        raise EmvError(
            f"seed {seed}, test period {seen.period + 1}",
            f"the positions are not finite, at a wealth of {seen.wealth[seed]:g}.",
            "Set a leverage cap or on_ruin: stop, and check the prices for a wrong value.",
        )
    return wanted
