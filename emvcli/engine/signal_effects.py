"""Measure what each signal added to a learner's backtest, and how its policy answers the signal."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest import comparison
from emvcli.backtest.account import Accounts
from emvcli.backtest.books import Books
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.engine.fits import Fits
from emvcli.market.interface import Paths
from emvcli.market.signals import Signals, places_of
from emvcli.store.bundles import Bundle

if TYPE_CHECKING:
    from emvcli.engine.backtesting import Backtest

_POINTS = 200  # the most values of a signal at which the policy's holding is recorded


def signal_facts(task: "Backtest", saved: Fits[Bundle], books: Books) -> dict[str, object]:
    """Return the facts to save with a result. There are none unless it learnt from a signal."""
    traits = task.method.traits()
    signals = task.test_panel.panel.signals
    if signals is None or not traits.learns_signals:
        return {}
    if not (places := places_of(traits.signals, signals.described)):
        return {}
    policy = task.policy(saved)
    found = {}
    for at in places:
        added = _added(task, books, without=task.trade(_blind(policy, at)))
        # A response is one stock's, with no past. It may not be a member, or may need its risk.
        has_response = not traits.looks_back and task.test_panel.panel.eligible is None
        response = _response(task, saved, signals, at) if has_response else {}
        found[signals.described[at].name] = added | response
    return {"signals": found}


def _blind(policy: Policy, hidden: int | list[int]) -> Policy:
    """Return the same policy, for which some signals are always missing."""

    def positions(seen: Observation) -> Positions:
        assert seen.signals is not None
        values = seen.signals.copy()
        values[..., hidden] = np.nan
        return policy(seen._replace(signals=values))

    return positions


def _added(task: "Backtest", books: Books, without: Books) -> dict[str, Any]:
    estimate = comparison.estimate(
        books, without, 1 / task.goal.period_years, terminal=task.market is not None
    )
    return {"added": estimate.value, "interval": estimate.interval} if estimate else {}


def _response(task: "Backtest", saved: Fits[Bundle], signals: Signals, at: int) -> dict[str, Any]:
    """Ask the first policy what it would hold at the start, at the test's values of a signal.

    The holding is the first stock's or, for a market-wide signal, that of all the stocks.
    """
    test = task.test_panel
    seeds = test.seeds[: _POINTS if task.market else 1]
    closes = np.arange(test.start, len(signals.values))
    cells = np.unique(np.linspace(0, len(closes) * len(seeds) - 1, _POINTS).astype(int))
    values = signals.values[closes[cells // len(seeds), None], seeds[cells % len(seeds)]]
    if not len(values := values[np.isfinite(values[:, 0, at])]):
        return {}
    others = [place for place in range(values.shape[-1]) if place != at]
    # Each value becomes a path of one period, with no returns and that value at both closes.
    at_both_closes = replace(signals, values=np.array([values, values]))
    paths = Paths(np.zeros((1, *values.shape[:2])), at_both_closes)

    def held(policy: Callable[[Observation], Positions], rules: Rules) -> list[float]:
        accounts = Accounts(*paths.panel(), rules)
        accounts.rebalance(policy(accounts.observe()))
        weights: Floats = accounts.weights
        shown = weights.sum(axis=1) if signals.described[at].common else weights[:, 0]
        return [float(weight) for weight in shown]

    free = task.rules.on_holdings
    policy = _blind(task.first_fit(saved, np.zeros(len(values), np.int64)), others)
    found = {"values": values[:, 0, at].tolist(), "held": held(policy, free)}
    optimum = task.market.optimum() if task.market and free.unlimited and not others else None
    if optimum and optimum.gap_left < 1:
        best = 1 + (task.goal.target - 1) / (1 - optimum.gap_left)
        found["optimal"] = held(
            lambda seen: Positions.towards(best, optimum.slope(0, seen.signals)), free
        )
    return found
