"""How often the 95% intervals hold the truth, on simulated ten-year monthly histories."""

import numpy as np
from threadpoolctl import threadpool_limits

from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Positions
from tests.markets import coverage, shared_history_intervals, tilted

HISTORIES = 500
FIGURES = ("annual_return", "sharpe", "volatility", "max_drawdown", "difference")


def feedback(seen):
    """EMV's form of policy, with equal slopes and w = 8."""
    return Positions.towards(8, np.full(8, 0.3)[None])


CASES = {
    "Fixed weights": (tilted, Rules(), False),
    "Fixed weights, clustered volatility": (tilted, Rules(), True),
    "EMV's form, cap 1": (feedback, Rules(1.0), False),
    "EMV's form, cap 2": (feedback, Rules(2.0), False),
}


def main() -> None:
    print("| Policy |", " | ".join(f"`{name}`" for name in FIGURES), "|")
    print("| --- |" + " --: |" * len(FIGURES))
    for name, case in CASES.items():
        runs = [shared_history_intervals(number, *case) for number in range(HISTORIES)]
        print(
            f"| {name} |", " | ".join(f"{coverage(runs, f):.0%}" for f in FIGURES), "|", flush=True
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
