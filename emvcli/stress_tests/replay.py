"""Replay a run's policies on resampled histories, each beside a constant mix of the same mean."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from typing import Literal

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from emvcli.arrays import Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.histories import Histories, Outcomes
from emvcli.backtest.policy import Policy, Positions
from emvcli.engine.backtesting import Backtest
from emvcli.engine.saved_run import ReopenedRun
from emvcli.errors import InputError, amount, listing
from emvcli.methods.base import Goal
from emvcli.progress import Monitor
from emvcli.stress_tests.odds import short_history
from emvcli.stress_tests.other_market import OtherMarket, Prices, read_other_market
from emvcli.stress_tests.rolling_methods import affordable, after_a_window, needs_the_market
from emvcli.stress_tests.scenarios import (
    Scenarios,
    WindowName,
    believed_means,
    lead_method,
    window_of,
    window_rows,
)
from emvcli.stress_tests.starts import Starts
from emvcli.stress_tests.statistics import Quantiles, Row, StressReport, stress_row

_LARGEST_EXPOSURE = 16  # times wealth: the search for a constant mix gives up here


@dataclass(frozen=True)
class StressOptions:
    histories: int | None = None
    window: WindowName | None = None  # by default the test's, if there is one
    block: int | None = None
    floor: float | None = None  # to measure against; by default the config's
    market: OtherMarket | None = None  # in place of a window
    rolling_histories: int | None = None  # for a method that is refitted at every close
    starts: bool = False  # every stretch of the real history, in place of resampled ones


@dataclass(frozen=True)
class Replay:
    """One method under one cap, with the scenarios that it is replayed on."""

    task: Backtest
    policy_for: Callable[[Ints], Policy]
    scenarios: Scenarios
    histories: Histories
    outcomes: Outcomes


def stress(run: ReopenedRun, options: StressOptions, monitor: Monitor) -> StressReport:
    """Replay the run's methods, and return the table with its notes and warnings."""
    if options.market and options.window:
        raise InputError("--window", "all of --prices is resampled.", "Leave --window out.")
    if options.starts and (options.histories or options.block or options.rolling_histories):
        raise InputError(
            "--starts",
            "it resamples nothing, and takes every start.",
            "Leave out the counts and --block.",
        )
    if run.stored.under_way and not (options.window or options.market or options.starts):
        options = replace(options, window="train")  # the test so far is too short to stand for it
    tasks, notes = replayable(run, options)
    other = None if options.market is None else read_other_market(run, options.market, tasks)
    found = []
    scenarios = []
    with monitor.progress("Stressing", len(tasks)) as advance, threadpool_limits(1):
        for replay in replays(run, options, other):
            found += _rows(run, replay, options.floor)
            scenarios.append(replay.scenarios)
            advance(1)
    most = max(scenarios, key=lambda each: each.count)
    manifest = run.prepared.manifest
    warnings = other.warnings if other else manifest.warnings
    warnings = warnings + run.warnings()
    if most.goal.in_todays_money and not options.starts:
        warnings = [*warnings, *short_history(most)]
    return StressReport(
        manifest.title,
        manifest.heading,
        f"{most.summary()} {aim_sentence(most.goal)}",
        [row for row, _ in found],
        [*(other.notes if other else manifest.notes), *notes],
        warnings,
        most.goal,
        [Quantiles.of(outcomes) if outcomes else None for _, outcomes in found],
        [
            Starts.of(most.starts.dates, ends, most.goal) if most.starts and ends else None
            for _, ends in found
        ],
        simulated=not most.window,
        methods=manifest.config["methods"],
        labels=manifest.labels,
        market=manifest.experiment.market,
    )


def aim_sentence(goal: Goal) -> str:
    if not goal.in_todays_money:
        return f"The target is {amount(goal.aim)}."
    return f"The goal is {amount(goal.aim)}." if goal.aim else "The money must last."


def replayable(run: ReopenedRun, options: StressOptions) -> tuple[list[Backtest], list[str]]:
    """List the tasks to replay, with rolling methods last, and note those left out."""
    tasks = []
    left_out = dict[str, dict[str, None]]()
    for task in sorted(run.prepared.backtests, key=lambda task: task.method.traits().looks_back):
        if task.method.traits().trades_index:
            why = "it holds none of the seeds' stocks"
        elif task.method.absence:
            why = ". ".join(task.method.absence)
        elif options.starts and task.method.traits().looks_back:
            why = "it looks back, and the first starts have no past"
        elif options.market is not None and needs_the_market(task):
            why = "the other market has no factors or index"
        else:
            tasks.append(task)
            continue
        left_out.setdefault(why, {})[task.name] = None
    notes = [f"Left out: {listing(names)}, since {why}." for why, names in left_out.items()]
    if not tasks:
        raise InputError(
            run.prepared.folder,
            f"nothing can be replayed. {' '.join(notes)}",
            "Choose other methods.",
        )
    if any(fit.start for task in tasks for fit in task.trainings):
        notes.append("Only the first fit is replayed, since the refits have seen the test window.")
    return tasks, notes


