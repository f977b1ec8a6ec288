"""EMV's keys in the config."""

from abc import ABC
from typing import Literal

from emvcli.methods.base import Learner
from emvcli.schema import Count, Fraction, NonNegative, Positive


class EmvSettings(Learner, ABC):
    temperature: Positive = 0.1  # λ
    step: Fraction = 0.05  # s at the first episode
    step_halving: Positive = 200  # the episode at which s has halved: s = step/(1 + k/this)
    multiplier_step: Fraction = 0.05  # α
    update_every: Count = 10  # N, the episodes between updates of w, S and the critic
    shrinkage: NonNegative = 0.0  # κ
    tolerance: NonNegative = 1e-7  # stops training on one fixed path; 0 never does
    feedback: Literal["full", "bandit"] = "full"  # every stock's return, or the payoffs alone
    critic: Literal["mean", "squared"] = "mean"  # which of the Bellman error to work on
    critic_rate: Positive = 0.0005  # the squared critic's learning rate
    explore: bool = False  # in the test, sample the policy and don't trade its mean
