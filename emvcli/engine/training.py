"""The task that trains one policy. It carries all its inputs, and touches no file."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from emvcli.backtest import ledger
from emvcli.backtest.constraints import Rules
from emvcli.engine.workers import InWorker
from emvcli.errors import EmvError
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.market.interface import Market
from emvcli.methods.base import Checkpoint, Goal, Learner, Trained, TrainingInputs
from emvcli.methods.snapshots import Snapshots
from emvcli.progress import Advance
from emvcli.store.bundles import Bundle
from emvcli.store.keys import fingerprint
from emvcli.text import file_name

Part = Literal["policies", "curves", "checkpoints", "snapshots"]
Parts = dict[Part, Bundle]
# The fact that says where training left its random stream. A calibration goes on from there.
STREAM = "stream"
_NOT_FIGURES = ("episodes", "seconds", "fallbacks", "warnings", STREAM)


@dataclass(frozen=True)
class Training:
    """Learn one policy or, given a `base`, calibrate that one to these rules."""

    learner: Learner
    episodes: Callable[[], Market]
    goal: Goal
    rules: Rules
    random_state: int
    number: int  # the seed, under batch seeding
    start: int = 0  # the test period from which it is traded
    base: "Training | None" = None
    scored: bool = False  # whether an optimum is known, to score snapshots of the policy against
    cash: float = 0.0  # the training window's mean rate, for a learner that trains on the ledger

    @property
    def finished(self) -> tuple[Part, ...]:
        """The files of the trained policy."""
        return ("snapshots", "curves", "policies") if self.scored else ("curves", "policies")

    @property
    def unfinished(self) -> tuple[Part, ...]:
        """The files from which training can go on."""
        return ("checkpoints", "snapshots") if self.scored else ("checkpoints",)

    @cached_property
    def data_key(self) -> str:
        """A hash of all that it takes from the data files."""
        return fingerprint(self.episodes(), self.goal, self.rules.groups)

    @cached_property
    def key(self) -> str:
        """A hash of everything that decides the policy."""
        needs = self.learner.training()
        unread = set(needs.unaffected_by)
        if self.base:
            unread -= set(needs.calibrated_by)
        settings = {
            name: value for name, value in self.learner.behaviour().items() if name not in unread
        }
        ledger_revision = ledger.REVISION if self.base or needs.on_ledger else None
        key = [settings, self.data_key, self.rules, self.random_state, self.number, ledger_revision]
        if self.scored:  # only then, so that the policies saved on real prices keep their keys
            key.append("snapshots")
        return fingerprint(*key)

    def file(self, part: Part) -> str:
        return f"{part}/{file_name(str(self.learner.kind))}/{self.number:03d}-{self.key}.npz"

    def effort(self, checkpoint: Bundle | None = None) -> float:
        """The rough cost of the training that is left, for the progress bar."""
        done = checkpoint.facts["episodes"] if checkpoint else 0
        rounds_left = self.learner.training().rounds - done
        return rounds_left * self.learner.traits().effort * self.goal.periods

    def inputs(self) -> TrainingInputs:
        """Return what the learner is given, with its random stream at the start."""
        rng = stream(self.random_state, Purpose.LEARNER, self.number)
        snapshots = Snapshots() if self.scored else None
        return TrainingInputs(
            self.episodes(), self.goal, rng, self.rules, snapshots=snapshots, cash=self.cash
        )

    def work(self, before: Parts) -> Callable[[Advance], Parts]:
        """Return the work, which starts from the base's policy or from its own checkpoint."""
        inputs = self.inputs()
        if self.base is not None:
            return partial(_calibrate, self.learner, inputs, before)
        learn = partial(_learn, self.learner, inputs, self.number, before)
        environment = partial(self.learner.environment, inputs.market.assets)
        shape = inputs.market.assets, self.goal.periods
        return InWorker(learn, environment, shape) if environment() else learn


def _learn(
    learner: Learner, inputs: TrainingInputs, number: int, before: Parts, advance: Advance
) -> Parts:
    """Train up to the next checkpoint, or to the finished policy."""
    checkpoint = before.get("checkpoints")
    effort = learner.traits().effort * inputs.goal.periods
    if "snapshots" in before:
        inputs = replace(inputs, snapshots=Snapshots(before["snapshots"].arrays))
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
        return _snapshots(inputs) | {"checkpoints": Bundle(result.state, facts)}
    if not all(np.isfinite(values).all() for values in result.parameters.values()):
        raise EmvError(
            f"{learner.kind}, policy {number}",
            "training diverged, and the policy was not saved.",
            "Use shorter steps, and check the prices for a wrong value.",
        )
    if result.episodes:
        inputs.keep(result.episodes, result.parameters)
    more = {"seconds": seconds, STREAM: inputs.rng.bit_generator.state}
    return _snapshots(inputs) | _finished(result, more)


def _snapshots(inputs: TrainingInputs) -> Parts:
    return {} if inputs.snapshots is None else {"snapshots": Bundle(inputs.snapshots.arrays(), {})}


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
    seconds = facts["seconds"] + time.process_time() - started
    return base | _finished(result, {"seconds": seconds})  # with the base's snapshots


def _finished(result: Trained, more: dict[str, object]) -> Parts:
    facts = {"episodes": result.episodes, "fallbacks": result.fallbacks, **more}
    facts |= {"warnings": result.warnings, **result.figures}
    return {"curves": Bundle(result.curve, {}), "policies": Bundle(result.parameters, facts)}
