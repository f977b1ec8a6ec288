"""Attempts to beat equal weight's Sharpe ratio out of sample, after 10 bp of costs.

Usage: python -m benchmarks.candidates design|report DATA_FOLDER

`design` uses no price after 1999, and is the only evidence that defaults may be chosen on.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.arrays import Floats
from emvcli.backtest import comparison
from emvcli.backtest.account import constrain
from emvcli.backtest.policy import Observation, Positions
from emvcli.engine.backtesting import Backtest
from emvcli.engine.preparation import Request, prepare_runs
from tests.builders import trained_policy

Policy = Callable[[Observation], Floats]
RECENT, VERY_RECENT, BAND = 36, 6, 0.25
# The index's members are not known before 1996, so the design windows draw from all survivors.
WINDOWS = {
    "design": {
        "1991 to 1995": ("1985-12-31", "1990-12-31", "1995-12-29"),
        "1995 to 1999": ("1989-12-29", "1994-12-30", "1999-12-31"),
        "1991 to 1999": ("1985-12-31", "1990-12-31", "1999-12-31"),
    },
    "report": {
        "2000 to 2017": ("1989-12-29", "1999-12-31", "2017-12-29"),
        "2000 to 2009": ("1989-12-29", "1999-12-31", "2009-12-31"),
        "2010 to 2017": ("1999-12-31", "2009-12-31", "2017-12-29"),
    },
}


def recent(seen: Observation, periods: int = RECENT) -> Floats:
    """(seeds, periods, d)."""
    return seen.returns[-periods:, seen.seeds].transpose(1, 0, 2)


def same_size(tilted: Floats, wanted: Floats) -> Floats:
    sizes = [np.abs(positions).sum(axis=1, keepdims=True) for positions in (wanted, tilted)]
    return tilted * sizes[0] / np.maximum(sizes[1], 1e-300)


def by_risk(power: int) -> Callable[[Policy, Backtest], Policy]:
    """Theorem 1's slope is μ/σ²: power 2 keeps each μ as σ moves, and power 1 each μ/σ."""

    def wrap(policy: Policy, task: Backtest) -> Policy:
        return lambda seen: same_size(
            policy(seen) / recent(seen).std(axis=1) ** power, policy(seen)
        )

    return wrap


def by_factor_covariance(policy: Policy, task: Backtest) -> Policy:
    """The same with a one-factor covariance in place of each stock's variance."""

    def positions(seen: Observation) -> Floats:
        returns = recent(seen) - recent(seen).mean(axis=1, keepdims=True)
        market = seen.market[-RECENT:] - seen.market[-RECENT:].mean()
        betas = market @ returns / (market @ market)
        own = (returns - market[:, None] * betas[:, None]).var(axis=1)
        covariance = market.var() * betas[:, :, None] * betas[:, None] + own[:, None] * np.eye(
            own.shape[1]
        )
        return same_size(np.linalg.solve(covariance, policy(seen)[..., None])[..., 0], policy(seen))

    return positions


def capped(policy: Policy, task: Backtest, seen: Observation) -> Floats:
    return constrain(policy(seen), seen.wealth, task.rules)


def by_portfolio_volatility(policy: Policy, task: Backtest) -> Policy:
    """Hold less while the portfolio has lately moved more than it usually does."""

    def positions(seen: Observation) -> Floats:
        held = capped(policy, task, seen)
        payoffs = np.vecdot(recent(seen, 60), held[:, None])
        usual, lately = (
            np.sqrt(np.mean(part**2, axis=1)) for part in (payoffs, payoffs[:, -VERY_RECENT:])
        )
        return held * np.minimum(1, usual / np.maximum(lately, 1e-300))[:, None]

    return positions


def with_band(policy: Policy, task: Backtest) -> Policy:
    """Trade each stock only as far as the edge of a band around its target."""

    def positions(seen: Observation) -> Floats:
        wanted = capped(policy, task, seen)
        room = BAND * np.abs(wanted) * (seen.period > 0)
        return same_size(np.clip(seen.holdings, wanted - room, wanted + room), wanted)

    return positions


def as_is(policy: Policy, task: Backtest) -> Policy:
    return policy


def changed(policy: Callable, change: Callable, task: Backtest) -> Callable:
    """Apply a change to a policy's dollars. They are chosen before the fee, and capped after it."""
    if change is as_is:
        return policy
    in_dollars = change(lambda seen: policy(seen).at(seen.wealth), task)
    return lambda seen: Positions.of_dollars(in_dollars(seen))


CANDIDATES = {
    "As published": ("published", as_is),
    "`shrinkage: auto`, `multiplier: constrained`": ("default", as_is),
    "and slopes over recent variance": ("default", by_risk(2)),
    "and slopes over recent volatility": ("default", by_risk(1)),
    "and a one-factor covariance": ("default", by_factor_covariance),
    "and less in turbulent times": ("default", by_portfolio_volatility),
    "and a refit every two years": ("refitted", as_is),
    "and a no-trade band": ("default", with_band),
}


def trained(
    phase: str, data: str, window: tuple[str, str, str], learner: str
) -> tuple[Backtest, Callable]:
    start, middle, end = window
    sets = [f"train={{start: {start}, end: {middle}}}", f"test={{start: {middle}, end: {end}}}"]
    sets += [f"target={1.15 ** (int(end[:4]) - int(middle[:4]))}", "data.index=null"]
    sets += ["methods.emv.episodes=1500", "methods.emv_published.episodes=1500"]
    sets += ["data.membership=null"] if phase == "design" else []
    sets += ["walk_forward={window: expanding, every: 24}"] if learner == "refitted" else []
    with tempfile.TemporaryDirectory() as folder:
        name = "emv_published" if learner == "published" else "emv"
        (plan,) = prepare_runs(["huang-jia-zhou"], Request(Path(folder), Path(data), sets, [name]))
    (task,) = plan.backtests
    return task, trained_policy(task)


def main(phase: str, data: str) -> None:
    cells: dict[str, list[str]] = {name: [] for name in CANDIDATES}
    for window in WINDOWS[phase].values():
        policies = {
            name: trained(phase, data, window, name)
            for name in ("published", "default", "refitted")
        }
        for name, (learner, wrap) in CANDIDATES.items():
            task, policy = policies[learner]
            books = task.trade(changed(policy, wrap, task))
            per_year = 1 / task.goal.period_years
            found = comparison.estimate(books, task.equal_weight(), per_year, terminal=False)
            low, high = found.interval
            cells[name].append(f"{found.value:+z.2f} ({low:+z.2f} to {high:+z.2f})")
    print("| EMV |", " | ".join(WINDOWS[phase]), "|\n| --- | --: | --: | --: |")
    for name, row in cells.items():
        print(f"| {name} |", " | ".join(row), "|")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
