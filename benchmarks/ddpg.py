"""A compiled DDPG episode against the same agent stepped eagerly. The target is 30 times."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.methods import Ddpg
from emvcli.methods.base import Lesson
from emvcli.methods.ddpg.agent import Agent, tf
from emvcli.methods.ddpg.learner import draw_round
from tests.markets import factor_market

TARGET = 30


def seconds_a_step(episode: Callable[..., Any], state: Any, episodes: list[Any]) -> float:
    multiplier = tf.constant(8.0)
    state, _, _ = episode(state, multiplier, *episodes[0])  # compile, and warm up
    started = time.process_time()
    for inputs in episodes:
        state, _, _ = episode(state, multiplier, *inputs)
    return (time.process_time() - started) / (len(episodes) * len(episodes[0][0]))


def main() -> int:
    print("| d | Eager, a step | Compiled, a step | Ratio |\n| --: | --: | --: | --: |")
    ratios = []
    for assets in (20, 100):
        (market, goal), rng = factor_market(assets), np.random.default_rng(0)
        agent = Agent(Ddpg(), assets, goal.periods, Rules(2.0))
        inputs = draw_round(Lesson(market, goal, rng), Ddpg(), rng, 100), agent.initial_state(rng)
        episodes, state = tf.nest.map_structure(tf.constant, inputs)
        eager = seconds_a_step(agent.episode, state, episodes[:2])
        compiled = seconds_a_step(agent.compiled_episode, state, episodes)
        ratios.append(eager / compiled)
        print(f"| {assets} | {eager * 1e6:,.0f} µs | {compiled * 1e6:.0f} µs | {ratios[-1]:.0f} |")
    return int(min(ratios) < TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
