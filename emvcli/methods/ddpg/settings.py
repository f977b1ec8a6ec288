"""DDPG's keys in the config."""

from abc import ABC
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from emvcli.methods.base import EpisodicLearner
from emvcli.settings import Count, Fraction, NonNegative, Positive

_Size = Annotated[Count, Field(le=100_000)]
_Layers = Annotated[tuple[Annotated[Count, Field(le=4096)], ...], Field(max_length=16)]
# What `preset: tuned` makes of each key that is not given. Simulated markets alone chose these.
TUNED = {
    "episodes": 10_000,
    "actor_layers": (32, 32),
    "critic_layers": (32, 32),
    "actor_rate": 2e-3,
    "critic_rate": 5e-3,
    "buffer": 50_000,
    "batch": 128,
    "terminal_priority": 1.0,
    "target_step": 0.2,
    "noise": 0.15,
    "noise_reversion": 1.0,
    "multiplier_step": 0.5,
    "update_every": 200,
    "checkpoint_every": 2000,
}


class DdpgSettings(EpisodicLearner, ABC):
    preset: Literal["paper", "tuned"] | None = None  # None is the paper's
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

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, given: Any) -> Any:
        """Fill in the keys that were not given from the preset."""
        tuned = isinstance(given, dict) and given.get("preset") == "tuned"
        return TUNED | given if tuned else given

    @classmethod
    def as_written(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Drop the keys that its preset filled in, so that they follow a change of preset."""
        filled_in = cls(preset=stored.get("preset")).model_dump(mode="json", include=set(TUNED))
        return {key: value for key, value in stored.items() if filled_in.get(key, ...) != value}

    @field_validator("preset")
    @classmethod
    def _paper_is_no_preset(cls, preset: str | None) -> str | None:
        """So that naming the default finds the work that was saved without it."""
        return None if preset == "paper" else preset

    @field_validator("noise_reversion")
    @classmethod
    def _fresh_noise(cls, reversion: float, info: ValidationInfo) -> float:
        if info.data.get("preset") and reversion != 1:
            raise ValueError("it must be 1 with preset: tuned, whose noise is new at each replay")
        return reversion
