"""The two kinds of work. A task carries all its inputs and touches no file, so it runs anywhere."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property

from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.experiment.fingerprint import fingerprint
from emvcli.experiment.scenario import Arena
from emvcli.experiment.scheduling import Advance
from emvcli.experiment.seeds import Purpose, stream
from emvcli.experiment.storage import Bundle
from emvcli.market.episodes import Episodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Goal, Learner, Method
from emvcli.text import file_name

# Raise this when a correction changes the ledger's results, so that saved ones are redone.
_LEDGER_REVISION = 1


@dataclass(frozen=True)
class Training:
    """Train one policy."""

    name: str
    learner: Learner
    episodes: Episodes
    goal: Goal
    random_state: int
    number: int  # the seed, under batch seeding

    @cached_property
    def key(self) -> str:
        return fingerprint(self.learner, self.episodes, self.goal, self.random_state, self.number)

    @property
    def policy_file(self) -> str:
        return f"policies/{file_name(self.name)}/{self.number:03d}-{self.key}.npz"

    @property
    def curve_file(self) -> str:
        return "curves" + self.policy_file.removeprefix("policies")

    @property
    def size(self) -> int:
        return self.learner.episodes

    def run(self, advance: Advance) -> dict[str, Bundle]:
        rng = stream(self.random_state, Purpose.LEARNER, self.number)
        started = time.perf_counter()
        trained = self.learner.train(self.episodes, self.goal, rng, advance)
        facts = {
            "episodes": trained.episodes,
            "seconds": time.perf_counter() - started,
            "fallbacks": trained.fallbacks,
            "warnings": trained.warnings,
        }
        return {
            self.curve_file: Bundle(trained.curve, {}),
            self.policy_file: Bundle(trained.parameters, facts),
        }


@dataclass(frozen=True)
class Backtest:
    """Run one method over all its seeds under one cap."""

    name: str
    method: Method
    trainings: tuple[Training, ...]
    arena: Arena
    goal: Goal
    rules: Rules
    market: SimulatedMarket | None

    @cached_property
    def file(self) -> str:
        policies = [training.key for training in self.trainings]
        key = fingerprint(
            self.method, policies, self.arena, self.goal, self.rules, _LEDGER_REVISION
        )
        cap = "none" if self.rules.leverage is None else f"{self.rules.leverage:g}"
        return f"results/{file_name(self.name)}/cap-{cap}-{key}.npz"

    def run(self, policies: Sequence[Bundle], advance: Advance) -> dict[str, Bundle]:
        learnt = [policy.arrays for policy in policies]
        arena = self.arena
        policy = self.method.policy(self.goal, learnt)
        books = run_ledger(policy, arena.panel, arena.seeds, self.rules, start=arena.start)
        comparison = []
        if self.market is not None and isinstance(self.method, Learner):
            comparison = self.method.compare(learnt[0], self.market, self.goal)
        facts = {
            "training": [policy.facts for policy in policies],
            "optimum": [asdict(row) for row in comparison],
        }
        return {self.file: Bundle(asdict(books), facts)}
