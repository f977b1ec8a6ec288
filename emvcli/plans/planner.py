"""Train a plan's policy, replay it, and find what would give the odds asked for."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import cache, partial
from threading import Event

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.arrays import Floats, evenly_spaced
from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.engine import runner
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.engine.prepared_run import PreparedRun
from emvcli.engine.saved_run import ReopenedRun
from emvcli.errors import InputError
from emvcli.experiment.design.goal import make_goal
from emvcli.market.rates import Rates
from emvcli.methods.base import Goal, Parameters, PolicyContext
from emvcli.methods.constrained.method import ConstrainedEmv
from emvcli.plans.config import check_inflation
from emvcli.plans.holdings import HoldingsTable, Standing, holdings_table, standing, todays_weights
from emvcli.plans.parameters import PlanParameter, plan_parameters
from emvcli.plans.search import needed
from emvcli.progress import Advance, Monitor
from emvcli.store.bundles import load_bundle
from emvcli.store.manifest import is_run, read_manifest
from emvcli.store.records import RunRecord
from emvcli.stress_tests.odds import Odds, UncertainMeans, assess, short_history
from emvcli.stress_tests.replay import (
    Replay,
    StressOptions,
    own_row,
    replayable,
    replays,
    strategy_of,
)
from emvcli.stress_tests.scenarios import lead_method, whose_means
from emvcli.stress_tests.starts import Starts
from emvcli.stress_tests.statistics import Row

_OWN = ("policy", "best_mix", "glide_path")
FAN = (5, 25, 50, 75, 95)  # the percentiles of the balance that are drawn over time
_FAN_CLOSES = 61  # the dates at which they are taken
_CURVE_POINTS = 6  # the steps across the chart of the odds, each of which may train a policy
_MOST_FUND_PERIODS = 50_000
_SEARCH_STEPS = 4  # on the progress bar, a search counts for this many replays


@dataclass(frozen=True)
class Remedy:
    """The value of one parameter that gives the odds asked for, and the values tried."""

    parameter: PlanParameter
    value: float | None
    tried: dict[float, float]  # the headline odds, by the parameter's value


@dataclass(frozen=True)
class PlanResult:
    """All that `emv plan` reports."""

    prepared: PreparedRun
    goal: Goal
    rates: Rates  # of the market that the scenarios come from
    odds: Odds
    means: str  # in words, the mean returns that `odds` takes as true
    weights: dict[str, dict[str, float]]  # today's, by strategy and ticker
    rows: list[Row]  # at those means
    expected_rows: list[Row]  # with the means uncertain, as are the remedies and the fans
    shrinkage: float
    confidence: float
    remedies: list[Remedy]
    curve: Callable[[], dict[float, float]]  # slow: the odds across the first parameter's range
    years: Floats  # (closes,)
    fans: dict[str, Floats]  # (percentiles, closes) of the balance, by strategy
    run_out: Floats  # (closes,) the share of the policy's histories whose money has run out
    standing: Standing
    holdings: HoldingsTable
    starts: dict[str, Starts]  # by strategy; empty if the history is shorter than the horizon
    diagnostics: Parameters
    tested: RunRecord | None  # on real prices, if the config has a test
    scenarios: str  # in a sentence
    notes: list[str]
    warnings: list[str]

    @property
    def config(self) -> Config:
        return self.prepared.setup.config


@dataclass(frozen=True)
class _Replayed:
    """The policy and its rivals on the plan's histories. The fields are those of `PlanResult`."""

    lead: Replay  # the policy's
    means: UncertainMeans
    rows: list[Row]
    expected_rows: list[Row]
    weights: dict[str, dict[str, float]]
    fans: dict[str, Floats]
    run_out: Floats


