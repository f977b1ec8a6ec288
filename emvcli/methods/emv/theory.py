"""The closed forms of Wang (arXiv:1907.11718), for a known market in continuous time.

`drift` is μ − r, of shape (d,), `covariance` is σ'σ, of shape (d, d), and `temperature` is λ.
Wealth starts at 1, and values leave out their constant −(w − z)². docs/methods/emv.md lists
the three places where these differ from the printed paper.
"""

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.emv.model import Critic, GaussianActor


def optimal_slope(drift: Floats, covariance: Floats) -> Floats:
    """Theorems 1 and 2: a = (σ'σ)⁻¹(μ − r), with or without exploration."""
    if covariance.shape != (len(drift), len(drift)):
        raise ValueError(f"{len(drift)} drifts do not fit a covariance of shape {covariance.shape}")
    return np.linalg.solve(covariance, drift).astype(np.float64)


def optimal_decay(drift: Floats, covariance: Floats) -> float:
    """θ = ρ'ρ, the square of the best instantaneous Sharpe ratio."""
    return float(drift @ optimal_slope(drift, covariance))


def optimal_multiplier(decay: float, years: float, target: float) -> float:
    """Theorem 1: w = (z e^{θT} − 1)/(e^{θT} − 1), in a form that cannot overflow."""
    return float(1 - (target - 1) / np.expm1(-decay * years))


def optimal_policy(drift: Floats, covariance: Floats, temperature: float) -> GaussianActor:
    """Theorem 1's Gaussian policy."""
    return improve(optimal_decay(drift, covariance), drift, covariance, temperature)


def optimal_critic(drift: Floats, covariance: Floats, temperature: float, years: float) -> Critic:
    """Theorem 1's value function, with the logarithm ln(|σ'σ|/(πλ)^d)."""
    assets = len(drift)
    decay = optimal_decay(drift, covariance)
    logarithm = float(np.linalg.slogdet(covariance)[1] - assets * np.log(np.pi * temperature))
    return Critic(
        decay=decay,
        linear=temperature / 2 * (assets * decay * years - logarithm),
        quadratic=-temperature * assets * decay / 4,
    )


def terminal_variance(decay: float, years: float, target: float) -> float:
    """Theorem 2: Var(x_T) at the optimum, without exploration."""
    return float((target - 1) ** 2 * np.exp(-decay * years) / -np.expm1(-decay * years))


def exploration_variance(temperature: float, assets: int, years: float) -> float:
    """What the wealth equation's term (λd/2)e^{θ(T−t)} adds to Var(x_T)."""
    return temperature * assets * years / 2


def instantaneous_sharpe(slope: Floats, drift: Floats, covariance: Floats) -> float:
    """The yearly Sharpe ratio of positions in proportion to `slope`. At best it is √θ."""
    return float(slope @ drift / np.sqrt(slope @ covariance @ slope))


def improve(decay: float, drift: Floats, covariance: Floats, temperature: float) -> GaussianActor:
    """Theorem 3: the policy that improves on a value of y² e^{−decay·(T−t)} plus terms in t.

    There V_x/V_xx = −y and V_xx = 2e^{−decay·(T−t)}, so the value reaches the variance alone.
    """
    spread = temperature / 2 * np.linalg.inv(covariance).astype(np.float64)
    return GaussianActor(optimal_slope(drift, covariance), spread, decay)
