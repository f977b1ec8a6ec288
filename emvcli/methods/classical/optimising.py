"""The base of the classical methods that solve their problem under the account's limits."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.market.panel import Panel
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import Estimate, check_risk, estimated
from emvcli.methods.classical.limited import Limited, limited, loosened
from emvcli.methods.classical.rolling import Fit, Rolling, Window
from emvcli.methods.optimiser.risk import RiskSetting
from emvcli.traits import Traits

NO_SOLUTION = "it found no weights within the limits, so its unlimited ones were clipped"
PART_INVESTED = "the limits rule out weights that add up to 1, so it took the nearest sum"
OUT_OF_REACH = "the target was out of reach within the limits, so it took the nearest mean"
# One seed's weights or None, and whether its target was out of reach.
Solve = Callable[[int, Limited], tuple[Floats | None, bool]]


class Optimising(Rolling):
    """A refitted method that is told the account's limits, and solves within them."""

    revision: ClassVar[int] = 2

    def solves_under(self, rules: Rules) -> Rules | None:
        """A leverage cap alone only scales the weights, as in the paper."""
        limits = replace(rules.on_holdings, floor=None, on_ruin="stop")
        cap_alone = Rules(rules.leverage, rules.cap_on, fully_invested=rules.fully_invested)
        return None if limits == cap_alone else limits


class WithRiskModel(Optimising):
    """One that takes the key `risk`, and so can allow for stocks whose histories are short."""

    risk: RiskSetting | None = None  # by default the sample's, or on a changing universe `auto`

    def traits(self) -> Traits:
        return replace(super().traits(), changing_universe=True)

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> str | None:
        check_risk(self.risk, panel)
        return None

    def estimate(self, window: Window, context: PolicyContext) -> Estimate:
        risk = self.risk or ("auto" if context.changing else "sample")
        return estimated(window.returns, risk, has_gaps=context.changing)


def seed_limits(window: Window, rules: Rules) -> list[Limited]:
    """Return each seed's allowed weights, among the stocks that it can trade."""
    seeds, stocks = window.columns.shape
    by_place = rules.groups or isinstance(rules.max_weight, tuple)
    if window.places is None or window.seen is None or window.seen.all_tradable or not by_place:
        return [limited(rules, stocks)] * seeds
    # With some stocks gone, a group's limit may be out of reach. The ledger counts that.
    allowed = []
    for places in window.places[1].tolist():
        own = rules.among(places)
        found = limited(own, stocks)
        allowed.append(found if found.feasible else loosened(own, stocks))
    return allowed


def within_limits(
    window: Window,
    context: PolicyContext,
    free: Callable[[], Fit],
    solve: Solve,
    *,
    spent: bool = True,
) -> Fit:
    """Solve each seed under the context's limits or, if there are none, return the `free` fit."""
    if context.limits is None:
        return free()
    weights = np.empty(window.columns.shape)
    needed: dict[str, list[int]] = defaultdict(list)  # by fallback, the seeds that needed it
    for seed, allowed in enumerate(seed_limits(window, context.limits)):
        found, missed = solve(seed, allowed) if allowed.feasible else (None, False)
        if found is None:
            needed[NO_SOLUTION].append(seed)
            continue
        weights[seed] = found
        if missed:
            needed[OUT_OF_REACH].append(seed)
        if spent and allowed.budget != 1:
            needed[PART_INVESTED].append(seed)
    if failed := needed.get(NO_SOLUTION):
        weights[failed] = free().weights[failed]
    fallbacks = {why: np.isin(np.arange(len(weights)), seeds) for why, seeds in needed.items()}
    return Fit(weights, fallbacks)
