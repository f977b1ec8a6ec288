"""Stable-Baselines3's PPO and SAC on the environment, beside EMV and against the optimum.

Usage: python -m benchmarks.agents [STATES]      It needs: pip install stable-baselines3

The markets, the cap and the target are those of `benchmarks.learners`. Both agents keep the
library's settings, except that nothing is discounted. None was tuned.
"""

import sys
import tempfile
import time

import numpy as np
import torch
from gymnasium.wrappers import TransformReward
from stable_baselines3 import PPO, SAC

import emvcli
from benchmarks.learners import YEAR, spread
from tests.markets import factor_market

EPISODES = {PPO: 10_000, SAC: 1000}  # SAC updates at every step, and so takes longer for each


def config(stocks: int, state: int) -> dict[str, object]:
    market = factor_market(stocks)[0]
    sigma = np.sqrt(np.diag(market.covariance))
    keys = {"mu": market.excess_drift, "sigma": sigma, "steps": YEAR.periods}
    correlation = market.covariance / np.outer(sigma, sigma)
    return {
        "market": keys | {"correlation": correlation},
        "target": YEAR.target,
        "leverage": 2.0,
        "on_ruin": "continue",
        "seeds": 2000,
        "random_state": state,
    }


def scored(problem: dict[str, object], method: object) -> list[float]:
    """The mean, the sd over the least at that mean less 1, and the seconds that emv trained for."""
    with tempfile.TemporaryDirectory() as folder:
        row = emvcli.run(problem | {"methods": {"it": method}}, out=folder).table.iloc[0]
    return [row["terminal_mean"], row["sd_over_optimum"] or np.inf, row["train_seconds"]]


def trained(algorithm: type[PPO | SAC], problem: dict[str, object], state: int) -> list[float]:
    env = emvcli.make_env(problem, reward="shaped")
    env = TransformReward(env, lambda reward: reward / (YEAR.target - 1) ** 2)  # cash then earns −1
    started = time.process_time()
    model = algorithm("MlpPolicy", env, gamma=1.0, seed=state, device="cpu")
    model.learn(EPISODES[algorithm] * YEAR.periods)
    seconds = time.process_time() - started
    agent = emvcli.from_agent(lambda seen: model.predict(seen, deterministic=True)[0])
    return [*scored(problem, agent)[:2], seconds]


def main(states: str = "3") -> None:
    torch.set_num_threads(1)
    print("| d | Learner | Episodes | Mean | Excess sd | Training |\n| --: | --- |" + " --: |" * 4)
    for stocks in (1, 20):
        problems = [config(stocks, state) for state in range(int(states))]
        for algorithm in (None, *EPISODES):
            found = [
                trained(algorithm, problem, state)
                if algorithm
                else scored(problem, {"kind": "emv"})
                for state, problem in enumerate(problems)
            ]
            means, excesses, seconds = np.array(found).T
            name = algorithm.__name__ if algorithm else "EMV"
            cells = [f"{EPISODES.get(algorithm, 20_000):,}", f"{np.median(means):.2f}"]
            cells += [spread(excesses, "+z.1%"), f"{np.median(seconds):.0f} s"]
            print(f"| {stocks} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
