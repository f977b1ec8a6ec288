"""EMV with signals, on simulated markets: its accuracy, its shrinkage and its speed.

Usage: python -m benchmarks.signals [accuracy] [shrinkage] [speed]

The default is accuracy and speed, which have targets.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import emvcli
from benchmarks.processes import measure
from emvcli.market.resampling import AtRandom
from tests.builders import random_prices
from tests.markets_with_a_state import MARKETS, drifting, learnt_slope, one_history, terminal_sharpe

HURDLES = (0, 1, 1.5, 2, 3)


def accuracy():
    print("| Market | Optimum | Without the state | EMV | Share of the optimum |")
    print("| --- |" + " --: |" * 4)
    shares = []
    for name, market in MARKETS.items():
        optimum, count = market.optimum(), 400_000 // max(market.assets, 4)
        slopes = optimum.slope, learnt_slope(market, signals=()), learnt_slope(market)
        best, blind, ours = (terminal_sharpe(market, slope, count) for slope in slopes)
        shares.append(ours / best)
        print(
            f"| {name} | {optimum.sharpe:.3f} | {blind:.3f} | {ours:.3f} | {shares[-1]:.1%} |",
            flush=True,
        )
    return min(shares) >= 0.95


def shrinkage(histories=100):
    """The yearly Sharpe ratio that signals add out of sample, after ten years of training."""
    print("| Signals | " + " | ".join(f"Hurdle {hurdle:g}" for hurdle in HURDLES) + " |")
    print("| --- |" + " --: |" * len(HURDLES))
    cases = {
        "Three of noise, 20 stocks": (20, 0.0, 3),
        "Three of noise, one stock": (1, 0.0, 3),
        "One weak and two of noise, 20 stocks": (20, 0.025, 2),
        "One strong and two of noise, 20 stocks": (20, 0.05, 2),
    }
    costs = []
    for name, (stocks, sd, noise) in cases.items():
        market, rng = (
            drifting(stocks, 0.06, 0.3 if stocks > 1 else 0.15, sd, 2.0),
            np.random.default_rng(0),
        )
        fresh = market.paths(AtRandom(rng, 1000)).signals.values[0]
        means = np.expm1((0.06 + sd * fresh[..., 0]) / 12)
        values = np.concatenate([fresh, rng.standard_normal((1000, stocks, noise))], axis=-1)
        names = [f"noise {number}" for number in range(noise)] + ["drift"] * bool(sd)
        added = []
        for number in range(histories):
            history = replace(
                one_history(market, np.random.default_rng([1, number]), noise), periods=120
            )
            trials = [{"signals": ()}, *({"signals": names, "hurdle": each} for each in HURDLES)]
            ratios = []
            for settings in trials:
                held = learnt_slope(history, episodes=400, **settings)(0, values) + 0 * means
                gains, risks = (
                    np.vecdot(held, means),
                    np.vecdot(held @ market.covariance / 12, held),
                )
                ratios.append(12**0.5 * gains.mean() / (risks.mean() + gains.var()) ** 0.5)
            added.append(np.array(ratios[1:]) - ratios[0])
        means_added = np.mean(added, axis=0)
        costs += [-means_added[HURDLES.index(2)]] * (not sd)
        print(
            f"| {name} | " + " | ".join(f"{each:+.3f}" for each in means_added) + " |", flush=True
        )
    return max(costs) < 0.03


def config_of(stocks, assets, **keys):
    """Universal training on made-up monthly prices.

    No hurdle, so that all three signals are held.
    """
    prices = random_prices(periods=270, assets=assets).set_axis(
        [f"S{n}" for n in range(assets)], axis=1
    )
    dates = prices.index.strftime("%Y-%m-%d")
    return {
        "data": {"prices": prices},
        "train": {"start": dates[25], "end": dates[145]},
        "test": {"start": dates[145], "end": dates[265]},
        "target": 2.0,
        "stocks": stocks,
        "seeding": "universal",
        "signals": ["momentum", "reversal", "volatility"],
        "methods": {"plain": {"kind": "emv", "signals": []}, "emv": {"hurdle": 0}},
    } | keys


def speed():
    with tempfile.TemporaryDirectory() as folder:
        emvcli.run(
            config_of(5, 8, seeds=2),
            out=Path(folder, "warm"),
            overrides={"methods.emv.episodes": 20},
        )
        plain, ours = emvcli.run(config_of(100, 300), out=Path(folder, "d100")).table[
            "train_seconds"
        ]
        print(
            f"d = 100: {plain:.1f} s plain, {ours:.1f} s with three signals: {ours / plain:.2f}"
            " times (target 2)"
        )
        config = config_of(1000, 1200, methods={"emv": {"hurdle": 0, "episodes": 200}})
        config["data"]["prices"].to_csv(Path(folder, "prices.csv"))
        config["data"] = {"prices": "prices.csv"}
        Path(folder, "large.yaml").write_text(yaml.safe_dump(config))
        run = "run", Path(folder, "large.yaml"), "--out", Path(folder, "d1000")
        _, size = measure([sys.executable, "-m", "emvcli", *run])
        print(f"d = 1,000: {size:,.0f} MiB (target 2,048)")
    return ours <= 2 * plain and size < 2048


if __name__ == "__main__":
    with threadpool_limits(1):
        met = [globals()[part]() for part in sys.argv[1:] or ("accuracy", "speed")]
    sys.exit(not all(met))
