"""The learners on simulated markets, where the optimum is known.

Usage: python -m benchmarks.learners optimum [STATES [EPISODES]]
       python -m benchmarks.learners easy [PRESET [STATES [STEPS...]]]

`optimum` gives each learner's distance from the optimum, and its training time; EPISODES
shortens the paper's DDPG, which takes most of the time. `easy` counts the random
states in which DDPG ends within 0.1 of its target on one stock, and fails under 95%.
Each finished training is kept in runs/learners, so a repeat resumes; remove it to measure anew.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Policy, Positions
from emvcli.engine.workers import InWorker
from emvcli.files import write_whole
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import ConstrainedEmv, Ddpg, Emv
from emvcli.methods.base import Goal, Learner, PolicyContext, TrainingInputs
from emvcli.methods.constrained.distance import sd_over_optimum
from emvcli.progress import unheard
from emvcli.store.keys import fingerprint
from tests.markets import factor_market

UNBROKEN = {"checkpoint_every": 10**7}
LEARNERS = {
    "`emv`": Emv(),
    "`emv`, `feedback: bandit`": Emv(feedback="bandit"),
    "`constrained_emv`": ConstrainedEmv(),
    "`ddpg`": Ddpg(**UNBROKEN),
    "`ddpg`, `preset: tuned`": Ddpg(preset="tuned", **UNBROKEN),
}
CAPS = {"none": Rules(on_ruin="continue"), "2": Rules(2.0, on_ruin="continue")}
YEAR = Goal(1.15, 12, 1 / 12)  # within reach of the cap on every market
PATHS = 20_000
Case = tuple[Learner, SimulatedMarket, Goal, Rules, int]


def trained(
    method: Learner, market: SimulatedMarket, goal: Goal, rules: Rules, state: int
) -> tuple[Policy, float]:
    """Its policy, and the seconds of CPU that training and calibration took."""
    inputs = TrainingInputs(
        market, goal, np.random.default_rng(state), method.training_rules(rules)
    )
    method.load()
    started = time.process_time()
    result = method.train(inputs)
    if obeyed := method.calibration_rules(rules):
        result = method.calibrate(result, replace(inputs, rules=obeyed))
    return method.policy(PolicyContext(goal, [result.parameters])), time.process_time() - started


def moments(policy: Policy, market: SimulatedMarket, rules: Rules, paths: int) -> list[float]:
    """Of terminal wealth, on fresh paths that are the same for every policy."""
    histories = Histories.resampled(market, paths, np.random.default_rng(2**40))
    terminal = histories.trade(lambda _: policy, rules).terminal
    return [float(terminal.mean()), float(terminal.std())]


def distance(*case: *Case) -> list[float]:
    """The mean, the sd over the least at that mean less 1 (infinite with no gain), and the time."""
    _, market, goal, rules, _ = case
    policy, seconds = trained(*case)
    mean, sd = moments(policy, market, rules, PATHS)
    if rules.unlimited:  # The tails are heavy, so the exact optimum trades the same paths.
        slope = np.linalg.solve(*market.period_moments()[::-1])
        best = moments(lambda _: Positions.towards(2, slope[None]), market, rules, PATHS)
        excess = sd / (mean - 1) * (best[0] - 1) / best[1] - 1 if mean > 1 else None
    else:
        rng = np.random.default_rng(2**40)
        excess = sd_over_optimum(lambda _: policy, None, market, goal, rules, rng)
    return [mean, np.inf if excess is None else excess, seconds]


def ending(*case: *Case) -> list[float]:
    policy, seconds = trained(*case)
    return [*moments(policy, case[1], case[3], 2000), seconds]


def kept(measure: Callable[..., list[float]], *case: *Case) -> list[float]:
    """Measured in a worker with the learner's environment, as the engine trains it."""
    method, market, *_ = case
    key = fingerprint(measure.__name__, method.behaviour(), *case[1:])
    if not (file := Path("runs/learners", f"{key}.json")).exists():
        figures = InWorker(lambda _: measure(*case), method.environment(market.assets))(unheard)
        write_whole(file, json.dumps(figures).encode())
        print(".", end="", file=sys.stderr, flush=True)
    return json.loads(file.read_text())


def spread(values: np.ndarray, spelling: str) -> str:
    figures = np.median(values), values.min(), values.max()
    shown = (format(figure, spelling) if np.isfinite(figure) else "no gain" for figure in figures)
    return ("{} ({} to {})" if len(values) > 1 else "{}").format(*shown)


def optimum(states: str = "3", episodes: str = "20000") -> int:
    learners = LEARNERS | {"`ddpg`": Ddpg(episodes=int(episodes), **UNBROKEN)}
    lines = [
        "| d | Cap | Learner | Mean | Excess sd | Training |",
        "| --: | --- | --- |" + " --: |" * 3,
    ]
    for assets, (cap, rules), (name, method) in product(
        (1, 20, 100), CAPS.items(), learners.items()
    ):
        market = replace(factor_market(assets)[0], years=YEAR.years, periods=YEAR.periods)
        measured = map(partial(kept, distance, method, market, YEAR, rules), range(int(states)))
        means, excesses, seconds = np.array(list(measured)).T
        cells = f"{np.median(means):.2f}", spread(excesses, "+z.1%"), f"{np.median(seconds):.1f} s"
        lines.append(f"| {assets} | {cap} | {name} | {' | '.join(cells)} |")
    print("", *lines, sep="\n")
    return 0


def easy(preset: str = "tuned", states: str = "20", *steps: str) -> int:
    method, shares = Ddpg(preset=preset, **UNBROKEN), []
    lines = ["| Steps | μ | Within 0.1 | Mean | Terminal sd |", "|" + " --: |" * 5]
    for periods, drift in product(map(int, steps or (12, 252)), (0.3, -0.3)):
        market = SimulatedMarket(np.array([drift - 0.02]), np.array([[0.01]]), 0.02, 1.0, periods)
        case = method, market, Goal(1.4, periods, 1 / periods), Rules(2.0)
        means, sds, _ = np.array([kept(ending, *case, state) for state in range(int(states))]).T
        hits = int((np.abs(means - 1.4) <= 0.1).sum())
        shares.append(hits / len(means))
        cells = f"{hits} of {states}", spread(means, ".3f"), spread(sds, ".3f")
        lines.append(f"| {periods} | {drift:+.0%} | {' | '.join(cells)} |")
    print("", *lines, sep="\n")
    return int(min(shares) < 0.95)


if __name__ == "__main__":
    raise SystemExit({"optimum": optimum, "easy": easy}[sys.argv[1]](*sys.argv[2:]))
