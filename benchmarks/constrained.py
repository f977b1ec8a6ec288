"""`constrained_emv`'s speed beside a plain backward induction and EMV, and its memory."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

from benchmarks.processes import measure
from benchmarks.speed import market, seconds
from emvcli.backtest.constraints import Rules
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.methods import ConstrainedEmv, Emv
from emvcli.methods.base import Goal, Learner, TrainingInputs
from tests.builders import random_prices
from tests.markets import plain_induction, three_funds

LONG = Rules(1.0, long_only=True)
Line = tuple[str, str, float, float, float]  # the work, the rival, both times, and the target


def train(method: Learner, episodes: HistoricalEpisodes, target: float, rules: Rules):
    goal = Goal(target, episodes.periods, 1 / 12)
    inputs = TrainingInputs(episodes, goal, np.random.default_rng(0), rules)
    trained = method.train(inputs)
    return method.calibrate(trained, inputs) if method.calibration_rules(rules) else trained


def against_plain_induction() -> Line:
    """The rival is handed w, which it would otherwise need several passes to find."""
    funds = three_funds()
    mean, moment = funds.period_moments()
    shocks = np.random.default_rng(0).standard_normal((120, 3))
    shocks -= shocks.mean(axis=0)
    shocks = shocks @ np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks / 120)).T
    returns = mean + shocks @ np.linalg.cholesky(moment - np.outer(mean, mean)).T
    window = HistoricalEpisodes.of(returns, np.arange(3)[None], 120)
    trained = train(ConstrainedEmv(prior=None), window, 1.6, LONG)
    aim, (means, quantiles) = float(trained.parameters["multiplier"]), trained.curve["frontier"]

    tenths = np.indices((11,) * 3).reshape(3, -1).T
    weights = tenths[tenths.sum(axis=1) <= 10] / 10
    wealth = np.geomspace(0.1, 1.3 * aim, 700)
    started = time.process_time()
    mean, sd = plain_induction(returns, lambda x: weights, lambda x: (x - aim) ** 2, 120, wealth)
    theirs = time.process_time() - started
    rising = slice(None, None, -1)
    excess = sd / np.interp(mean, means[rising], quantiles[rising]) - 1
    if not -0.01 < excess < 0.02:
        raise SystemExit(f"The plain induction's sd differs by {excess:+.1%}.")
    ours = seconds(lambda: train(ConstrainedEmv(prior=None), window, 1.6, LONG))
    return "3 funds, 120 months", f"plain induction, sd {excess:+.1%}", ours, theirs, 100


def against_emv(rules: Rules, label: str) -> Line:
    returns, seeds = market(120, 20)
    one_set = HistoricalEpisodes.of(returns, seeds[:1], 120)
    plain = Emv(shrinkage=0, multiplier="paper", tolerance=0)
    ours, theirs = (
        seconds(lambda method=method: train(method, one_set, 2.0, rules))
        for method in (ConstrainedEmv(), plain)
    )
    return f"20 stocks, 120 months, {label}", "EMV's 20,000 episodes", ours, theirs, 1


def thousand_stocks() -> tuple[float, float]:
    """The whole command's seconds and MiB."""
    prices = random_prices(241, 1200).set_axis([f"S{n}" for n in range(1200)], axis=1)
    config = {
        "data": {"prices": "prices.csv"},
        "train": {"start": "2000-01-31", "end": "2010-01-31"},
        "test": {"start": "2010-01-31", "end": "2020-01-31"},
        "target": 2.0,
        "stocks": 1000,
        "seeding": "universal",
        "methods": {"constrained_emv": {}},
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prices.to_csv(folder / "prices.csv")
        (folder / "big.yaml").write_text(yaml.safe_dump(config))
        emv = [sys.executable, "-m", "emvcli"]
        return measure([*emv, "run", folder / "big.yaml", "--out", folder / "run"])


def main() -> int:
    print("| Work | Rival | Ours | The rival | Ratio | Target |\n| --- | --- |" + " --: |" * 4)
    lines = [against_plain_induction(), against_emv(LONG, "long only")]
    lines += [against_emv(Rules(2.0), "shorts")]
    for work, rival, ours, theirs, target in lines:
        print(
            f"| {work} | {rival} | {ours:.2f} s | {theirs:.2f} s | {theirs / ours:.3g} | {target} |"
        )
    took, size = thousand_stocks()
    print(f"\nd = 1,000: {took:.0f} s and {size:.0f} MiB, against a limit of 2,048 MiB.")
    return int(size > 2048 or any(theirs / ours < target for *_, ours, theirs, target in lines))


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
