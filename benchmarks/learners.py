"""The learners on simulated markets, where the optimum is known.

Usage: python -m benchmarks.learners optimum [STATES [PICTURE]]
       python -m benchmarks.learners states [STATES]
       python -m benchmarks.learners easy [PRESET [STATES [STEPS...]]]

`optimum` ranks every learner by its distance from the optimum, and draws that against its
training time. `states` gives that distance on markets with a state. `easy` counts the random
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
from matplotlib.figure import Figure
from scipy.stats import rankdata

from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Policy
from emvcli.engine.workers import InWorker
from emvcli.files import write_whole
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import ActorCritic, ConstrainedEmv, Ctrl, Ddpg, Emv, QLearning, WangZhou
from emvcli.methods.actor_critic.method import TemporalDifferenceLearner
from emvcli.methods.base import Checkpoint, Goal, Learner, PolicyContext, TrainingInputs
from emvcli.methods.constrained.distance import sd_over_optimum
from emvcli.progress import unheard
from emvcli.store.keys import fingerprint
from tests.markets import factor_market
from tests.markets_with_a_state import MARKETS

UNBROKEN = {"checkpoint_every": 10**7}
# Like the others, the three successors get all but fresh paths, in place of their papers' 20 years.
FRESH = {"simulated_years": 5000}
# Each learner, and whether it sees every stock's return or only its own payoff.
LEARNERS = {
    "`emv`": (Emv(), "returns"),
    "`emv`, bandit": (Emv(feedback="bandit"), "payoff"),
    "`wang_zhou`": (WangZhou(), "payoff"),
    "`constrained_emv`": (ConstrainedEmv(), "returns"),
    "`actor_critic`": (ActorCritic(**FRESH), "payoff"),
    "`actor_critic`, online": (ActorCritic(online=True, **FRESH), "payoff"),
    "`q_learning`": (QLearning(**FRESH), "payoff"),
    "`ctrl`, not rescaled": (Ctrl(rescale=False, **FRESH), "payoff"),
    "`ddpg`": (Ddpg(**UNBROKEN), "payoff"),
    "`ddpg`, tuned": (Ddpg(preset="tuned", **UNBROKEN), "returns"),
}
NO_GAIN = 1000  # where the picture puts a mean of 1 or less
CAPS = {"none": Rules(on_ruin="continue"), "2": Rules(2.0, on_ruin="continue")}
YEAR = Goal(1.15, 12, 1 / 12)  # within reach of the cap on every market
PATHS = 20_000
Case = tuple[Learner, SimulatedMarket, Goal, Rules, int]


def trained(
    method: Learner, market: SimulatedMarket, goal: Goal, rules: Rules, state: int
) -> tuple[Policy, float, bool]:
    """Its policy, the seconds of CPU that training and calibration took, and if it diverged."""
    inputs = TrainingInputs(
        market, goal, np.random.default_rng(state), method.training_rules(rules)
    )
    method.load()
    started = time.process_time()
    result = method.train(inputs)
    while isinstance(result, Checkpoint):
        rng = np.random.default_rng(state)
        result = method.train(replace(inputs, rng=rng, resume=result.state))
    if obeyed := method.calibration_rules(rules):
        result = method.calibrate(result, replace(inputs, rules=obeyed))
    seconds = time.process_time() - started
    diverged = isinstance(method, TemporalDifferenceLearner | WangZhou) and result.fallbacks > 0
    return (
        method.policy(PolicyContext(goal, [result.parameters], signals=market.offered)),
        seconds,
        diverged,
    )


def moments(policy: Policy, market: SimulatedMarket, rules: Rules, paths: int) -> list[float]:
    """Of terminal wealth, on fresh paths that are the same for every policy."""
    histories = Histories.resampled(market, paths, np.random.default_rng(2**40))
    terminal = histories.trade(lambda _: policy, rules).terminal
    return [float(terminal.mean()), float(terminal.std())]


def distance(*case: *Case) -> list[float]:
    """The mean, the excess sd (infinite with no gain), the time, and 1 if it diverged."""
    _, market, goal, rules, _ = case
    policy, seconds, diverged = trained(*case)
    mean, _ = moments(policy, market, rules, PATHS)
    found = sd_over_optimum(lambda _: policy, market, goal, rules, np.random.default_rng(2**40))
    return [mean, np.inf if found is None else found.value, seconds, float(diverged)]


def ending(*case: *Case) -> list[float]:
    policy, seconds, _ = trained(*case)
    return [*moments(policy, case[1], case[3], 2000), seconds]


def kept(measure: Callable[..., list[float]], *case: *Case) -> list[float]:
    """Measured in a worker with the learner's environment, as the engine trains it."""
    method, market, *_ = case
    key = fingerprint(measure.__name__, method.behaviour(), *case[1:])
    if not (file := Path("runs/learners", f"{key}.json")).exists():
        figures = InWorker(lambda _: measure(*case), partial(method.environment, market.assets))(
            unheard
        )
        write_whole(file, json.dumps(figures).encode())
        print(".", end="", file=sys.stderr, flush=True)
    return json.loads(file.read_text())


def spread(values: np.ndarray, spelling: str) -> str:
    figures = np.median(values), values.min(), values.max()
    shown = (format(figure, spelling) if np.isfinite(figure) else "no gain" for figure in figures)
    return ("{} ({} to {})" if len(values) > 1 else "{}").format(*shown)


