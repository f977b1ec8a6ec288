"""A plan's odds with one parameter changed, for which its policy is trained anew."""

from dataclasses import replace

from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Policy
from emvcli.experiment.design.goal import make_goal
from emvcli.methods.base import Goal, PolicyContext
from emvcli.methods.constrained.method import ConstrainedEmv
from emvcli.planning.parameters import PlanParameter
from emvcli.stress_tests.odds import across_markets
from emvcli.stress_tests.replay import Replay


class WhatIf:
    """The changed plans share the first one's training sample and its histories."""

    def __init__(self, lead: Replay) -> None:
        method, inputs = lead.task.method, lead.task.trainings[0].inputs()
        assert isinstance(method, ConstrainedEmv)
        assert inputs.market.rates is not None
        self._lead, self._method, self._rates = lead, method, inputs.market.rates
        self._sample = method.estimate(inputs)[0]
        self._trained: dict[tuple[str, float], tuple[Goal, Policy]] = {}

    def odds(self, parameter: PlanParameter, value: float) -> float:
        """Return the changed plan's `odds`, which take the mean returns as known."""
        goal, policy = self._solved(parameter, value)
        outcomes = self._histories(goal).trade(lambda _: policy, self._lead.task.rules)
        return float(outcomes.reached(goal.aim).mean())

    def expected_odds(self, parameter: PlanParameter, value: float) -> float | None:
        """Return its `odds_expected`, or None on a simulated market, whose means are known."""
        goal, policy = self._solved(parameter, value)
        scenarios, rules = replace(self._lead.scenarios, goal=goal), self._lead.task.rules
        found = across_markets(lambda _: policy, rules, scenarios, self._histories(goal))
        return found.mean if found else None

    def _solved(self, parameter: PlanParameter, value: float) -> tuple[Goal, Policy]:
        if (key := (parameter.name, value)) not in self._trained:
            task, (config, years) = self._lead.task, parameter.applied(value)
            periods = max(round(years / task.goal.period_years), 1)
            goal = make_goal(config, periods, task.goal.period_years, self._rates)
            learnt = self._method.solve(self._sample, task.trainings[0].rules, goal).parameters()
            self._trained[key] = goal, self._method.policy(PolicyContext(goal, [learnt]))
        return self._trained[key]

    def _histories(self, goal: Goal) -> Histories:
        if goal.periods != self._lead.task.goal.periods:
            return replace(self._lead.scenarios, goal=goal).histories()
        return replace(self._lead.histories, money=goal.money)
