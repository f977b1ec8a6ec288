"""EMV behind the interface of a method."""

from collections.abc import Callable, Sequence

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy
from emvcli.market.episodes import Episodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Comparison, Goal, Parameters, Trained
from emvcli.methods.emv import optimum
from emvcli.methods.emv.learner import FALLBACK_RIDGE, learn
from emvcli.methods.emv.model import Critic, GaussianPolicy, Solution
from emvcli.methods.emv.settings import EmvSettings

_SINGULAR = (
    "the training returns have a singular covariance (stocks that move as one, or no more periods"
    f" than stocks), so training fell back on a ridge penalty of {FALLBACK_RIDGE}"
)
_OFF_TARGET = (
    "mean terminal wealth was still off the target in the second half of training;"
    " more episodes may settle it"
)


class Emv(EmvSettings):
    def train(
        self, market: Episodes, goal: Goal, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> Trained:
        learnt = learn(market, goal, self, rng, advance)
        flags = {_SINGULAR: learnt.fell_back, _OFF_TARGET: _off_target(learnt.curve, goal)}
        return Trained(
            parameters=_to_arrays(learnt.solution),
            curve=learnt.curve,
            episodes=int(learnt.curve["episode"][-1]),
            fallbacks=int(learnt.fell_back),
            warnings=tuple(warning for warning, raised in flags.items() if raised),
        )

    def policy(self, goal: Goal, learnt: Sequence[Parameters]) -> Policy:
        """Trade the Gaussian policy's mean, u = a·(w − x)."""
        slopes = np.array([parameters["slope"] for parameters in learnt])
        multipliers = np.array([parameters["multiplier"] for parameters in learnt])
        return lambda seen: slopes * (multipliers - seen.wealth)[:, None]

    def compare(self, learnt: Parameters, market: SimulatedMarket, goal: Goal) -> list[Comparison]:
        return optimum.compare(_from_arrays(learnt), market, goal, self.temperature)


def _off_target(curve: dict[str, Floats], goal: Goal) -> bool:
    """Whether the miss is over a tenth of the gain aimed at, and beyond sampling error."""
    recent = curve["terminal_mean"][len(curve["episode"]) // 2 :]
    error = recent.std() / np.sqrt(len(recent))
    return bool(abs(recent.mean() - goal.target) > max(0.1 * (goal.target - 1), 3 * error))


def _to_arrays(solution: Solution) -> Parameters:
    return {
        "slope": solution.policy.slope,
        "covariance": solution.policy.covariance,
        "decay": np.array(solution.critic.decay),
        "critic_linear": np.array(solution.critic.linear),
        "critic_quadratic": np.array(solution.critic.quadratic),
        "multiplier": np.array(solution.multiplier),
    }


def _from_arrays(saved: Parameters) -> Solution:
    decay = float(saved["decay"])
    return Solution(
        GaussianPolicy(saved["slope"], saved["covariance"], decay),
        Critic(decay, float(saved["critic_linear"]), float(saved["critic_quadratic"])),
        float(saved["multiplier"]),
    )
