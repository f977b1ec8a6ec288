"""DDPG's step: compiled, against the same agent stepped eagerly. The target is 30 times."""

import time
from functools import partial

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.engine.workers import InWorker
from emvcli.methods import Ddpg
from emvcli.methods.base import TrainingInputs
from emvcli.progress import Advance, unheard
from tests.markets import factor_market

TARGET = 30
EPISODES = {"episodes": 2, "compiled_episodes": 200}  # by the agent's method that plays them


def seconds_a_step(assets: int, way: str, _: Advance) -> float:
    # These import TensorFlow, which is for the worker to do.
    from emvcli.methods.ddpg.agent import PapersAgent, tf
    from emvcli.methods.ddpg.learner import draw_round

    (market, goal), rng, count = factor_market(assets), np.random.default_rng(0), EPISODES[way]
    method = Ddpg(update_every=count)
    agent = PapersAgent(method, assets, goal.periods, Rules(2.0))
    draws = draw_round(TrainingInputs(market, goal, rng), method, rng, count)
    inputs = tf.nest.map_structure(tf.constant, (agent.initial_state(rng), 8.0, draws, count))
    getattr(agent, way)(*inputs)  # compile, and warm up
    started = time.process_time()
    getattr(agent, way)(*inputs)
    return (time.process_time() - started) / (count * goal.periods)


def main() -> int:
    print("| d | Eager, a step | Compiled, a step | Ratio |\n| --: | --: | --: | --: |")
    ratios = []
    for assets in (20, 100):
        eager, compiled = (
            InWorker(partial(seconds_a_step, assets, way), partial(Ddpg().environment, assets))(
                unheard
            )
            for way in EPISODES
        )
        ratios.append(eager / compiled)
        print(f"| {assets} | {eager * 1e6:,.0f} µs | {compiled * 1e6:.0f} µs | {ratios[-1]:.0f} |")
    return int(min(ratios) < TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
