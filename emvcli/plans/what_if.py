"""A plan's odds with one parameter changed, for which its policy is trained anew."""

from concurrent.futures import CancelledError
from dataclasses import replace
from threading import Event

from emvcli.experiment.design.goal import make_goal
from emvcli.methods.base import PolicyContext
from emvcli.methods.constrained.method import ConstrainedEmv
from emvcli.plans.parameters import PlanParameter
from emvcli.stress_tests.odds import UncertainMeans
from emvcli.stress_tests.replay import Replay


class WhatIf:
    """The changed plans share the first one's training sample and its histories."""

    def __init__(self, lead: Replay, means: UncertainMeans) -> None:
        method, training = lead.task.method, lead.task.trainings[0]
        inputs = (training.base or training).inputs()
        assert isinstance(method, ConstrainedEmv)
        assert inputs.market.rates is not None
        self._lead, self._method, self._rates = lead, method, inputs.market.rates
        self._sample, self._means = method.estimate(inputs)[0], means
        self._rules = inputs.rules
        self.stopped = Event()  # set it to end the searches that other threads are making

    def odds(self, parameter: PlanParameter, value: float) -> float:
        """Return the headline odds that the changed plan would report."""
        if self.stopped.is_set():
            raise CancelledError
        task, (config, years) = self._lead.task, parameter.applied(value)
        periods = max(round(years / task.goal.period_years), 1)
        goal = make_goal(config, periods, task.goal.period_years, self._rates)
        learnt = self._method.solve(self._sample, self._rules, goal).parameters()
        policy = self._method.policy(PolicyContext(goal, [learnt]))
        histories = replace(self._lead.histories, money=goal.money)
        if periods != task.goal.periods:
            histories = replace(self._lead.scenarios, goal=goal).histories()
        outcomes = self._means.moved(histories).trade(lambda _: policy, task.rules)
        return float(outcomes.reached(goal.aim).mean())
