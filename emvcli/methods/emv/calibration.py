"""Set the multiplier w for the policy as it will be traded: under its limits and after costs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.market.by_close import with_figures
from emvcli.market.interface import Paths
from emvcli.market.resampling import AtRandom
from emvcli.market.signals import Signal, Signals
from emvcli.methods.base import Parameters, TrainingInputs
from emvcli.methods.emv.managed import SlopeFromSignals, uses_signals
from emvcli.methods.multiplier_search import Calibration, calibrated, training_histories

_PolicyAt = Callable[[float], Policy]


def calibrate(
    learnt: Parameters, signals: Sequence[str] | None, inputs: TrainingInputs, *, with_band: bool
) -> Calibration:
    """Find the least w at which the policy u = slope·(w − x) meets the target on the ledger."""
    if uses_signals([learnt]):
        slope_at = SlopeFromSignals([learnt], signals, inputs.market.offered)
        policy_at, histories = _with_a_moving_slope(slope_at, inputs)
    else:
        policy_at, histories = _with_one_slope(learnt["slope"], inputs)
    return calibrated(policy_at, histories, inputs, with_band=with_band)


def _with_one_slope(slope: Floats, inputs: TrainingInputs) -> tuple[_PolicyAt, Histories]:
    history = inputs.market.history
    histories = training_histories(
        replace(inputs, market=replace(history, signals=None)) if history else inputs
    )
    if inputs.rules.scales_whole_sides:  # so each side is one fund
        sides = np.column_stack([np.maximum(slope, 0), np.minimum(slope, 0)])
        sides = sides[:, sides.any(axis=0)] if slope.any() else sides
        slope = sides.sum(axis=0)
        histories = histories.mixed(sides / np.where(slope == 0, 1, slope))

    def policy_at(multiplier: float) -> Policy:
        positions = Positions.towards(multiplier, slope[None])
        return lambda _: positions

    return policy_at, histories


def _with_a_moving_slope(
    slope_at: SlopeFromSignals, inputs: TrainingInputs
) -> tuple[_PolicyAt, Histories]:
    """Work out the slope at every close once, and show it to the policy as its only signal."""
    as_funds = inputs.rules.scales_whole_sides

    def figures(paths: Paths) -> Floats:
        assert paths.signals is not None
        slopes = slope_at(slice(None), paths.signals.values[:-1])
        if not as_funds:
            return slopes
        sides = np.stack([np.maximum(slopes, 0), np.minimum(slopes, 0)], axis=-2)
        sizes = sides.sum(axis=-1)
        returns = np.vecdot(sides, paths.returns[..., None, :]) / np.where(sizes == 0, 1, sizes)
        return np.concatenate([returns, sizes], axis=-1)

    source, histories = (
        with_figures(inputs.market, figures, by_period=slope_at.hedges is not None),
        training_histories(inputs),
    )
    entropy = int(inputs.rng.integers(2**63))

    def draw(numbers: Ints) -> Paths:
        rng = np.random.default_rng([entropy, numbers[0]])
        returns, slopes = source(AtRandom(rng, len(numbers)))
        returns, slopes = np.split(slopes, 2, axis=-1) if as_funds else (returns, slopes)
        return Paths(
            returns, Signals((Signal("slope"),), np.vstack([slopes, slopes[-1:]])[..., None])
        )

    def policy_at(multiplier: float) -> Policy:
        def positions(seen: Observation) -> Positions:
            assert seen.signals is not None
            return Positions.towards(multiplier, seen.signals[..., 0])

        return positions

    histories = replace(histories, draw=draw)
    return policy_at, histories.mapped(lambda paths: paths, 2 if as_funds else histories.stocks, 1)
