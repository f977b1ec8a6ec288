"""Trade a learnt Gaussian policy."""

from functools import cache

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import PolicyContext


def gaussian_trading(context: PolicyContext, roots: Floats | None = None) -> Policy:
    """Trade the policy's mean, u = a·(w − x), or a draw from the policy.

    A draw needs each policy's root L of its covariance at the horizon, C = LL'. `roots` is
    (policies, stocks, k), for k independent normals.
    """
    slopes, multipliers, decays = (
        np.array([learnt[name] for learnt in context.learnt])
        for name in ("slope", "multiplier", "decay")
    )
    mean = Positions.towards(multipliers, slopes)
    if roots is None:
        return lambda _: mean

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
        return mean._replace(fixed=mean.fixed + size * noise)

    return sample
