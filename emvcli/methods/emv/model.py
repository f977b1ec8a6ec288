"""The forms of EMV's actor and critic. By Theorem 1, the optimum has these forms."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats

_LOG_2_PI_E = float(np.log(2 * np.pi * np.e))


@dataclass(frozen=True)
class GaussianActor:
    """The distribution of positions u ~ N(a·y, e^{θ(T−t)} C), where the gap y is w − x."""

    slope: Floats  # (d,) a
    covariance: Floats  # (d, d) C
    decay: float  # θ


@dataclass(frozen=True)
class Critic:
    """The value function V = y² e^{−θ(T−t)} + θ₂(t² − T²) + θ₁(t − T) − (w − z)²."""

    decay: float  # θ
    linear: float  # θ₁
    quadratic: float  # θ₂

    def value(self, time: float, gap: float, years: float) -> float:
        """Return V without its constant −(w − z)², which never affects a decision."""
        return float(
            gap**2 * np.exp(-self.decay * (years - time))
            + self.quadratic * (time**2 - years**2)
            + self.linear * (time - years)
        )


@dataclass(frozen=True)
class EmvSolution:
    """An actor, its critic and w, whether learnt or from the closed forms."""

    policy: GaussianActor
    critic: Critic
    multiplier: float  # w


def gaussian_entropy(log_det: float, assets: int, decay: float, years_left: Floats) -> Floats:
    """The entropy of N(·, e^{θ(T−t)} C), given ln|C|."""
    return 0.5 * (log_det + assets * _LOG_2_PI_E) + 0.5 * assets * decay * years_left
