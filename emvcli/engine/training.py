"""The task that trains one policy. It carries all its inputs, and touches no file."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE, Costs
from emvcli.engine.workers import InWorker
from emvcli.errors import EmvError
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.market.interface import Market
from emvcli.methods.base import Checkpoint, Goal, Learner, Method, Trained, TrainingInputs
from emvcli.progress import Advance
from emvcli.store.bundles import Bundle
from emvcli.store.keys import fingerprint
from emvcli.text import file_name

Part = Literal["policies", "curves", "checkpoints"]
Parts = dict[Part, Bundle]
FINISHED: tuple[Part, ...] = ("curves", "policies")
# The fact that says where training left its random stream. A calibration goes on from there.
STREAM = "stream"
_NOT_FIGURES = ("episodes", "seconds", "fallbacks", "warnings", STREAM)
_W_AFTER_COSTS = 4  # the first revision of the ledger under which every w was set after costs


@dataclass(frozen=True)
class Training:
    """Learn one policy or, given a `base`, calibrate that one to these rules."""

    learner: Learner
    revision: int  # the learner's, or that of the release which stored the run
    episodes: Callable[[], Market]
    goal: Goal
    rules: Rules
    random_state: int
    number: int  # the seed, under batch seeding
    start: int = 0  # the test period from which it is traded
    base: "Training | None" = None
    ledger_revision: int = 1  # which only a calibration depends on

    @cached_property
    def key(self) -> str:
        return self._key(self.revision)

    def _key(self, revision: int) -> str:
        needs = self.learner.training()
        unread = set(needs.unaffected_by)
        if self.base and self.ledger_revision >= _W_AFTER_COSTS:
            unread -= set(needs.calibrated_by)
        settings = self.learner.behaviour_at(revision)
        behaviour = {key: value for key, value in settings.items() if key not in unread}
        inputs = behaviour, self.episodes(), self.goal, self.rules
        ledger = [self.ledger_revision] if self.ledger_revision > 1 else []
        return fingerprint(*inputs, self.random_state, self.number, *ledger)

    def file(self, part: Part) -> str:
        earlier = self.learner.training().shares_checkpoints.get(self.revision)
        key = self._key(earlier) if earlier and part == "checkpoints" else self.key
        return f"{part}/{file_name(str(self.learner.kind))}/{self.number:03d}-{key}.npz"

    def effort(self, checkpoint: Bundle | None = None) -> float:
        done = checkpoint.facts["episodes"] if checkpoint else 0
        return (
            (self.learner.training().rounds - done)
            * self.learner.traits().effort
            * self.goal.periods
        )

    def inputs(self) -> TrainingInputs:
        """Return what the learner is given, with its random stream at the start."""
        rng = stream(self.random_state, Purpose.LEARNER, self.number)
        return TrainingInputs(self.episodes(), self.goal, rng, self.rules)

    def work(self, before: Parts) -> Callable[[Advance], Parts]:
        """Return the work, which starts from the base's policy or from its own checkpoint."""
        inputs = self.inputs()
        if self.base is not None:
            return partial(_calibrate, self.learner, inputs, before)
        learn = partial(_learn, self.learner, inputs, self.number, before)
        environment = partial(self.learner.environment, inputs.market.assets)
        shape = inputs.market.assets, self.goal.periods
        return InWorker(learn, environment, shape) if environment() else learn


def calibration_rules(learner: Learner, rules: Rules, ledger_revision: int) -> Rules | None:
    """Return the rules under which w is set or, in a stored run, was set: they name its files."""
    if ledger_revision >= _W_AFTER_COSTS:
        return learner.calibration_rules(rules)
    planned = learner.behaviour().get("plan_for_costs")
    if learner.traits().optimises:
        return rules if planned and rules.costs != Costs(annual=rules.costs.annual) else None
    return learner.calibration_rules(rules if planned else replace(rules, costs=FREE))


def revision_on(method: Method, ledger_revision: int) -> int:
    """Return the revision of a method's saved files, with the ledger's if it trains on that."""
    on_ledger = isinstance(method, Learner) and method.training().on_ledger
    return method.revision + (ledger_revision - 1) * on_ledger


def _learn(
    learner: Learner, inputs: TrainingInputs, number: int, before: Parts, advance: Advance
) -> Parts:
    """Train up to the next checkpoint, or to the finished policy."""
    checkpoint, effort = before.get("checkpoints"), learner.traits().effort * inputs.goal.periods
    inputs = replace(
        inputs,
        resume=checkpoint.arrays if checkpoint else None,
        advance=lambda episodes, doing="": advance(episodes * effort, doing),
    )
    learner.load(advance)
    started = time.process_time()
    result = learner.train(inputs)
    seconds = time.process_time() - started + (checkpoint.facts["seconds"] if checkpoint else 0)
    if isinstance(result, Checkpoint):
        facts = {"episodes": result.episodes, "seconds": seconds}
        return {"checkpoints": Bundle(result.state, facts)}
    if not all(np.isfinite(values).all() for values in result.parameters.values()):
        raise EmvError(
            f"{learner.kind}, policy {number}",
            "training diverged, and the policy was not saved.",
            "Use shorter steps, and check the prices for a wrong value.",
        )
    return _finished(result, {"seconds": seconds, STREAM: inputs.rng.bit_generator.state})


def _calibrate(learner: Learner, inputs: TrainingInputs, base: Parts, _: Advance) -> Parts:
    """Calibrate a trained policy. The time reported includes that policy's training."""
    facts = base["policies"].facts
    trained = Trained(
        base["policies"].arrays,
        base["curves"].arrays,
        facts["episodes"],
        facts["fallbacks"],
        tuple(facts["warnings"]),
        {name: value for name, value in facts.items() if name not in _NOT_FIGURES},
    )
    inputs.rng.bit_generator.state = facts[STREAM]
    started = time.process_time()
    result = learner.calibrate(trained, inputs)
    return _finished(result, {"seconds": facts["seconds"] + time.process_time() - started})


def _finished(result: Trained, more: dict[str, object]) -> Parts:
    facts = {"episodes": result.episodes, "fallbacks": result.fallbacks, **more}
    facts |= {"warnings": result.warnings, **result.figures}
    return {"curves": Bundle(result.curve, {}), "policies": Bundle(result.parameters, facts)}