def optimum(states: str = "3", picture: str = "runs/learners.png") -> int:
    """Rank the learners by their mean rank over the six cases."""
    cases, found = list(product((1, 20, 100), CAPS)), {}
    for (assets, cap), (name, (method, _)) in product(cases, LEARNERS.items()):
        market = replace(factor_market(assets)[0], years=YEAR.years, periods=YEAR.periods)
        measure = partial(kept, distance, method, market, YEAR, CAPS[cap])
        found[name, assets, cap] = np.median(list(map(measure, range(int(states)))), axis=0)
    excesses = np.array([[found[name, *case][1] for case in cases] for name in LEARNERS])
    ranks = dict(zip(LEARNERS, rankdata(excesses, axis=0).mean(axis=1), strict=True))
    headers = (f"d = {assets}" + ", cap" * (cap != "none") for assets, cap in cases)
    print("\n| Learner | Sees | Paths | Seconds |", " | ".join(headers), "|")
    print("| --- | --- |" + " --: |" * (2 + len(cases)))
    for name in sorted(ranks, key=ranks.get):
        method, sees = LEARNERS[name]
        episodes = getattr(method, "episodes", 0) * (
            method.batch if isinstance(method, TemporalDifferenceLearner) else 1
        )
        seconds = [found[name, *case][2] for case in cases]
        cells = [
            name,
            sees,
            f"{episodes:,}" if episodes else "",
            f"{min(seconds):.1f} to {max(seconds):.1f}",
        ]
        print("|", " | ".join(cells + [score(*found[name, *case]) for case in cases]), "|")
    draw(found, Path(picture))
    return 0


def with_a_state(states: str = "3") -> int:
    """Only `emv` is shown the state. With no cap, since the optimum under one is not known."""
    markets = {name: MARKETS[name] for name in ("Two regimes", "One stock", "20 stocks")}
    lines = [f"| Learner | {' | '.join(markets)} |", "| --- |" + " --: |" * len(markets)]
    for name, (method, _) in ({"`emv`, `signals: []`": (Emv(signals=()), "")} | LEARNERS).items():
        measures = (
            partial(kept, distance, method, one, YEAR, CAPS["none"]) for one in markets.values()
        )
        medians = (np.median(list(map(each, range(int(states)))), axis=0) for each in measures)
        lines.append(f"| {name} | {' | '.join(score(*each) for each in medians)} |")
    print("", *lines, sep="\n")
    return 0


def score(mean: float, excess: float, _: float, diverged: float) -> str:
    """The excess sd. * is a mean not within a fifth of the gain aimed at, and † a divergence."""
    dagger = "†" if diverged else ""
    if not np.isfinite(excess):
        return "no gain" + dagger
    missed = abs(mean - YEAR.target) > (YEAR.target - 1) / 5
    return f"{excess:z,.{1 if excess < 0.1 else 0}%}" + "\\*" * bool(missed) + dagger


def draw(found: dict[tuple[str, int, str], np.ndarray], file: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = dict(zip((1, 20, 100), figure.subplots(1, 3, sharex=True, sharey=True), strict=True))
    for (name, assets, cap), (_, excess, seconds, _) in found.items():
        colour = f"C{list(LEARNERS).index(name)}"
        shape, height = ("o", max(excess, 0)) if np.isfinite(excess) else ("^", NO_GAIN)
        label = name.replace("`", "") if (assets, cap) == (1, "none") else None
        fill = "none" if cap != "none" else colour
        panels[assets].plot(
            seconds, min(height, NO_GAIN), shape, color=colour, mfc=fill, ms=7, label=label
        )
    for assets, axes in panels.items():
        axes.set(title=f"d = {assets}", xscale="log", xlabel="seconds of training")
        axes.set_yscale("symlog", linthresh=0.01)
        axes.set_yticks(
            [0, 0.01, 0.1, 1, 10, 100, NO_GAIN],
            ["0", "1%", "10%", "100%", "1,000%", "10,000%", "no gain"],
        )
        axes.grid(alpha=0.25)
    panels[1].set(ylabel="terminal sd above the optimum's", ylim=(-0.002, 2 * NO_GAIN))
    figure.legend(loc="outside right center", frameon=False, title="Hollow: under a cap of 2")
    figure.suptitle("Learners against the optimum, on simulated markets")
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=100)


def easy(preset: str = "tuned", states: str = "20", *steps: str) -> int:
    method, shares = Ddpg(preset=preset, **UNBROKEN), []
    lines = ["| Steps | μ | Within 0.1 | Mean | Terminal sd |", "|" + " --: |" * 5]
    for periods, drift in product(map(int, steps or (12, 252)), (0.3, -0.3)):
        market = SimulatedMarket(
            np.array([drift - 0.02]), np.array([[0.01]]), rate=0.02, years=1.0, periods=periods
        )
        case = method, market, Goal(1.4, periods, 1 / periods), Rules(2.0)
        means, sds, _ = np.array([kept(ending, *case, state) for state in range(int(states))]).T
        hits = int((np.abs(means - 1.4) <= 0.1).sum())
        shares.append(hits / len(means))
        cells = f"{hits} of {states}", spread(means, ".3f"), spread(sds, ".3f")
        lines.append(f"| {periods} | {drift:+.0%} | {' | '.join(cells)} |")
    print("", *lines, sep="\n")
    return int(min(shares) < 0.95)


if __name__ == "__main__":
    raise SystemExit(
        {"optimum": optimum, "states": with_a_state, "easy": easy}[sys.argv[1]](*sys.argv[2:])
    )
