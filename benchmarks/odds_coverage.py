"""How often a plan's 90% range holds its policy's true odds, on markets that are known.

Usage: python -m benchmarks.odds_coverage [TRIALS]. Each trial draws one history of a stock and a
bond fund, plans on it, and then trades that policy on fresh paths of the true market.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.experiment.simulated import simulated_experiment
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.stress_tests.odds import assess
from emvcli.stress_tests.scenarios import Scenarios
from tests.plans.builders import on_fresh_paths, plan_config, trained_on

MARKET = {"mu": [0.07, 0.03], "sigma": [0.17, 0.07], "correlation": 0.1, "rate": 0.01}
CASES = {
    "Saver, 20 years": {
        "horizon": 20,
        "wealth": 50,
        "goal": 280,
        "flows": [{"amount": 1.5, "every": "quarter"}],
    },
    "Retiree, 30 years": {
        "horizon": 30,
        "wealth": 100,
        "flows": [{"amount": -1.1, "every": "quarter"}],
    },
}
HISTORIES = 4000


def trial(keys: dict, years: int, number: int) -> tuple[float, ...]:
    """The odds at the history's means, the expected odds, their range, and the truth."""
    config = plan_config(market=MARKET, rebalance="quarterly", **keys)
    experiment = simulated_experiment(config, config.market)
    market, goal, window = experiment.market, experiment.goal, 4 * years
    returns = market.lasting(window).draw(np.random.default_rng([2, years, number]), 1)[0]
    seen = HistoricalEpisodes.of(
        returns, np.array([[0, 1]]), goal.periods, None, market.rates.usual(window)
    )
    policy, rules = trained_on(seen, config, goal)
    scenarios = Scenarios(seen, "", goal, number, HISTORIES)
    said = assess(lambda _: policy, rules, scenarios, scenarios.histories())
    truth = on_fresh_paths(market, goal, policy, rules, HISTORIES).reached(goal.aim).mean()
    return said.odds, said.odds_expected, said.odds_low, said.odds_high, truth


def main(trials: int = 100) -> None:
    print("| Case | History | Range held | Width | `odds` less true | `odds_expected` less true |")
    print("| --- |" + " --: |" * 5)
    for name, keys in CASES.items():
        for years in (20, 60):
            *odds, low, high, truth = np.array([trial(keys, years, n) for n in range(trials)]).T
            errors = (100 * (said - truth) for said in odds)
            cells = [
                f"{((low <= truth) & (truth <= high)).mean():.0%}",
                f"{100 * (high - low).mean():.0f}",
            ]
            cells += [f"{error.mean():+.0f} ± {error.std():.0f}" for error in errors]
            print(f"| {name} | {years} years | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
