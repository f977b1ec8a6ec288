"""An agent from `emvcli.from_agent`, as a method."""

from dataclasses import replace

from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import PolicyContext
from emvcli.methods.own.agent import as_positions, observations
from emvcli.methods.own.method import Custom
from emvcli.traits import Traits


class AgentMethod(Custom):
    """It is loaded and hashed as any function of the user's, and called once for all seeds."""

    def traits(self) -> Traits:
        return replace(
            super().traits(),
            effort=0.1,
            trained=True,
            signals=None,
            periods_seen=self.agent_lookback or 0,
        )

    def _policy(self, context: PolicyContext) -> Policy:
        predict = self._code
        assert predict is not None

        def positions(seen: Observation) -> Positions:
            actions = predict(
                observations(seen, context.goal, self.agent_lookback or 0, context.signals)
            )
            place = f"{self.kind}, period {seen.period + 1}"
            return as_positions(actions, seen.holdings.shape, place)

        return positions


def as_agent_if_one(method: Custom) -> Custom:
    """Give a user's method the class that suits it, once its code has shown what it is."""
    if method.agent_lookback is None:
        return method
    agent = AgentMethod.model_construct(method.model_fields_set, **dict(method))
    agent._code = method._code
    return agent
