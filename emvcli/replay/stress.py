"""Replay a run's policies on resampled histories, each beside a constant mix of the same mean."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from emvcli.arrays import Ints, outer
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories, Outcomes
from emvcli.backtest.policy import Policy
from emvcli.engine.backtesting import Backtest
from emvcli.errors import InputError, amount, listing
from emvcli.methods.base import Goal, Learner
from emvcli.methods.constrained.rivals import BestMix
from emvcli.progress import Monitor
from emvcli.replay.futures import Futures, WindowName, believed_means, lead_method, window_of
from emvcli.replay.odds import short_history
from emvcli.replay.other_market import OtherMarket, Prices, read_other_market
from emvcli.replay.outcomes import Row, StressReport, stress_row
from emvcli.replay.reopen import Reopened

_LARGEST_EXPOSURE = 16


@dataclass(frozen=True)
class StressOptions:
    histories: int | None = None
    window: WindowName | None = None  # by default the test's, if there is one
    block: int | None = None
    floor: float | None = None  # to measure against; by default the config's
    market: OtherMarket | None = None  # in place of a window


@dataclass(frozen=True)
class Replay:
    """One method under one cap, on its futures."""

    task: Backtest
    policy_for: Callable[[Ints], Policy]
    futures: Futures
    histories: Histories
    outcomes: Outcomes


def stress(run: Reopened, options: StressOptions, monitor: Monitor) -> StressReport:
    tasks = replayable(run)
    other = None if options.market is None else read_other_market(run, options.market, tasks)
    rows = []
    with monitor.progress("Stressing", len(tasks)) as advance, threadpool_limits(1):
        for replay in replays(run, options, other):
            rows += rows_of(run, replay, options.floor)
            advance(1)
    goal, manifest = replay.task.goal, run.plan.manifest
    summary = f"{replay.futures.summary()} {aim_sentence(goal)}"
    notes = [*(other.notes if other else manifest.notes), *left_out(run)]
    warnings = other.warnings if other else manifest.warnings
    if goal.in_todays_money:
        warnings = [*warnings, *short_history(replay.futures)]
    return StressReport(manifest.title, summary, rows, notes, warnings, goal)


def aim_sentence(goal: Goal) -> str:
    if not goal.in_todays_money:
        return f"The target is {amount(goal.aim)}."
    return f"The goal is {amount(goal.aim)}." if goal.aim else "The money must last."


def replayable(run: Reopened) -> list[Backtest]:
    if not (tasks := [task for task in run.plan.backtests if task.method.replayable]):
        raise InputError(
            run.plan.folder,
            "none of these methods has a fixed policy to replay.",
            "Stress a run that has a learner, such as emv, or equal_weight.",
        )
    return tasks


def left_out(run: Reopened) -> list[str]:
    """Notes on what is not replayed."""
    tasks, notes = run.plan.backtests, []
    if skipped := dict.fromkeys(task.name for task in tasks if not task.method.replayable):
        notes.append(f"Left out, having no fixed policy on the seeds' stocks: {listing(skipped)}.")
    if any(fit.start for task in tasks for fit in task.trainings):
        notes.append("Only the first fit is replayed, since the refits have seen the test window.")
    return notes


def replays(
    run: Reopened,
    options: StressOptions,
    other: Prices | None = None,
    closes: Sequence[int] = (-1,),
) -> Iterator[Replay]:
    """Methods on the same seeds meet the same histories."""
    tasks, last, config = replayable(run), None, run.config
    saved = [run.policies(task) for task in tasks]
    for task, policies in zip(tasks, saved, strict=True):
        if last is None or task.arena is not last.task.arena:
            means = believed_means(config, task.arena.tickers, task.goal)
            market = (
                other.window(task.arena)
                if other
                else window_of(task.arena, task.market, options.window, means)
            )
            futures = Futures(
                *market, task.goal, task.random_state, options.histories, options.block
            )
            histories = futures.histories()
        policy_for, proportional = partial(task.first_fit, policies), task.method.proportional
        outcomes = histories.trade(policy_for, task.rules, proportional=proportional, closes=closes)
        yield (last := Replay(task, policy_for, futures, histories, outcomes))


def rows_of(run: Reopened, replay: Replay, floor: float | None = None) -> list[Row]:
    """A run that has a `best_mix` is a plan, whose rivals go by their names. In any other, each
    learner gets a constant mix to stand beside it."""
    task, title = replay.task, run.plan.manifest.title
    labels = (
        title,
        task.name,
        task.rules.leverage,
        task.goal,
        task.rules.floor if floor is None else floor,
    )
    if any(isinstance(method, BestMix) for method in run.config.methods.values()):
        strategy = "policy" if task.name == lead_method(run.config) else task.name
        return [stress_row(*labels, replay.outcomes, strategy=strategy)]
    rows = [stress_row(*labels, replay.outcomes)]
    if isinstance(task.method, Learner):
        mix = _constant_mix(replay.histories, task.rules, replay.outcomes)
        rows.append(stress_row(*labels, *mix, strategy="constant_mix"))
    return rows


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
        return histories.trade(
            lambda _: lambda seen: outer(seen.wealth, each), plain, proportional=True
        )

    def excess(exposure: float) -> float:
        return float(outcomes(exposure).terminal.mean() - policy.terminal.mean())

    # Go the way that moves the mean towards the policy's, in steps that double.
    near, far = 0.0, 0.25 if (excess(0.25) - excess(0.0)) * excess(0.0) <= 0 else -0.25
    while excess(near) * excess(far) > 0:
        if abs(far) >= _LARGEST_EXPOSURE:
            return None, None
        near, far = far, 2 * far
    exposure = float(scipy.optimize.brentq(excess, near, far, xtol=1e-4))
    return outcomes(exposure), exposure
