"""Replay a run's policies on resampled histories, each beside a constant mix of the same mean."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories, Outcomes
from emvcli.engine.backtesting import Backtest
from emvcli.errors import InputError, counted, listing
from emvcli.market.resampling import block_rows, usual_block
from emvcli.methods.base import Learner
from emvcli.progress import Monitor
from emvcli.replay.outcomes import StressReport, stress_row
from emvcli.replay.reopen import Reopened
from emvcli.scenario.streams import Purpose, stream

_LARGEST_EXPOSURE = 16


@dataclass(frozen=True)
class StressOptions:
    histories: int = 2000
    window: Literal["test", "train"] | None = None  # by default the test's, if there is one
    block: int | None = None
    floor: float | None = None  # to measure against; by default the config's


def stress(run: Reopened, options: StressOptions, monitor: Monitor) -> StressReport:
    plan = run.plan
    tasks = [task for task in plan.backtests if task.method.replayable]
    if not tasks:
        raise InputError(
            plan.folder,
            "none of these methods has a fixed policy to replay.",
            "Stress a run that has a learner, such as emv, or equal_weight.",
        )
    saved = [run.policies(task) for task in tasks]
    rows = []
    with monitor.progress("Stressing", len(tasks)) as advance:
        for task, policies in zip(tasks, saved, strict=True):
            histories = _histories(task, options)
            own = histories.trade(partial(task.first_fit, policies), task.rules)
            floor = task.rules.floor if options.floor is None else options.floor
            labels = (plan.manifest.title, task.name, task.rules.leverage, task.goal.target, floor)
            rows.append(stress_row(*labels, own))
            if isinstance(task.method, Learner):
                rows.append(
                    stress_row(*labels, *_constant_mix(histories, task.rules, own), mix=True)
                )
            advance(1)

    notes = list(plan.manifest.notes)
    if skipped := dict.fromkeys(t.name for t in plan.backtests if not t.method.replayable):
        notes.append(f"Left out, having no fixed policy on the seeds' stocks: {listing(skipped)}.")
    if any(training.start for task in tasks for training in task.trainings):
        notes.append("Only the first fit is replayed, since the refits have seen the test window.")
    return StressReport(
        plan.manifest.title, _summary(tasks[0], options), rows, notes, plan.manifest.warnings
    )


def _window(task: Backtest, options: StressOptions) -> tuple[str, slice]:
    arena = task.arena
    if options.window == "train" or arena.start == len(arena.panel.returns):
        return "training", slice(arena.window)
    return "test", slice(arena.start, None)


def _histories(task: Backtest, options: StressOptions) -> Histories:
    """History h has its own rows of the window, and the stocks of seed h modulo the seeds."""
    arena, market, periods = task.arena, task.market, task.goal.periods
    window = _window(task, options)[1]
    returns = arena.panel.returns[window]

    def draw(numbers: Ints) -> Floats:
        streams = [stream(task.random_state, Purpose.STRESS, int(number)) for number in numbers]
        if market is not None:
            return np.stack([market.draw(rng, 1)[0] for rng in streams], axis=1)
        rows = np.vstack(
            [block_rows(rng, len(returns), periods, 1, options.block) for rng in streams]
        )
        return returns[rows.T[..., None], arena.seeds[numbers % len(arena.seeds)]]

    cash = float(arena.panel.cash[window].mean())
    return Histories(options.histories, periods, arena.seeds.shape[1], cash, draw)


def _constant_mix(
    histories: Histories, rules: Rules, policy: Outcomes
) -> tuple[Outcomes | None, float | None]:
    """Equal weight at the exposure that gives the policy's mean, with its costs and no cap."""
    plain = Rules(costs=rules.costs)
    if not rules.costs.trade:  # then the trades inside the mix are free, and it is one fund
        histories = histories.mixed(np.full((histories.stocks, 1), 1 / histories.stocks))

    @cache
    def outcomes(exposure: float) -> Outcomes:
        each = np.full(histories.stocks, exposure / histories.stocks)
        return histories.trade(lambda _: lambda seen: np.outer(seen.wealth, each), plain)

    def excess(exposure: float) -> float:
        return float(outcomes(exposure).terminal.mean() - policy.terminal.mean())

    # Go the way that moves the mean towards the policy's, in steps that double.
    inner, outer = 0.0, 0.25 if (excess(0.25) - excess(0.0)) * excess(0.0) <= 0 else -0.25
    while excess(inner) * excess(outer) > 0:
        if abs(outer) >= _LARGEST_EXPOSURE:
            return None, None
        inner, outer = outer, 2 * outer
    exposure = float(brentq(excess, inner, outer, xtol=1e-4))
    return outcomes(exposure), exposure


def _summary(task: Backtest, options: StressOptions) -> str:
    histories = f"{options.histories:,} histories of {counted(task.goal.periods, 'period')}"
    source = "each a fresh path of the simulated market"
    if task.market is None:
        name, window = _window(task, options)
        block = options.block or usual_block(len(task.arena.panel.returns[window]))
        source = f"resampled from the {name} window in blocks of {block}"
    return f"{histories}, {source}. The target is {task.goal.target:g}."
