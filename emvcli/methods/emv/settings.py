"""EMV's keys in the config."""

from abc import ABC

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
