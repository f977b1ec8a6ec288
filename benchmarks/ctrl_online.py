"""Would CTRL beat equal weight if it went on learning through the test, as its paper's does?

Usage: emv train huang-jia-zhou-sample
       python -m benchmarks.ctrl_online runs/huang-jia-zhou-sample

We did not find the paper's rates for that phase, so this prints a range of them, and chooses none.
Each seed starts from its trained policy. Every test year is one more episode, with a step after
each day, and each month's weights use the days before it. The multiplier w stays as it was trained,
since it moves only every ten episodes. A seed whose learning diverges keeps its last weights.
"""

import sys
from pathlib import Path

import numba
import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest import comparison
from emvcli.backtest.policy import Positions
from emvcli.engine.saved_run import SavedRun, reopen
from emvcli.methods import Ctrl
from emvcli.methods.actor_critic import loop
from emvcli.methods.base import Parameters

# Training's step falls from 0.005 to 0.00003. A step of 0 is the policy that `ctrl` trades.
STEPS = (0.0, 0.00003, 0.0005, 0.002, 0.005)
DIVERGED = 100  # a slope, where training starts from 1


@numba.njit
def learn_day(
    rule: loop.Rule,
    learnt: loop.Estimates,
    sums: loop.Sums,
    year: Floats,
    starts: Ints,
    noise: Floats,
    day: int,
) -> None:
    loop.play(rule, learnt, sums, year, starts, noise, day)
    loop.update(rule, learnt, sums, rule.step)


def monthly_weights(
    method: Ctrl,
    trained: Parameters,
    returns: Floats,
    month_starts: Ints,
    step: float,
    rng: np.random.Generator,
) -> Floats:
    """Return one seed's (months, stocks) weights, learning from its (stocks, days) returns.

    They end early if the learning diverges.
    """
    stocks, paths = len(returns), method.batch
    learnt = loop.Estimates(
        np.array([trained[name] for name in ("critic_linear", "critic_quadratic", "decay")]),
        trained["slope"].copy(),
        np.linalg.cholesky(trained["covariance"]),
        trained["noise_decay"].reshape(1).copy(),
        trained["multiplier"].reshape(1).copy(),
    )
    sums, starts, weights = loop.Sums.zeros(stocks, paths), np.zeros(paths, np.int64), []
    for january in range(0, len(month_starts) - 1, 12):
        edges = month_starts[january : january + 13]
        year = np.ascontiguousarray(returns[:, edges[0] : edges[-1]])
        rule = loop.Rule(
            q_learning=False,
            full_covariance=True,
            online=True,
            step=step / paths,
            multiplier_step=0.0,
            temperature=method.temperature,
            target=method.yearly_target,
            periods=year.shape[1],
            period_years=1 / year.shape[1],
        )
        sums.paths[0] = 1 - learnt.multiplier
        for day in range(year.shape[1]):
            if not np.abs(learnt.slope).max() < DIVERGED:
                return np.array(weights)
            if edges[0] + day in edges:
                weights.append(learnt.slope / learnt.slope.sum())
            learn_day(rule, learnt, sums, year, starts, rng.standard_normal(stocks * paths), day)
    return np.array(weights)


def main(folder: str) -> None:
    run = reopen(SavedRun(Path(folder)), ["ctrl"])
    (task,), days = run.prepared.backtests, run.prepared.setup.experiment.training.finest
    seeds, month_starts = task.test_panel.seeds, days.first_rows[task.test_panel.start :]
    policies = run.policies(task).chosen(0, range(len(seeds)))
    print("| Step | Sharpe less equal weight's | Median move of a weight | Diverged |")
    print("| --: " * 4 + "|")
    for step in STEPS:
        rng = np.random.default_rng(0)
        by_seed = [
            monthly_weights(
                task.method, policy.arrays, days.returns[:, seed].T, month_starts, step, rng
            )
            for policy, seed in zip(policies, seeds, strict=True)
        ]
        diverged = sum(len(own) < task.goal.periods for own in by_seed)
        weights = np.array([own.take(range(task.goal.periods), 0, mode="clip") for own in by_seed])
        books = task.trade(lambda seen, held=weights: Positions.of_weights(held[:, seen.period]))
        per_year = 1 / task.goal.period_years
        found = comparison.estimate(books, task.equal_weight(), per_year, terminal=False)
        low, high = found.interval
        margin = f"{found.value:+z.3f} ({low:+z.3f} to {high:+z.3f})"
        moved = np.median(np.abs(weights[:, -1] - weights[:, 0]))
        print(f"| {step:g} | {margin} | {moved:.1%} | {diverged} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