class _WhatIf:
    """A plan's odds with one parameter changed, for which its policy is trained anew.

    The changed plans share the first one's training sample and its histories.
    """

    def __init__(self, lead: Replay, means: UncertainMeans) -> None:
        method = lead.task.method
        training = lead.task.trainings[0]
        inputs = (training.base or training).inputs()
        assert isinstance(method, ConstrainedEmv)
        assert inputs.market.rates is not None
        self._lead = lead
        self._means = means
        self._method = method
        self._rates = inputs.market.rates
        self._rules = inputs.rules
        self._sample = method.estimate(inputs)[0]
        self.stopped = Event()  # set it to end the searches that other threads are making

    def odds(self, parameter: PlanParameter, value: float) -> float:
        """Return the headline odds that the changed plan would report."""
        if self.stopped.is_set():
            raise CancelledError
        task = self._lead.task
        config, years = parameter.applied(value)
        periods = max(round(years / task.goal.period_years), 1)
        goal = make_goal(config, periods, task.goal.period_years, self._rates)
        learnt = self._method.solve(self._sample, self._rules, goal).parameters()
        policy = self._method.policy(PolicyContext(goal, [learnt]))
        histories = replace(self._lead.histories, money=goal.money)
        if periods != task.goal.periods:
            histories = replace(self._lead.scenarios, goal=goal).histories()
        outcomes = self._means.moved(histories).trade(lambda _: policy, task.rules)
        return float(outcomes.reached(goal.aim).mean())


def make_plan(
    document: Document,
    request: Request,
    monitor: Monitor,
    *,
    confidence: float = 0.9,
    histories: int | None = None,
) -> PlanResult:
    """Train and replay the policy and its rivals, and search each parameter."""
    prepared = _prepare(document, request, monitor)
    tested = runner.backtest([prepared], runner.Workers(), monitor)
    run = ReopenedRun(prepared, prepared.manifest)
    config = prepared.setup.config
    goal = prepared.backtests[0].goal
    closes = evenly_spaced(goal.periods + 1, _FAN_CLOSES).tolist()
    parameters = plan_parameters(config, goal.years)
    options = StressOptions(histories, "train")
    tasks, left_out = replayable(run, options)
    steps = len(tasks) + _SEARCH_STEPS * (1 + len(parameters))
    with monitor.progress("Planning", steps) as advance, threadpool_limits(1):
        replayed = _replay(run, options, closes, advance)
        lead = replayed.lead
        what_if = _WhatIf(lead, replayed.means)
        odds, remedies = _odds_and_remedies(replayed, what_if, parameters, confidence, advance)
        starts = _historical_starts(run, lead)
        advance(_SEARCH_STEPS)
    # The solver's own estimate of poor odds gives way to the odds that were just measured.
    training_warnings = runner.warnings_after_training(prepared, omit={"poor_odds"})
    rates = lead.scenarios.market.rates
    assert rates is not None
    policy = load_bundle(prepared.folder / lead.task.trainings[0].file("policies"))
    return PlanResult(
        prepared=prepared,
        goal=goal,
        rates=rates,
        odds=odds,
        means=whose_means(config, lead.task.test_panel, goal),
        weights=replayed.weights,
        rows=replayed.rows,
        expected_rows=replayed.expected_rows,
        shrinkage=policy.facts["shrinkage"],
        confidence=confidence,
        remedies=remedies,
        curve=cache(lambda: _curve(remedies[0], what_if.odds)),
        years=np.array(closes) * goal.period_years,
        fans=replayed.fans,
        run_out=replayed.run_out,
        standing=standing(lead),
        holdings=holdings_table(lead, replayed.fans["policy"]),
        starts=starts,
        diagnostics=load_bundle(prepared.folder / lead.task.trainings[0].file("curves")).arrays,
        tested=tested[0] if tested and config.test else None,
        scenarios=lead.scenarios.summary(),
        notes=[*prepared.manifest.notes, *left_out],
        warnings=[*short_history(lead.scenarios), *training_warnings],
    )


def _prepare(document: Document, request: Request, monitor: Monitor) -> PreparedRun:
    """Prepare the plan's run, and refuse one that is too large or lacks its inflation."""
    request = replace(request, may_restart=True)  # a plan starts on the day that it is made
    (prepared,) = prepare_runs([document], request)
    config = prepared.setup.config
    if config.changing or config.methods[str(lead_method(config))].traits().looks_back:
        raise InputError(
            document.source,
            "a plan holds a mix of fixed funds, so it takes no signals and no changing universe.",
            "Remove those, or use emv run.",
        )
    native = prepared.manifest.experiment.rebalance
    if native is not None and not native.months and prepared.setup.config.rebalance is None:
        document.tree["rebalance"] = "monthly"  # nobody follows a plan more often
        (prepared,) = prepare_runs([document], request)
    if (size := prepared.manifest.stocks * prepared.manifest.periods) > _MOST_FUND_PERIODS:
        raise InputError(
            document.place(("stocks",)),
            f"funds × periods is {size:,}, and a plan's limit is {_MOST_FUND_PERIODS:,}.",
            "List fewer funds under stocks, or rebalance less often.",
        )
    check_inflation(document, prepared.setup.config)
    if (
        is_run(prepared.folder)
        and read_manifest(prepared.folder).config != prepared.manifest.config
    ):
        monitor.say(f"This plan takes the place of another in {prepared.folder}. --out keeps both.")
    prepared.manifest.lists_rivals = True
    return prepared


