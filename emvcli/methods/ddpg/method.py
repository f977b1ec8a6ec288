"""DDPG behind the interface of a method. Trading a saved actor needs NumPy alone."""

from importlib import import_module
from importlib.util import find_spec
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy
from emvcli.errors import EmvError
from emvcli.methods.base import Brief, Checkpoint, Lesson, Trained
from emvcli.methods.ddpg import network
from emvcli.methods.ddpg.settings import DdpgSettings


class Ddpg(DdpgSettings):
    effort: ClassVar[float] = 100.0
    not_for_training: ClassVar[frozenset[str]] = frozenset({"checkpoint_every"})

    @classmethod
    def lacks(cls) -> str | None:
        return None if find_spec("tensorflow") else "TensorFlow"

    def load(self) -> None:
        try:
            import_module("emvcli.methods.ddpg.agent")
        except ImportError as error:
            raise EmvError(
                self.kind,
                f"training needs TensorFlow, which does not load here ({error}).",
                "Install it again, or leave the method out with --methods.",
            ) from error

    def training_rules(self, rules: Rules) -> Rules:
        return Rules(rules.leverage, rules.cap_on)

    def train(self, lesson: Lesson) -> Trained | Checkpoint:
        from emvcli.methods.ddpg.learner import learn  # this imports TensorFlow

        return learn(lesson, self)

    def policy(self, brief: Brief) -> Policy:
        """The actor without its noise, on the state (x − w, t/T)."""
        actors = np.array([learnt["actor"] for learnt in brief.learnt], dtype=np.float64)
        multipliers = np.array([learnt["multiplier"] for learnt in brief.learnt])

        def positions(seen: Observation) -> Floats:
            parts = network.unflatten(actors, (2, *self.actor_layers, seen.seeds.shape[1]))
            time = np.full_like(seen.wealth, seen.period / brief.goal.periods)
            features = np.column_stack([seen.wealth - multipliers, time])[:, None]
            return np.asarray(network.forward(parts, features, lambda x: np.maximum(x, 0))[:, 0])

        return positions
