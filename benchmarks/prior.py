"""What the prior on the market's premium gains and costs, on markets whose premium is known.

Usage: python -m benchmarks.prior [HISTORIES]

EMV trains on one simulated history of a market, and then trades fresh years of that market. Each
cell pools the years of all the histories. It gives their mean return over cash, its ratio to their
standard deviation, and the share of the histories after which EMV was short.
"""

import sys

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import Emv
from emvcli.methods.base import Goal, PolicyContext, TrainingInputs

VOLATILITY = 0.16
GOAL = Goal(1.05, 12, 1 / 12)
RULES = Rules(2.0)
SHARPE_RATIOS = (-0.3, 0.3, 0.6)  # at 0, no policy gains or loses
TRAINING_YEARS = (1, 10)
PRIORS = {
    "None": None,
    "**0.3, 10 years**": {"sharpe": 0.3, "years": 10},
    "0.3, 3 years": {"sharpe": 0.3, "years": 3},
    "0.3, 30 years": {"sharpe": 0.3, "years": 30},
    "0.15, 10 years": {"sharpe": 0.15, "years": 10},
    "0.5, 10 years": {"sharpe": 0.5, "years": 10},
}
EPISODES = 300  # enough for one asset
FRESH_YEARS = 1000


def cell(prior: dict[str, float] | None, sharpe: float, years: int, histories: int) -> str:
    drift, variance = np.array([sharpe * VOLATILITY]), np.array([[VOLATILITY**2]])
    market = SimulatedMarket(drift, variance, rate=0.0, years=1.0, periods=GOAL.periods)
    method = Emv(episodes=EPISODES, prior=prior)
    gains, short = [], []
    for number in range(histories):
        rng = np.random.default_rng(number)  # so that every prior meets the same histories
        past = market.draw(rng, years).reshape(-1, 1)
        fresh = Histories.resampled(market, FRESH_YEARS, rng)
        window = HistoricalEpisodes.of(past, np.zeros((1, 1), np.int64), GOAL.periods)
        inputs = TrainingInputs(window, GOAL, rng, RULES)
        learnt = method.calibrate(method.train(inputs), inputs).parameters
        policy = method.policy(PolicyContext(GOAL, [learnt]))
        gains.append(fresh.trade(lambda _, policy=policy: policy, RULES).terminal - 1)
        short.append(learnt["slope"].sum() * (learnt["multiplier"] - 1) < 0)
    return f"{np.mean(gains):+z.1%}, {np.mean(gains) / np.std(gains):+z.2f}, {np.mean(short):.0%}"


def main(histories: str = "100") -> None:
    print("| Years | Prior |", " | ".join(f"True {each:g}" for each in SHARPE_RATIOS), "|")
    print("| --: | --- |" + " --: |" * len(SHARPE_RATIOS))
    for years in TRAINING_YEARS:
        for name, prior in PRIORS.items():
            cells = (cell(prior, sharpe, years, int(histories)) for sharpe in SHARPE_RATIOS)
            print(f"| {years} | {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
