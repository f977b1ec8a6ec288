"""Trade a learnt Gaussian policy."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import PolicyContext
from emvcli.methods.emv.managed import SlopeFromSignals, uses_signals


def gaussian_trading(
    context: PolicyContext, roots: Floats | None = None, signals: Sequence[str] | None = None
) -> Policy:
    """Trade the policy's mean, u = a·(w − x), or a draw from the policy.

    A draw needs each policy's root L of its covariance at the horizon, C = LL'. `roots` is
    (policies, stocks, k), for k independent normals. `signals` are those that it was trained on, or
    None for all.
    """
    slopes, multipliers, decays = (
        np.array([learnt[name] for learnt in context.learnt])
        for name in ("slope", "multiplier", "decay")
    )
    constant, slope_at = Positions.towards(multipliers, slopes), None
    if uses_signals(context.learnt):
        slope_at = SlopeFromSignals(context.learnt, signals, context.signals)

    def mean(seen: Observation) -> Positions:
        if slope_at is None or seen.signals is None:
            return constant
        tradable = None if seen.all_tradable else seen.tradable
        return Positions.towards(multipliers, slope_at(seen.period, seen.signals, tradable))

    if roots is None:
        return mean

    @cache
    def draws(seeds: int) -> Floats:
        normal = np.empty((seeds, context.goal.periods, roots.shape[2]))
        for seed in range(seeds):
            context.stream(seed).standard_normal(out=normal[seed])
        return normal

    def sample(seen: Observation) -> Positions:
        years_left = context.goal.years - seen.period * context.goal.period_years
        noise = (roots @ draws(len(seen.wealth))[:, seen.period, :, None])[..., 0]
        size = np.exp(decays * years_left / 2)[:, None]
        wanted = mean(seen)
        return wanted._replace(fixed=wanted.fixed + size * noise)

    return sample
