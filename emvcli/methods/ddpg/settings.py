"""DDPG's keys in the config."""

from abc import ABC
from typing import Annotated

from pydantic import Field

from emvcli.methods.base import EpisodicLearner
from emvcli.settings import Count, Fraction, NonNegative, Positive

_Size = Annotated[Count, Field(le=100_000)]
_Layers = Annotated[tuple[Annotated[Count, Field(le=4096)], ...], Field(max_length=16)]


class DdpgSettings(EpisodicLearner, ABC):
    actor_layers: _Layers = (10, 8)
    critic_layers: _Layers = (10, 8, 8)
    actor_rate: Fraction = 1e-4  # Adam's learning rates
    critic_rate: Fraction = 1e-4
    buffer: _Size = 80
    batch: _Size = 20
    terminal_priority: Positive = 10.0  # how much likelier a terminal transition is to be replayed
    target_step: Fraction = 0.001  # τ
    noise: NonNegative = 0.2  # the length of the Ornstein-Uhlenbeck shock, in starting wealth
    noise_reversion: Fraction = 0.15
    multiplier_step: Fraction = 0.05  # α
    update_every: Count = 10  # N
    checkpoint_every: Count = 500
