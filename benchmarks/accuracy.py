"""EMV against Theorem 1, on the simulated markets of the tests."""

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.methods import Emv
from emvcli.methods.base import TrainingInputs
from emvcli.methods.emv import optimum
from emvcli.methods.emv.learner import learn
from tests.markets import HORIZONS, factor_market

ERRORS = ("multiplier", "decay", "critic_linear", "critic_quadratic")


def main() -> None:
    print("| Feedback | d | Sharpe reached | w | θ | θ₁ | θ₂ | C | C at these steps |")
    print("| --- |" + " --: |" * 8)
    for method in (Emv(), Emv(feedback="bandit")):
        for assets in HORIZONS:
            market, goal = factor_market(assets)
            learnt = learn(TrainingInputs(market, goal, np.random.default_rng(0)), method).solution
            rows = optimum.compare(learnt, market, goal, method.temperature)
            ratios = {row.quantity: row.learnt / row.optimum for row in rows}
            cells = [f"{ratios['instantaneous_sharpe']:.1%}"]
            cells += [f"{abs(ratios[name] - 1):.1%}" for name in ERRORS]
            for solve in (optimum.continuous_optimum, optimum.discrete_optimum):
                best = solve(market, goal, method.temperature).policy.covariance
                error = np.linalg.norm(learnt.policy.covariance - best) / np.linalg.norm(best)
                cells.append(f"{error:.1%}")
            print(f"| {method.feedback} | {assets} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
