"""The environment that a user's learner is handed, which keeps the record of its training."""

from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.base import TrainingInputs
from emvcli.methods.own.envs import Info, MeanVarianceVectorEnv, TradingProblem

_CURVE = ("episode", "terminal_mean", "terminal_sd", "multiplier")


class TrainingEnv(MeanVarianceVectorEnv):
    """The vector environment, on one training's random stream. It counts the episodes that end."""

    def __init__(
        self, problem: TradingProblem, count: int, inputs: TrainingInputs, expected: int | None
    ) -> None:
        super().__init__(problem, count)
        self._entropy = int(inputs.rng.integers(2**63))
        self.np_random = np.random.default_rng(self._entropy)
        self._report = inputs.advance
        self._expected = expected
        self.episodes = 0
        self._sums = np.zeros(3)  # of 1, x and x², over the episodes since the curve's last point
        self._curve: list[list[float]] = []

    def example_observations(self) -> Any:
        """Return the first observations of one more account than it has, to try a policy on.

        A backtest has another number of accounts than training, and a policy must cope with that.
        """
        rng = np.random.default_rng([self._entropy, 0])
        return self._observe(self._source.open(rng, 0, self.num_envs + 1))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """A seed is mixed with the training's own, or every random state would see the same."""
        if seed is not None:
            self.np_random = np.random.default_rng([self._entropy, 1, seed])
        return super().reset(options=options)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        observations, rewards, ended, cut_short, info = super().step(actions)
        if ended[0]:
            self._record(info["wealth"])
        return observations, rewards, ended, cut_short, info

    def _record(self, terminal: Floats) -> None:
        self._sums += np.array([len(terminal), terminal.sum(), terminal @ terminal])
        before = self.episodes
        self.episodes += len(terminal)
        if self._expected is not None:
            self._report(max(min(self.episodes, self._expected) - before, 0))
        else:  # the count is rounded, so that the display changes seldom
            self._report(0, f"about {float(f'{self.episodes:.2g}'):,.0f} episodes")

    def add_to_curve(self) -> None:
        """Add a point for the episodes that have ended since the last one, if any have."""
        count, total, squares = self._sums
        if count:
            mean = total / count
            sd = max(squares / count - mean**2, 0.0) ** 0.5
            self._curve.append([self.episodes, mean, sd, self._w])
            self._sums[:] = 0

    def curve(self) -> dict[str, Floats]:
        self.add_to_curve()
        return dict(zip(_CURVE, np.array(self._curve).T, strict=True)) if self._curve else {}
