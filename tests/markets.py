"""The simulated markets that EMV's accuracy is measured on."""

import numpy as np

from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Goal

# assets: (years, periods, target)
HORIZONS = {1: (1, 252, 1.4), 20: (10, 120, 8.0), 50: (1, 252, 1.4), 100: (10, 120, 8.0)}


def factor_market(assets, draw=0):
    """One factor of 16% volatility and a 6% premium, with alphas of 3%; or one strong stock."""
    years, periods, target = HORIZONS[assets]
    if assets == 1:
        drift, covariance = np.array([0.28]), np.array([[0.2**2]])
    else:
        rng = np.random.default_rng([assets, draw])
        betas, own = rng.uniform(0.5, 1.5, assets), rng.uniform(0.15, 0.35, assets)
        drift = 0.06 * betas + rng.normal(0, 0.03, assets)
        covariance = 0.16**2 * np.outer(betas, betas) + np.diag(own**2)
    market = SimulatedMarket(drift, covariance, 0.02, years, periods)
    return market, Goal(target, periods, years / periods)
