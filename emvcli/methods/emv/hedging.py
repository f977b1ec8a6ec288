"""Let the critic shape the policy, where the market's state is correlated with its returns.

With a state s the value is L_t(s)·(w − x)², and the best slope minimises E[L'·(1 − a·R)²], where L'
is the next close's. If a loss tends to come with better opportunities, that weight raises the
slope: this is Merton's hedging demand. It fades as the horizon nears.

So, from the horizon backwards, each period takes one more Newton step from the learnt slope, which
is weighted by the critic, and the critic is then evaluated by least-squares temporal differences.
L is a quadratic in the market-wide scores. The step is linear in them, and trades equal weights.
"""

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.by_close import with_figures
from emvcli.market.interface import Market, Paths
from emvcli.market.resampling import AtRandom
from emvcli.methods.emv.managed import SlopeFromSignals

# The critic is fitted on about this many closes, and on at least this many paths.
_CLOSES = 200_000
_FEWEST_PATHS = 200
_NUMBERS_AT_ONCE = 2_000_000  # bounds the memory that a batch of those paths takes
_MOST_STATES = 4  # the table of moments grows as the fourth power of their number
_STANDARD_ERRORS = 3.0  # by which a state's shocks must be correlated with the returns
# On one short history a fitted critic can come near zero, and a step weighted by it has no bound.
# So its curvature must be this share of the unweighted one, and a step's risk at most this many
# times the policy's.
_LEAST_CURVATURE = 0.25
_MOST_RISK = 1.5


def hedge(
    policy: SlopeFromSignals, market: Market, rng: np.random.Generator
) -> tuple[Floats, float] | None:
    """Return each period's step as coefficients of 1 and the scores, and a factor for w − 1.

    That factor keeps the mean at the target. Returns None if there is nothing to hedge, or if the
    critic cannot be trusted.
    """
    traded = np.flatnonzero(policy.timing[0].any(axis=1))
    if not traded.size:
        return None
    table = _transitions(policy, market, rng)
    rows = table.reshape(-1, table.shape[-1])
    count = policy.timing.shape[1]
    now, later = rows[:, 2 : 2 + count], rows[:, 2 + count :]
    closes = market.history.window if market.history else len(rows)
    correlations = np.array([_correlation(now[:, at], later[:, at], rows[:, 1]) for at in traded])
    evidence = correlations * closes**0.5  # in standard errors
    strongest = np.argsort(-evidence)[:_MOST_STATES]
    states = traded[strongest[evidence[strongest] > _STANDARD_ERRORS]]
    if not states.size:
        return None

    found = _steps(rows[:, 0], rows[:, 1], now[:, states], later[:, states], market.periods)
    if found is None:
        return None
    steps = np.zeros((market.periods, 1 + count))
    steps[:, [0, *(1 + states)]] = found
    held = steps[:, :1] + np.vecdot(table[..., 2 : 2 + count], steps[:, None, 1:])
    # The mean share of w − 1 that is gained by the horizon, without the steps and with them.
    before = 1 - table[..., 0].prod(axis=0).mean()
    after = 1 - (table[..., 0] - held * table[..., 1]).prod(axis=0).mean()
    return (steps, float(before / after)) if min(before, after) > 0 else None


def _transitions(policy: SlopeFromSignals, market: Market, rng: np.random.Generator) -> Floats:
    """Return (periods, paths) rows of 1 − a·R, equal weight's R, and both closes' scores."""

    def figures(paths: Paths) -> Floats:
        assert paths.signals is not None
        slopes, scores = policy.with_scores(paths.signals.values)
        own = 1 - np.vecdot(slopes[:-1], paths.returns), paths.returns.mean(axis=-1)
        return np.concatenate([np.stack(own, axis=-1), scores[:-1], scores[1:]], axis=-1)

    draw = with_figures(market, figures)
    count = max(_CLOSES // market.periods, _FEWEST_PATHS)
    if market.history and market.history.fixed:
        count = 1
    size = max(_NUMBERS_AT_ONCE // (market.periods * market.assets * (1 + len(market.offered))), 1)
    sizes = (min(size, count - done) for done in range(0, count, size))
    return np.hstack([draw(AtRandom(rng, each, in_order=True))[1] for each in sizes])


def _correlation(now: Floats, later: Floats, returns: Floats) -> float:
    """Return the size of the correlation between a score's shocks and those of the returns."""
    known = np.column_stack([np.ones(len(now)), now])
    both = np.column_stack([later, returns])
    shocks = both - known @ np.linalg.lstsq(known, both)[0]
    moments = shocks.T @ shocks
    return float(abs(moments[0, 1]) / np.sqrt(moments[0, 0] * moments[1, 1] + 1e-300))


def _steps(
    kept: Floats, returns: Floats, now: Floats, later: Floats, periods: int
) -> Floats | None:
    """Return each period's step, working back from L_T = 1, or None if the critic is unsafe.

    The sample's moments are tabulated once, and every period's expectations are read from them.
    """
    ones = np.ones((len(now), 1))
    before, after = (np.hstack([ones, scores, scores**2]) for scores in (now, later))
    payoffs = np.column_stack([kept, -np.hstack([ones, now]) * returns[:, None]])
    # moments[b, a, i, j] = E[before_b · after_a · payoffs_i · payoffs_j]
    pairs = (payoffs[:, :, None] * payoffs[:, None]).reshape(len(now), -1)
    moments = np.array([(after * column[:, None]).T @ pairs for column in before.T]) / len(now)
    moments = moments.reshape(*moments.shape[:2], payoffs.shape[1], -1)
    regress = np.linalg.pinv(before.T @ before / len(now), 1e-10)
    expected = regress @ (before.T @ after / len(now))  # from L' to its mean given the state

    unweighted = moments[0, 0, 1:, 1:]
    own_risk = np.mean((1 - kept) ** 2)
    critic = np.eye(before.shape[1])[0]
    steps = np.zeros((periods, payoffs.shape[1] - 1))
    for period in reversed(range(periods)):
        weighted = np.tensordot(moments, critic, (1, 0))
        # Only the surprise in L' counts, so that the step does not undo the slope's shrinkage.
        gradient = weighted[0, 0, 1:] - (expected @ critic) @ moments[:, 0, 0, 1:]
        if not np.linalg.eigvalsh(weighted[0, 1:, 1:] - _LEAST_CURVATURE * unweighted)[0] > 0:
            return None
        steps[period] = -np.linalg.solve(weighted[0, 1:, 1:], gradient)
        if steps[period] @ unweighted @ steps[period] > _MOST_RISK**2 * own_risk:
            return None
        mix = np.append(1.0, steps[period])
        critic = regress @ (weighted @ mix @ mix)
        critic = critic / (before.mean(axis=0) @ critic)
    return steps
