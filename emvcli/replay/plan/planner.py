"""Train a plan, replay it, and find what it would take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.arrays import Floats, evenly_spaced
from emvcli.backtest.costs import FREE
from emvcli.backtest.policy import observe
from emvcli.backtest.trading import rebalance
from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.engine import runner
from emvcli.engine.plan import Plan
from emvcli.engine.planning import Request, make_plans
from emvcli.errors import InputError
from emvcli.market.panel import Panel
from emvcli.market.rates import Rates
from emvcli.methods.base import Brief, Goal, Lesson, Parameters
from emvcli.methods.constrained.method import ConstrainedEmv
from emvcli.progress import Monitor
from emvcli.replay.odds import Odds, assess, short_history
from emvcli.replay.outcomes import Row
from emvcli.replay.plan.levers import Lever, levers
from emvcli.replay.plan.search import needed
from emvcli.replay.reopen import Reopened
from emvcli.replay.stress import Replay, StressOptions, replayable, replays, rows_of
from emvcli.scenario.goal import make_goal
from emvcli.scenario.streams import Purpose, stream
from emvcli.store.bundles import load_bundle
from emvcli.store.manifest import is_run, read_manifest
from emvcli.store.records import RunRecord

_OWN = ("policy", "best_mix", "glide_path")
FAN = (5, 25, 50, 75, 95)
_MOST_FUND_PERIODS = 50_000
_FAN_CLOSES, _CURVE_POINTS = 61, 6


@dataclass(frozen=True)
class Need:
    lever: Lever
    value: float | None
    tried: dict[float, float]  # the odds, by the lever's value


@dataclass(frozen=True)
class Outlook:
    """All that `emv plan` reports."""

    plan: Plan
    goal: Goal
    rates: Rates  # of the market that the futures come from
    odds: Odds
    weights: dict[str, dict[str, float]]  # today's, by strategy and ticker
    rows: list[Row]
    confidence: float
    needs: list[Need]
    curve: Callable[[], dict[float, float]]  # the odds by the first lever, far and wide; it is slow
    years: Floats  # (closes,)
    fans: dict[str, Floats]  # (percentiles, closes) of the balance, by strategy
    portrait: Parameters
    tested: RunRecord | None  # on real prices, if the config has a test
    futures: str  # in a sentence
    notes: list[str]
    warnings: list[str]

    @property
    def config(self) -> Config:
        return self.plan.setup.config


def make_outlook(
    document: Document,
    request: Request,
    monitor: Monitor,
    *,
    confidence: float = 0.9,
    histories: int | None = None,
) -> Outlook:
    (plan,) = make_plans([document], request)
    native = plan.manifest.scenario.rebalance
    if native is not None and not native.months and plan.setup.config.rebalance is None:
        document.tree["rebalance"] = "monthly"  # nobody follows a plan more often
        (plan,) = make_plans([document], request)
    if (size := plan.manifest.stocks * plan.manifest.periods) > _MOST_FUND_PERIODS:
        raise InputError(
            document.place(("stocks",)),
            f"funds × periods is {size:,}, and a plan's limit is {_MOST_FUND_PERIODS:,}.",
            "List fewer funds under stocks, or rebalance less often.",
        )
    if is_run(plan.folder) and read_manifest(plan.folder).config != plan.manifest.config:
        monitor.say(f"This plan takes the place of another in {plan.folder}. --out keeps both.")
    tested = runner.backtest([plan], runner.Workers(), monitor)
    run = Reopened(plan, plan.manifest)
    config, goal = plan.setup.config, plan.backtests[0].goal
    closes = evenly_spaced(goal.periods + 1, _FAN_CLOSES).tolist()
    moves = levers(config, goal.years)
    rows, weights, fans, needs = [], {}, {}, []
    options = StressOptions(histories, "train")
    tasks, left_out = replayable(run, options)
    steps = len(tasks) + 4 * (1 + len(moves))
    with monitor.progress("Planning", steps) as advance, threadpool_limits(1):
        for replay in replays(run, options, closes=closes):
            rows += [row for row, _ in rows_of(run, replay)]
            if (strategy := rows[-1]["strategy"]) in _OWN and strategy not in fans:
                weights[strategy] = _todays_weights(replay)
                fans[strategy] = np.percentile(replay.outcomes.balances, FAN, axis=0)
            if len(rows) == 1:
                lead = replay
            advance(1)
        own = lead.policy_for, lead.task.rules, lead.futures, lead.histories
        odds, odds_with = assess(*own, rows[0]["reach_target"]), _what_if(lead)
        advance(4)
        for lever in moves:
            tried, odds_at = {lever.now: odds.odds}, partial(odds_with, lever)
            needs.append(Need(lever, needed(lever, tried, odds_at, confidence), tried))
            advance(4)
    rates = lead.futures.market.rates
    assert rates is not None
    return Outlook(
        plan=plan,
        goal=goal,
        rates=rates,
        odds=odds,
        weights=weights,
        rows=rows,
        confidence=confidence,
        needs=needs,
        curve=cache(lambda: _curve(needs[0], odds_with)),
        years=np.array(closes) * goal.period_years,
        fans=fans,
        portrait=load_bundle(plan.folder / lead.task.trainings[0].file("curves")).arrays,
        tested=tested[0] if tested and config.test else None,
        futures=lead.futures.summary(),
        notes=[*plan.manifest.notes, *left_out],
        warnings=[*short_history(lead.futures), *runner.warnings_after_training(plan)],
    )


def _todays_weights(replay: Replay) -> dict[str, float]:
    """Through the ledger's own limits. For an empty account, those of its first deposit."""
    task, market = replay.task, replay.futures.market
    assert task.goal.money is not None
    assert market.rates is not None
    funding = task.goal.money.expected(market.rates)
    balances = funding.start + np.cumsum(funding.flows[:-1, 0])
    period = int((balances > 0).argmax())
    wealth, seeds = np.maximum(balances[[period]], 1e-9), np.arange(market.assets)[None]
    panel = Panel.always_open(np.zeros((0, market.assets)), np.zeros(0))
    seen = observe(panel, seeds, 0, period, wealth, np.zeros(seeds.shape), funding.worth[period])
    trade = rebalance(replay.policy_for(seeds[0, :1]), seen, replace(task.rules, costs=FREE))
    return dict(zip(task.arena.tickers, (trade.positions[0] / wealth).tolist(), strict=False))


