"""With signals or a changing universe, the policy chooses a risk tolerance τ in place of a mix.

The best weights then change from close to close, so there is no one frontier. Instead the optimiser
is traded through the training data at each of a dozen values of τ. Those strategies' returns after
costs stand for the assets, and the frontier runs from each to the next. The backward induction is
unchanged. In the test its table gives τ, and the optimiser is solved once with that.
"""

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import Parameters, PolicyContext, TrainingInputs
from emvcli.methods.constrained.frontier import at_the_levels
from emvcli.methods.constrained.solver import EfficientFrontiers, ReturnSample
from emvcli.methods.constrained.trading import PolicyTables
from emvcli.methods.optimiser.replay import CostAversion, Replay
from emvcli.methods.optimiser.trading import Inputs

# The values of τ, as multiples of the one at which equal weights would use up the leverage. At the
# last, the optimiser all but maximises its forecast.
_MULTIPLES = np.append(0.0, np.geomspace(0.05, 30, 11))
_LEAST_SHARPE = 0.01  # of a period, so that τ is finite with no premium at all


def strategies(
    replay: Replay, inputs: TrainingInputs, setting: CostAversion
) -> tuple[ReturnSample, Parameters]:
    """Replay each τ. Returns the strategies as a market, and what trading needs."""
    paths = replay.paths
    limits = AllowedWeights(replay.rules.on_holdings, inputs.market.assets)
    variance = float(paths.equal_weight.var()) or 1.0
    gain = float(np.sqrt(np.mean(replay.forecasts[paths.members] ** 2)))
    usual = limits.gross * variance / max(gain, _LEAST_SHARPE * variance**0.5)
    cost_aversion = replay.cost_aversion(setting, usual, trusted=True)

    tolerances = usual * _MULTIPLES
    replays = (replay.trade(tolerance, cost_aversion) for tolerance in tolerances)
    samples = np.column_stack([one.as_forecast.ravel() for one in replays])
    mixes = at_the_levels(np.eye(len(tolerances)), np.mean(samples**2, axis=0))
    frontiers = EfficientFrontiers(mixes[None], np.ones(1), limits, inputs.rules.floor or 0.0)
    history = inputs.market.history
    market = ReturnSample(
        samples,
        rates=inputs.market.rates,
        in_order=bool(history and history.one_set),
        frontiers=frontiers,
    )
    return market, replay.parameters(cost_aversion) | {"tolerances": tolerances}


def trading(context: PolicyContext, inputs: Inputs) -> Policy:
    """Look up each account's τ by time and wealth, and solve with it."""
    tables = PolicyTables(context.learnt)
    tolerances = np.array([saved["tolerances"] for saved in context.learnt])
    floor = float(context.learnt[0]["floor"])

    def positions(seen: Observation) -> Positions:
        shares = tables.weights(seen.period, seen.wealth, seen.deflator)
        # The shares add up to less than 1 only where a goal that is certain limits the risk.
        invested: Floats = shares.sum(axis=1)
        chosen = np.vecdot(shares, tolerances) / np.where(invested > 0, invested, 1.0)
        weights = inputs.weights(seen, inputs.forecasts(seen), chosen, floor)
        return Positions.above(floor, weights * invested[:, None])

    return positions
