"""DDPG's training loop: rounds of episodes, each followed by a step of the multiplier w."""

from typing import Any

import numpy as np

from emvcli.methods.base import Checkpoint, Parameters, Trained, TrainingInputs
from emvcli.methods.ddpg.agent import Draws, PapersState, shared_agent
from emvcli.methods.ddpg.settings import DdpgSettings
from emvcli.methods.ddpg.tensors import Network

CURVE = ("episode", "terminal_mean", "terminal_sd", "multiplier", "critic_loss")
OVERFLOW = "wealth or a gradient overflowed in training, and those updates were left out"


def learn(inputs: TrainingInputs, settings: DdpgSettings) -> Trained | Checkpoint:
    """Train up to the next checkpoint. Each round has a random stream of its own."""
    market, goal = inputs.market, inputs.goal
    agent = shared_agent(settings, market.assets, goal.periods, inputs.rules)
    entropy = int(inputs.rng.integers(2**63))
    if inputs.resume is None:
        state = agent.initial_state(inputs.rng)
        curve = []
        done = 0
        multiplier = goal.target
    else:
        state = restored(PapersState, inputs.resume)
        curve = inputs.resume["curve"].tolist()
        done = int(curve[-1][0])
        multiplier = curve[-1][CURVE.index("multiplier")]

    pause = min(done + settings.checkpoint_every, settings.episodes)
    snapshots_due = inputs.snapshot_episodes(settings.episodes, settings.update_every)
    while done < pause:
        count = min(settings.update_every, settings.episodes - done)
        rng = np.random.default_rng([entropy, done])
        draws = draw_round(inputs, settings, rng, count)
        arguments = np.array(multiplier, np.float32), draws, np.array(count, np.int32)
        state, outcomes = agent.compiled_episodes(state, *arguments, advance=inputs.advance)
        terminal, losses = np.array(outcomes, np.float64)[:count].T
        done += count
        mean = spread = np.nan
        if np.isfinite(terminal).all():
            mean = terminal.mean()
            spread = terminal.std()
            multiplier -= settings.multiplier_step * (mean - goal.target)
        curve.append([done, mean, spread, multiplier, losses.mean()])
        inputs.advance(count)
        if done in snapshots_due:
            actor = np.asarray(state.actor)[0]
            inputs.keep(done, {"actor": actor, "multiplier": np.array(multiplier)})

    saved: dict[str, Any] = {name: np.asarray(value) for name, value in state._asdict().items()}
    if done < settings.episodes:
        return Checkpoint(saved | {"curve": np.array(curve)}, done)
    columns = dict(zip(CURVE, np.array(curve).T, strict=True))
    skipped = int(saved["skipped"]) + int(np.isnan(columns["terminal_mean"]).sum())
    parameters = {
        "actor": saved["actor"][0],
        "critic": saved["critic"][0],
        "multiplier": np.array(multiplier),
    }
    return Trained(parameters, columns, done, skipped, (OVERFLOW,) if skipped else ())


def draw_round(
    inputs: TrainingInputs, settings: DdpgSettings, rng: np.random.Generator, count: int
) -> Draws:
    """The random numbers of `count` episodes, padded to the size of a whole round."""
    returns = inputs.market.draw(rng, count).astype(np.float32, order="C")
    shocks = rng.standard_normal(returns.shape, np.float32)
    picks = rng.random((*returns.shape[:2], settings.batch), np.float32)
    draws = Draws(returns, shocks, picks)
    if spare := min(settings.update_every, settings.episodes) - count:
        return Draws(*(np.pad(part, [(0, spare), (0, 0), (0, 0)]) for part in draws))
    return draws


def restored(kind: Any, saved: Parameters) -> Any:
    """An agent's state of this `kind`, from the arrays of a checkpoint."""
    networks = {name: Network(*saved[name]) for name in ("actor", "critic")}
    return kind(**{name: saved[name] for name in kind._fields} | networks)
