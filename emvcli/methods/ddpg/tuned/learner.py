"""The tuned agent's training loop: play a round of episodes at once, replay them, and move w."""

from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.account import Accounts
from emvcli.market.panel import Panel
from emvcli.market.resampling import AtRandom
from emvcli.methods.base import Checkpoint, Parameters, Trained, TrainingInputs
from emvcli.methods.ddpg.learner import CURVE, OVERFLOW, restored
from emvcli.methods.ddpg.settings import DdpgSettings
from emvcli.methods.ddpg.tuned.actor import Actors
from emvcli.methods.ddpg.tuned.agent import Batches, Scales, TunedState, shared_agent

# In training, w − 1 stays between the gain aimed at and this many times it.
_WIDEST_GAP = 20.0
_REDATED = 0.5  # the share of replayed transitions that are moved to a random date
_LEAST_GAIN = 1e-3  # the miss is measured against the gain aimed at, which may be nothing
# An asset's unit is one over its risk. That risk counts as at least this, and as at least this
# share of the assets' mean risk.
_LEAST_RISK = 1e-6
_CALMEST = 0.05
_NUMBERS_AT_ONCE = 8_000_000  # bounds the memory of a round, and of the replay buffer


def learn(inputs: TrainingInputs, settings: DdpgSettings) -> Trained | Checkpoint:
    """Train up to the next checkpoint. Each round has a random stream of its own."""
    market = inputs.market
    goal = inputs.goal
    floor = inputs.rules.floor or 0.0
    agent = shared_agent(settings, market.assets, goal.periods, inputs.rules)
    entropy = int(inputs.rng.integers(2**63))
    gain = max(goal.target - 1, _LEAST_GAIN)
    first = np.random.default_rng(entropy)
    fixed = {
        "units": _units(inputs, first),
        "floor": np.array(floor),
        "limited": np.array(agent.limited),
    }
    if inputs.resume is None:
        state = agent.initial_state(first)
        curve = []
        replay = _no_transitions(market.assets)
        done = 0
        multiplier = 1 + gain
    else:
        state = restored(TunedState, inputs.resume)
        replay = {name: inputs.resume[name] for name in _no_transitions(0)}
        curve = inputs.resume["curve"].tolist()
        done = int(curve[-1][0])
        multiplier = curve[-1][CURVE.index("multiplier")]

    def learnt() -> Parameters:
        return fixed | {"actor": np.asarray(state.actor.target), "multiplier": np.array(multiplier)}

    most = max(_NUMBERS_AT_ONCE // (max(goal.periods, settings.batch) * market.assets), 1)
    pause = min(done + settings.checkpoint_every, settings.episodes)
    at_once = min(settings.update_every, most)
    snapshots_due = inputs.snapshot_episodes(settings.episodes, at_once)
    while done < pause:
        count = min(at_once, settings.episodes - done)
        rng = np.random.default_rng([entropy, 1 + done])
        # On the window as it was, the time in the state would tell the actor each next return.
        returns = np.ascontiguousarray(market.paths(AtRandom(rng, count)).returns.swapaxes(0, 1))
        wealth = play(Actors([learnt()], settings.actor_layers, goal.periods), returns, inputs)
        replay = _remember(replay, wealth, returns, fixed["units"], settings.buffer)

        rate_share = 1 - np.arange(done, done + count) / settings.episodes
        batches = _batches(replay, rate_share, multiplier, inputs, settings, rng)
        scales = Scales(
            fixed["units"].astype(np.float32), np.array(floor / (multiplier - floor), np.float32)
        )
        state, loss = agent.compiled_updates(state, batches, scales, advance=inputs.advance)

        terminal = wealth[:, -1]
        miss = np.clip((goal.target - terminal.mean()) / gain, -1, 1)
        gap = (multiplier - 1) * np.exp(settings.multiplier_step * miss)
        multiplier = 1 + float(np.clip(gap, gain, _WIDEST_GAP * gain))
        done += count
        curve.append([done, terminal.mean(), terminal.std(), multiplier, float(loss)])
        inputs.advance(count)
        if done in snapshots_due:
            inputs.keep(done, learnt())

    saved: dict[str, Any] = {name: np.asarray(value) for name, value in state._asdict().items()}
    if done < settings.episodes:
        return Checkpoint(saved | replay | {"curve": np.array(curve)}, done)
    columns = dict(zip(CURVE, np.array(curve).T, strict=True))
    skipped = int(saved["skipped"])
    parameters = learnt() | {"critic": saved["critic"][0]}
    return Trained(parameters, columns, done, skipped, (OVERFLOW,) if skipped else ())


def play(actors: Actors, returns: Floats, inputs: TrainingInputs) -> Floats:
    """Return (episodes, periods + 1) wealth under the training constraints, without noise."""
    count, periods, _ = returns.shape
    accounts = Accounts(*Panel.side_by_side(returns.transpose(1, 0, 2)), inputs.rules)
    wealth = np.ones((periods + 1, count))
    for period in range(periods):
        wanted = actors.positions(actors.multipliers, wealth[period], period)
        accounts.step(wanted._replace(multiplier=None))  # the critic values its actions past w too
        wealth[period + 1] = accounts.wealth
    return wealth.T


def _units(inputs: TrainingInputs, rng: np.random.Generator) -> Floats:
    """One over each asset's risk across the horizon, bounded for an asset that hardly moves."""
    risks = np.sqrt(inputs.goal.periods * np.mean(inputs.market.sample(rng) ** 2, axis=0))
    return np.asarray(1 / np.maximum(risks, max(_CALMEST * risks.mean(), _LEAST_RISK)))


def _no_transitions(assets: int) -> dict[str, Any]:
    return {
        "wealth": np.empty(0),
        "period": np.empty(0, np.float32),
        "payoffs": np.empty((0, assets), np.float32),
    }


def _remember(
    replay: dict[str, Any], wealth: Floats, returns: Floats, units: Floats, size: int
) -> dict[str, Any]:
    """The latest whole episodes that fit in `size` transitions, and at least one."""
    count, periods, assets = returns.shape
    new = {
        "wealth": wealth[:, :-1].ravel(),
        "period": np.tile(np.arange(periods, dtype=np.float32), count),
        "payoffs": (returns * units).astype(np.float32).reshape(-1, assets),
    }
    rows = max(min(size, _NUMBERS_AT_ONCE // assets) // periods, 1) * periods
    return {name: np.concatenate([replay[name], new[name]])[-rows:] for name in new}


def _batches(
    replay: dict[str, Any],
    rate_share: Floats,
    multiplier: float,
    inputs: TrainingInputs,
    settings: DdpgSettings,
    rng: np.random.Generator,
) -> Batches:
    relative_gap = (multiplier - replay["wealth"]) / (multiplier - (inputs.rules.floor or 0.0))
    last = replay["period"] == inputs.goal.periods - 1
    priority = np.where(last, settings.terminal_priority, 1.0)
    rows = rng.choice(len(last), (len(rate_share), settings.batch), p=priority / priority.sum())
    payoffs = replay["payoffs"][rows]
    shocks = 2 * rng.integers(2, size=payoffs.shape, dtype=np.int8) - 1
    # A transition serves at any date. Wealth rises with time, and the critic would mix them up.
    dates = rng.integers(inputs.goal.periods, size=rows.shape)
    period = np.where(rng.random(rows.shape) < _REDATED, dates, replay["period"][rows])
    parts = relative_gap[rows], period, payoffs, shocks, rate_share
    return Batches(*(np.asarray(part, np.float32) for part in parts))
