"""The method `ddpg`: train either agent, and trade a saved actor with NumPy alone."""

import sys
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import ClassVar

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.errors import EmvError
from emvcli.methods.base import Checkpoint, PolicyContext, Trained, TrainingInputs, TrainingNeeds
from emvcli.methods.ddpg import network
from emvcli.methods.ddpg.environment import training_environment
from emvcli.methods.ddpg.settings import DdpgSettings
from emvcli.methods.ddpg.tuned.actor import FEATURES, Actors
from emvcli.methods.multiplier_search import CLOSE, calibrated
from emvcli.progress import Advance, unheard
from emvcli.traits import Traits

_SHORT = (
    "it falls short of the target on resampled training histories at every w, so it trades at the"
    " least w that comes close to its best mean"
)
_NUDGE = 1e-5  # the share of wealth over which the actor's slope is measured
# Larger networks are faster in a library's matrix products. The paper's pass this at d = 135.
_MOST_WEIGHTS_IN_ONE_KERNEL = 3000


class Ddpg(DdpgSettings):
    # Revision 2 rounds differently, which is enough to move the figures of a long training.
    revision: ClassVar[int] = 2

    def traits(self) -> Traits:
        return replace(super().traits(), name="Tuned DDPG" if self.preset else "DDPG", effort=35.0)

    def training(self) -> TrainingNeeds:
        return replace(super().training(), unaffected_by=("checkpoint_every",))

    @classmethod
    def lacks(cls) -> str | None:
        """Name the package that it needs for training, if that is not installed."""
        return None if find_spec("tensorflow") else "TensorFlow"

    @property
    def why_untrainable(self) -> tuple[str, str] | None:
        if not (package := self.lacks()):
            return None
        why = f"training it needs {package}, which is not installed (Intel Macs have none)"
        return why, "Install it"

    def environment(self, stocks: int) -> dict[str, str]:
        actor = (2, *self.actor_layers, stocks)
        critic = (2 + stocks, *self.critic_layers, 1)
        weights = network.weight_count(actor, critic)
        small = not self.preset and weights <= _MOST_WEIGHTS_IN_ONE_KERNEL
        return training_environment(one_kernel=small)

    def load(self, advance: Advance = unheard) -> None:
        if "tensorflow" not in sys.modules:
            advance(0, "importing TensorFlow")
        try:
            import_module("emvcli.methods.ddpg.tensors")
        except ImportError as error:
            raise EmvError(
                self.kind,
                f"training needs TensorFlow, which does not load here ({error}).",
                "Install it again, or leave the method out with --methods.",
            ) from error

    def policy_size(self, stocks: int, periods: int) -> int:
        if not self.preset:
            return super().policy_size(stocks, periods)
        sizes = ((FEATURES, *layers, stocks) for layers in (self.actor_layers, self.critic_layers))
        return network.weight_count(*sizes)

    def training_rules(self, rules: Rules) -> Rules:
        if self.preset:
            return replace(rules.on_holdings, groups=())
        return Rules(rules.leverage, rules.cap_on)

    def calibration_rules(self, rules: Rules) -> Rules | None:
        return rules if self.preset else None

    def train(self, inputs: TrainingInputs) -> Trained | Checkpoint:
        # These import TensorFlow.
        from emvcli.methods.ddpg import learner as papers
        from emvcli.methods.ddpg.tuned import learner as tuned

        return (tuned.learn if self.preset else papers.learn)(inputs, self)

    def calibrate(self, trained: Trained, inputs: TrainingInputs) -> Trained:
        """The tuned actor serves any w, so w is set through the ledger as EMV's is."""
        actor = Actors([trained.parameters], self.actor_layers, inputs.goal.periods)
        found = calibrated(actor, inputs, within=CLOSE)
        return replace(
            trained,
            parameters=trained.parameters | {"multiplier": np.array(found.value)},
            warnings=trained.warnings if found.best_mean is None else (*trained.warnings, _SHORT),
        )

    def policy(self, context: PolicyContext) -> Policy:
        """Trade the actor's output, without exploration noise."""
        if self.preset:
            tuned = Actors(context.learnt, self.actor_layers, context.goal.periods)
            return tuned.at(tuned.multipliers)
        actors = np.array([learnt["actor"] for learnt in context.learnt], dtype=np.float64)
        multipliers = np.array([learnt["multiplier"] for learnt in context.learnt])

        def positions(seen: Observation) -> Positions:
            parts = network.unflatten(actors, (2, *self.actor_layers, seen.seeds.shape[1]))
            # The network is piecewise linear in wealth, so a second point gives its exact slope.
            nudge = _NUDGE * np.maximum(np.abs(seen.wealth), 1)[:, None]
            gaps = (seen.wealth - multipliers)[:, None] - nudge * [0, 1]
            features = np.dstack([gaps, np.full_like(gaps, seen.period / context.goal.periods)])
            dollars = network.forward(parts, features, lambda x: np.maximum(x, 0))
            slope = (dollars[:, 0] - dollars[:, 1]) / nudge
            fixed = dollars[:, 0] - slope * seen.wealth[:, None]
            return Positions(fixed, slope, multiplier=multipliers)

        return positions
