"""The two kinds of work. A task carries all its inputs and touches no file, so it runs anywhere."""

import time
from bisect import bisect
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.intervals import intervals
from emvcli.backtest.ledger import Books, run_ledger
from emvcli.backtest.metrics import sharpe_difference
from emvcli.backtest.policy import Observation, Policy
from emvcli.errors import EmvError
from emvcli.experiment.fingerprint import fingerprint
from emvcli.experiment.scenario import Arena
from emvcli.experiment.seeds import Purpose, stream
from emvcli.experiment.storage import Bundle
from emvcli.market.episodes import Episodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Brief, Checkpoint, Goal, Learner, Lesson, Method, Parameters
from emvcli.methods.equal_weight import EqualWeight
from emvcli.progress import Advance
from emvcli.text import file_name

Files = dict[str, Bundle]
# Raise this when a correction changes the ledger's results, so that saved ones are redone.
_LEDGER_REVISION = 1


@dataclass(frozen=True)
class Training:
    """Train one policy."""

    learner: Learner
    episodes: Episodes
    goal: Goal
    rules: Rules
    random_state: int
    number: int  # the seed, under batch seeding
    start: int = 0  # the test period from which it is traded

    @cached_property
    def key(self) -> str:
        settings = self.learner.training_behaviour()
        return fingerprint(
            settings, self.episodes, self.goal, self.rules, self.random_state, self.number
        )

    def file(self, part: str) -> str:
        """Its file under `policies`, `curves` or `checkpoints`."""
        return f"{part}/{file_name(str(self.learner.kind))}/{self.number:03d}-{self.key}.npz"

    @property
    def episode_effort(self) -> float:
        return self.learner.effort * self.goal.periods

    def run(self, checkpoint: Bundle | None, advance: Advance) -> Files:
        """Go on from `checkpoint` to the next one, or to the finished policy."""
        lesson = Lesson(
            self.episodes,
            self.goal,
            stream(self.random_state, Purpose.LEARNER, self.number),
            self.rules,
            resume=checkpoint.arrays if checkpoint else None,
            advance=lambda episodes: advance(episodes * self.episode_effort),
        )
        started = time.process_time()
        result = self.learner.train(lesson)
        seconds = time.process_time() - started + (checkpoint.facts["seconds"] if checkpoint else 0)
        facts: dict[str, object] = {"episodes": result.episodes, "seconds": seconds}
        if isinstance(result, Checkpoint):
            return {self.file("checkpoints"): Bundle(result.state, facts)}
        if not all(np.isfinite(values).all() for values in result.parameters.values()):
            raise EmvError(
                f"{self.learner.kind}, policy {self.number}",
                "training diverged, and the policy was not saved.",
                "Use shorter steps, and check the prices for a wrong value.",
            )
        facts |= {"fallbacks": result.fallbacks, "warnings": result.warnings, **result.figures}
        return {
            self.file("curves"): Bundle(result.curve, {}),
            self.file("policies"): Bundle(result.parameters, facts),
        }


@dataclass(frozen=True)
class Backtest:
    """Run one method over all its seeds under one cap."""

    name: str
    method: Method
    trainings: tuple[Training, ...]
    arena: Arena
    stocks: Arena  # the same, unless the method trades the index
    goal: Goal
    rules: Rules
    random_state: int
    market: SimulatedMarket | None

    @cached_property
    def file(self) -> str:
        method = self.method.behaviour(), [(fit.start, fit.key) for fit in self.trainings]
        ledger = self.arena, self.stocks, self.rules, _LEDGER_REVISION
        key = fingerprint(method, ledger, self.goal, self.random_state)
        return f"results/{self.label}-{key}.npz"

    @property
    def label(self) -> str:
        cap = "none" if self.rules.leverage is None else f"{self.rules.leverage:g}"
        return f"{file_name(self.name)}/cap-{cap}"

    @property
    def effort(self) -> float:
        """That of its decisions, which the caps of one method share."""
        own = 1.0 if isinstance(self.method, Learner) else self.method.effort
        return own * self.arena.seeds.size * self.goal.periods

    def brief(self, learnt: Sequence[Parameters]) -> Brief:
        actions = partial(stream, self.random_state, Purpose.ACTIONS)
        return Brief(self.goal, learnt, self.arena.window, self.arena.tickers, actions)

    def policy(self, saved: Sequence[Bundle]) -> tuple[Policy, Brief]:
        """The policy, which turns to each refit when its time comes, and the first fit's brief."""
        fits: dict[int, list[Parameters]] = {0: []}
        for training, bundle in zip(self.trainings, saved, strict=True):
            fits.setdefault(training.start, []).append(bundle.arrays)
        first, starts = self.brief(fits[0]), list(fits)
        policies = [self.method.policy(replace(first, learnt=learnt)) for learnt in fits.values()]
        return lambda seen: policies[bisect(starts, seen.period) - 1](seen), first

    def trade(self, policy: Policy, positions_out: list[Floats] | None = None) -> Books:
        panel, seeds, start = self.arena.panel, self.arena.seeds, self.arena.start
        return run_ledger(
            policy, panel, seeds, self.rules, start=start, positions_out=positions_out
        )

    def uncertainty(self, books: Books) -> dict[str, object]:
        """The intervals, and the Sharpe ratio less equal weight's under the same rules."""
        stocks, per_year = self.stocks, 1 / self.goal.period_years
        equal = replace(self, arena=stocks).trade(EqualWeight().policy(self.brief([])))
        rng = stream(self.random_state, Purpose.INTERVALS, 0)
        return {
            "sharpe_vs_equal": sharpe_difference(books, equal, per_year),
            "intervals": intervals(books, equal, per_year, rng, shared=self.market is None),
        }


def run_backtests(tasks: Sequence[Backtest], policies: Sequence[Bundle], advance: Advance) -> Files:
    """Run tasks that differ only in their cap, on one policy, so that its work is done once."""
    first = tasks[0]
    policy, brief = first.policy(policies)
    reached = 0

    def watched(seen: Observation) -> Floats:
        nonlocal reached
        advance(max(seen.period - reached, 0) / first.goal.periods * first.effort)
        reached = max(reached, seen.period)
        return policy(seen)

    books = [task.trade(watched) for task in tasks]
    comparison = []
    if first.market is not None and isinstance(first.method, Learner):
        comparison = first.method.compare(brief.learnt[0], first.market, first.goal)
    facts = {
        "training": [policy.facts for policy in policies],
        "fallbacks": dict(+brief.fallbacks),
        "optimum": [asdict(row) for row in comparison],
    }
    return {
        task.file: Bundle(asdict(kept), facts | task.uncertainty(kept))
        for task, kept in zip(tasks, books, strict=True)
    }