def replays(
    run: ReopenedRun,
    options: StressOptions,
    other: Prices | None = None,
) -> Iterator[Replay]:
    """Yield each task's replay. Methods on the same seeds get the same histories."""
    tasks = replayable(run, options)[0]
    test_panel = None
    saved = {task.label: run.policies(task) for task in tasks}
    for _, caps in groupby(tasks, lambda task: (task.name, task.limits)):
        group = list(caps)
        first = group[0]
        if first.test_panel is not test_panel:
            test_panel = first.test_panel
            usual = _scenarios(run, first, options, other)
            shared = usual.histories()
        scenarios = usual
        histories = shared
        decided = dict[int, Policy]()
        if first.method.traits().looks_back:
            count = options.rolling_histories or min(affordable(first), usual.count)
            scenarios = replace(usual, chosen_count=count)
            histories = after_a_window(first, scenarios, window_rows(test_panel, options.window))
        for task in group:
            policy_for = partial(task.first_fit, saved[task.label])
            if task.method.traits().looks_back:
                policy_for = partial(_once, policy_for, decided)
            outcomes = histories.trade(policy_for, task.rules)
            yield Replay(task, policy_for, scenarios, histories, outcomes)


def _scenarios(
    run: ReopenedRun, task: Backtest, options: StressOptions, other: Prices | None
) -> Scenarios:
    """Choose the market to replay. Real starts keep their real returns, whatever is expected."""
    window: WindowName | Literal["all"] | None = options.window
    means = believed_means(run.config, task.test_panel, task.goal)
    if options.starts:
        window = window or "all"
        means = None
    if other:
        market = other.window(task.test_panel)
        real = other.with_seeds(task.test_panel), other.closes, 0
    else:
        market = window_of(task.test_panel, task.market, window, means)
        real = task.test_panel, task.closes, window_rows(task.test_panel, window).start or 0
    scenarios = Scenarios(*market, task.goal, task.random_state, options.histories, options.block)
    return scenarios.in_order(*real) if options.starts else scenarios


def _once(
    policy_for: Callable[[Ints], Policy], decided: dict[int, Policy], numbers: Ints
) -> Policy:
    """Cache each batch's policy, whose weights then serve every cap."""
    if int(numbers[0]) not in decided:
        decided[int(numbers[0])] = policy_for(numbers)
    return decided[int(numbers[0])]


def strategy_of(run: ReopenedRun, replay: Replay) -> str:
    """Name its row. In a plan, one method is the policy and the others are its rivals."""
    is_rival = run.stored.lists_rivals and replay.task.name != lead_method(run.config)
    return replay.task.name if is_rival else "policy"


def own_row(run: ReopenedRun, replay: Replay, floor: float | None = None) -> Row:
    return _row_maker(run, replay, floor)(replay.outcomes, strategy=strategy_of(run, replay))


def _row_maker(run: ReopenedRun, replay: Replay, floor: float | None) -> Callable[..., Row]:
    task = replay.task
    floor = task.rules.floor if floor is None else floor
    return partial(
        stress_row, run.prepared.manifest, task.name, task.rules.leverage, task.goal, floor
    )


def _rows(
    run: ReopenedRun, replay: Replay, floor: float | None
) -> list[tuple[Row, Outcomes | None]]:
    """Return a replay's rows. Outside a plan, a learner is followed by a constant mix."""
    own = own_row(run, replay, floor), replay.outcomes
    if run.stored.lists_rivals or not replay.task.method.traits().trained:
        return [own]
    mix, exposure = _constant_mix(replay)
    return [own, (_row_maker(run, replay, floor)(mix, exposure, strategy="constant_mix"), mix)]


def _constant_mix(replay: Replay) -> tuple[Outcomes | None, float | None]:
    """Find the exposure at which equal weight, with costs and no cap, has the policy's mean."""
    histories = replay.histories
    if replay.task.method.traits().looks_back:  # the same ones, without the window before them
        histories = replay.scenarios.histories()
    costs = replay.task.rules.costs
    mean = float(replay.outcomes.terminal.mean())
    if not (costs.trade or costs.annual or replay.scenarios.starts):
        # With no such costs the mix behaves as a single fund, which is much quicker to search on.
        # That fund has no prices between closes, so the answer is then checked on the stocks.
        one_fund = histories.mixed(np.full((histories.stocks, 1), 1 / histories.stocks))
        at_closes, exposure = _mix_with_mean(mean, one_fund, costs)
        if at_closes is None or exposure is None or not replay.scenarios.has_marks:
            return at_closes, exposure
        marked = _trade_mix(histories, costs, exposure)
        if not marked.ruined.any():  # so the marks left its mean as it was
            return marked, exposure
    return _mix_with_mean(mean, histories, costs)


def _trade_mix(histories: Histories, costs: Costs, exposure: float) -> Outcomes:
    mix = Positions.of_weights(np.full((1, histories.stocks), exposure / histories.stocks))
    return histories.trade(lambda _: lambda _: mix, Rules(costs=costs))


def _mix_with_mean(
    mean: float, histories: Histories, costs: Costs
) -> tuple[Outcomes | None, float | None]:
    """Return the outcomes and the exposure of the mix that has this mean, if one has."""
    outcomes = cache(partial(_trade_mix, histories, costs))

    def excess(exposure: float) -> float:
        return float(outcomes(exposure).terminal.mean() - mean)

    # Go the way that moves the mean towards the policy's, in steps that double.
    going_long_helps = (excess(0.25) - excess(0.0)) * excess(0.0) <= 0
    near = 0.0
    far = 0.25 if going_long_helps else -0.25
    while excess(near) * excess(far) > 0:
        if abs(far) >= _LARGEST_EXPOSURE:
            return None, None
        near, far = far, 2 * far
    exposure = float(scipy.optimize.brentq(excess, near, far, xtol=1e-4))
    return outcomes(exposure), exposure
