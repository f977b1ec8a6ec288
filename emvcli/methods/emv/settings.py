"""EMV's keys in the config."""

from abc import ABC
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationError

from emvcli.methods.emv.managed import HURDLE
from emvcli.methods.emv.prior import PriorSetting
from emvcli.methods.gaussian_learner import GaussianLearner
from emvcli.settings import Count, Fraction, Label, NonNegative, Positive, as_list, auto_or_number

Shrinkage = Annotated[Any, auto_or_number(1e9, "a number from 0")]
Hurdle = Annotated[NonNegative, Field(le=100)]  # the t-statistic that a signal needs
ALL = "all"
_NAMES: TypeAdapter[tuple[str, ...]] = TypeAdapter(tuple[Label, ...])


def _signals(value: Any) -> tuple[str, ...] | str:
    if isinstance(value, str) and value == ALL:
        return ALL
    try:
        return () if value is None else _NAMES.validate_python(as_list(value))
    except ValidationError:
        raise ValueError("it must be all, or a list of the config's signals") from None


SignalChoice = Annotated[Any, PlainValidator(_signals)]


def chosen_signals(choice: SignalChoice) -> tuple[str, ...] | None:
    """Return the names of the signals that a method reads, or None for all."""
    return None if choice == ALL else tuple(choice)


def _all_as_null(value: object) -> object:
    return None if value is None or value == ALL else as_list(value)


class EmvSettings(GaussianLearner, ABC):
    temperature: Positive = 0.1  # λ
    step: Fraction = 0.05  # s at the first episode
    step_halving: Positive = 200  # the episode at which s has halved: s = step/(1 + k/this)
    multiplier_step: Fraction = 0.05  # α
    update_every: Count = 10  # N, the episodes between updates of w, S and the critic
    shrinkage: Shrinkage = "auto"  # κ
    prior: PriorSetting = "auto"  # on equal weight's Sharpe ratio
    multiplier: Literal["constrained", "paper"] = "constrained"  # w allows for limits and costs
    tolerance: NonNegative = 1e-7  # stops training on one fixed path; 0 never does
    feedback: Literal["full", "bandit"] = "full"  # every stock's return, or the payoffs alone
    critic: Literal["mean", "squared"] = "mean"  # which of the Bellman error to work on
    critic_rate: Positive = 0.0005  # the squared critic's learning rate
    explore: bool = False  # in the test, sample the policy and don't trade its mean
    signals: Annotated[tuple[Label, ...] | None, BeforeValidator(_all_as_null)] = None  # all
    hurdle: Hurdle = HURDLE