def _what_if(lead: Replay) -> Callable[[Lever, float], float]:
    """The odds that `emv plan` would give with a lever moved: a new policy's, on the same draws."""
    task, training = lead.task, lead.task.trainings[0]
    method, source = task.method, training.episodes()
    assert isinstance(method, ConstrainedEmv)
    assert source.rates is not None
    rng = stream(task.random_state, Purpose.LEARNER, training.number)
    market, rates = method.estimate(Lesson(source, task.goal, rng))[0], source.rates

    def odds(lever: Lever, value: float) -> float:
        config, years = lever.applied(value)
        periods = max(round(years / task.goal.period_years), 1)
        goal = make_goal(config, periods, task.goal.period_years, rates)
        learnt = method.solve(market, training.rules, goal).parameters()
        policy, histories = method.policy(Brief(goal, [learnt])), lead.histories
        if periods != task.goal.periods:
            histories = replace(lead.futures, goal=goal).histories()
        outcomes = replace(histories, money=goal.money).trade(lambda _: policy, task.rules)
        return float(outcomes.reached(goal.aim).mean())

    return odds


def _curve(need: Need, odds_with: Callable[[Lever, float], float]) -> dict[float, float]:
    """Fill the gaps between the values tried, from little to well past the plan's."""
    lever = need.lever
    most = 1.6 * max(lever.now, need.value or 0) or 2 * lever.offset
    values = np.linspace(0 if lever.helps else most / 4, most, _CURVE_POINTS + 1)
    gaps = [v for v in values.tolist() if min(abs(v - known) for known in need.tried) > most / 20]
    with threadpool_limits(1):
        return need.tried | {value: odds_with(lever, value) for value in map(lever.rounded, gaps)}