def _replay(
    run: ReopenedRun, options: StressOptions, closes: list[int], advance: Advance
) -> _Replayed:
    """Trade each strategy twice: at the history's mean returns, and with those means uncertain."""
    rows = []
    expected_rows = []
    weights = {}
    fans = {}
    for number, replay in enumerate(replays(run, options)):
        is_lead = number == 0
        if is_lead:
            lead = replay
            means = UncertainMeans(replay.scenarios)
        uncertain = means.moved(replay.histories)
        outcomes = uncertain.trade(replay.policy_for, replay.task.rules, closes=closes)
        rows.append(own_row(run, replay))
        expected_rows.append(own_row(run, replace(replay, outcomes=outcomes)))
        strategy = strategy_of(run, replay)
        if strategy in _OWN and strategy not in fans:
            weights[strategy] = todays_weights(replay)
            fans[strategy] = np.percentile(outcomes.balances, FAN, axis=0)
        if is_lead:
            run_out = np.array([np.mean(outcomes.lasted < close + 1) for close in closes])
        advance(1)
    return _Replayed(lead, means, rows, expected_rows, weights, fans, run_out)


def _odds_and_remedies(
    replayed: _Replayed,
    what_if: _WhatIf,
    parameters: list[PlanParameter],
    confidence: float,
    advance: Advance,
) -> tuple[Odds, list[Remedy]]:
    """Find the range of the odds, and the value of each parameter that gives the `confidence`."""
    lead = replayed.lead
    headline = replayed.expected_rows[0]["reach_target"]
    known = replayed.rows[0]["reach_target"], headline

    def remedy(parameter: PlanParameter) -> Remedy:
        tried = {parameter.now: headline}
        value = needed(parameter, tried, partial(what_if.odds, parameter), confidence)
        return Remedy(parameter, value, tried)

    # These are independent, and spend their time in FFTs and compiled loops, outside the GIL.
    # Each has a thread of its own, so that no core is left idle while the last one runs.
    with ThreadPoolExecutor(len(parameters) + 1) as threads:
        try:
            assessment = threads.submit(
                assess, lead.policy_for, lead.task.rules, lead.scenarios, lead.histories, known
            )
            searches = [threads.submit(remedy, each) for each in parameters]
            for _ in as_completed(searches):
                advance(_SEARCH_STEPS)
            return assessment.result(), [search.result() for search in searches]
        except BaseException:  # the threads must have ended before Python does
            what_if.stopped.set()
            raise


def _historical_starts(run: ReopenedRun, lead: Replay) -> dict[str, Starts]:
    """Trade the policy and its two rivals from every real start, if the history is long enough."""
    task = lead.task
    if task.closes is None or task.test_panel.window < task.goal.periods:
        return {}
    found: dict[str, Starts] = {}
    for replay in replays(run, StressOptions(window="train", starts=True)):
        strategy = strategy_of(run, replay)
        starts = replay.scenarios.starts
        if strategy in _OWN and starts:
            found.setdefault(strategy, Starts.of(starts.dates, replay.outcomes, task.goal))
    return found


def _curve(
    remedy: Remedy, odds_with: Callable[[PlanParameter, float], float]
) -> dict[float, float]:
    """Try more values of a parameter, to fill in the chart of the odds against it."""
    parameter = remedy.parameter
    most = 1.6 * max(parameter.now, remedy.value or 0) or 2 * parameter.offset
    values = np.linspace(0 if parameter.helps else most / 4, most, _CURVE_POINTS + 1)
    gaps = [v for v in values.tolist() if min(abs(v - known) for known in remedy.tried) > most / 20]
    with threadpool_limits(1):
        return remedy.tried | {
            value: odds_with(parameter, value) for value in map(parameter.rounded, gaps)
        }
