"""The compiled training loop, and its update rules.

The exploration noise is e = u + φ₁y = e^(φ₃τ/2)·Lξ, where LL' = C and ξ is standard normal. Every
rule is a sum over steps and paths of the error D times something, so `play` gathers those sums,
for all of an iteration's paths at once, and the rules turn them into steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.compiling import summing

ITERATIONS_FOR_W = 10  # between updates of w
_STEP_DECAY = 0.51  # iteration k's step is α/k to this power, so the steps' squares have a sum
_LOG_2_PI = math.log(2 * math.pi)
# CTRL projects on a bounded set, which its paper does not give. These are far from any result.
_LARGEST = 1000.0
_LEAST_PIVOT = 1e-8


class Rule(NamedTuple):
    """What tells the three learners apart, and their settings."""

    q_learning: bool
    full_covariance: bool  # CTRL's; the others have a variance for each stock
    online: bool  # step at every period, and not once an iteration
    step: float  # α at the first iteration, for a sum over the paths
    multiplier_step: float  # α_w
    temperature: float  # γ
    target: float  # z
    periods: int
    period_years: float  # Δ


class Estimates(NamedTuple):
    """All that is learnt. The loop changes these arrays in place."""

    critic: Floats  # (θ₁, θ₂, θ₃)
    slope: Floats  # (d,) φ₁
    root: Floats  # (d, d) L, lower triangular
    noise_decay: Floats  # (1,) φ₃
    multiplier: Floats  # (1,) w


class Sums(NamedTuple):
    """The sums since the last step, and room to work in."""

    critic: Floats  # (3,) Σ ∂J/∂θ·D
    slope: Floats  # (d,) Σ e^(−φ₃τ/2)·y·ξ·D
    spread: Floats  # (d, d) Σ (ξξ' − I)·D: its lower triangle, or only its diagonal
    others: Floats  # (3,) Σ τ·(ξ'ξ − d)·D, ΣΔ and ΣτΔ
    paths: Floats  # (4 + d, paths) each one's y, next y, D and ξ'ξ, and its returns

    @classmethod
    def zeros(cls, stocks: int, paths: int) -> "Sums":
        shapes = [(3,), (stocks,), (stocks, stocks), (3,), (4 + stocks, paths)]
        return cls(*(np.zeros(shape) for shape in shapes))


@summing(entry=True)
def train(
    rule: Rule,
    learnt: Estimates,
    sums: Sums,
    returns: Floats,
    starts: Ints,
    noise: Any,
    offsets: Ints,
    done: int,
    first_row: int,
    moments: Floats,
) -> None:
    """Run an iteration for each row of `starts` from `first_row`. `done` came before its row 0.

    `returns` are (d, rows), and `starts` has each path's first row. An iteration's ξ are the run
    of `noise` from its offset. `moments` gets its mean x_T, mean x_T², w and θ₃.
    """
    gaps = sums.paths[0]
    paths = starts.shape[1]
    size = len(learnt.slope) * paths
    for iteration in range(first_row, len(starts)):
        step = rule.step * (done + iteration + 1) ** -_STEP_DECAY
        multiplier = learnt.multiplier[0]
        for path in range(paths):
            gaps[path] = 1 - multiplier
        for period in range(rule.periods):
            first = offsets[iteration] + period * size
            play(rule, learnt, sums, returns, starts[iteration], noise[first:], period)
            if rule.online or period == rule.periods - 1:
                update(rule, learnt, sums, step)

        total = squares = 0.0
        for path in range(paths):
            total += gaps[path] + multiplier
            squares += (gaps[path] + multiplier) ** 2
        moments[iteration, 0] = total / paths
        moments[iteration, 1] = squares / paths
        if (iteration + 1) % ITERATIONS_FOR_W == 0:  # w −= α_w·(mean x_T − z)
            for earlier in range(iteration + 1 - ITERATIONS_FOR_W, iteration + 1):
                miss = moments[earlier, 0] - rule.target
                learnt.multiplier[0] -= rule.multiplier_step * miss / ITERATIONS_FOR_W
        moments[iteration, 2] = learnt.multiplier[0]
        moments[iteration, 3] = learnt.critic[2]


@summing()
def play(
    rule: Rule,
    learnt: Estimates,
    sums: Sums,
    returns: Floats,
    starts: Ints,
    noise: Any,
    period: int,
) -> None:
    """Take every path through one period, and add its error to the sums.

    The error is D = J(t + Δ, x') − J(t, x) + γ·ℓ·Δ. For the actor-critic ℓ is the expected log
    density of the policy, and for q-learning it is the log density of the action taken.
    """
    stocks = len(learnt.slope)
    paths = len(starts)
    length = rule.period_years
    gaps, following, errors, squares = sums.paths[0], sums.paths[1], sums.paths[2], sums.paths[3]
    years = rule.periods * length
    time = period * length
    left = years - time
    critic = learnt.critic
    root = learnt.root
    scale = math.exp(learnt.noise_decay[0] * left / 2)
    log_density = -stocks * (_LOG_2_PI + learnt.noise_decay[0] * left) / 2

    for path in range(paths):
        following[path] = gaps[path]
        squares[path] = 0.0
    for stock in range(stocks):
        own = sums.paths[4 + stock]
        slope = learnt.slope[stock]
        series = returns[stock, period:]
        log_density -= math.log(root[stock, stock])
        for path in range(paths):
            own[path] = series[starts[path]]
        shocks = noise[stock * paths :]
        for path in range(paths):
            following[path] -= slope * gaps[path] * own[path]
            squares[path] += shocks[path] ** 2
        for other in range(0 if rule.full_covariance else stock, stock + 1):
            shocks = noise[other * paths :]
            size = scale * root[stock, other]
            for path in range(paths):
                following[path] += size * shocks[path] * own[path]

    now, then = math.exp(-critic[2] * left), math.exp(-critic[2] * (left - length))
    in_time = (critic[0] + critic[1] * (2 * time + length)) * length
    total = by_gap = by_noise = 0.0
    for path in range(paths):
        noise_size = squares[path] if rule.q_learning else stocks
        entropy_term = rule.temperature * (log_density - noise_size / 2) * length
        error = following[path] ** 2 * then - gaps[path] ** 2 * now + in_time + entropy_term
        errors[path] = error
        total += error
        by_gap += gaps[path] ** 2 * error
        by_noise += (squares[path] - stocks) * error
    sums.critic[0] -= left * total
    sums.critic[1] += (time**2 - years**2) * total
    sums.critic[2] -= left * now * by_gap
    sums.others[0] += left * by_noise
    sums.others[1] += paths * length
    sums.others[2] += paths * length * left

    for stock in range(stocks):
        shocks = noise[stock * paths :]
        by_shock = 0.0
        for path in range(paths):
            by_shock += gaps[path] * shocks[path] * errors[path]
        sums.slope[stock] += by_shock / scale
        sums.spread[stock, stock] -= total
        for other in range(0 if rule.full_covariance else stock, stock + 1):
            others = noise[other * paths :]
            product = 0.0
            for path in range(paths):
                product += shocks[path] * others[path] * errors[path]
            sums.spread[stock, other] += product
    for path in range(paths):
        gaps[path] = following[path]


@summing()
def update(rule: Rule, learnt: Estimates, sums: Sums, step: float) -> None:
    """Step the critic by θ += α·Σ ∂J/∂θ·D, and then the policy, and clear the sums."""
    for at in range(2 if rule.full_covariance else 3):  # CTRL keeps θ₃ fixed
        learnt.critic[at] += step * sums.critic[at]
    # q = γ·ln π, so q-learning's gradient is γ times the score, with no term for the entropy.
    entropy = 0.0 if rule.q_learning else rule.temperature
    step *= rule.temperature if rule.q_learning else 1.0
    _step_slope(learnt, sums, step, rule.full_covariance)
    if rule.full_covariance:
        _step_covariance(learnt, sums, step, entropy)
    else:
        _step_variances(learnt, sums, step, entropy)
    for at in range(3):
        sums.critic[at] = sums.others[at] = 0.0
    for stock in range(len(sums.slope)):
        sums.slope[stock] = 0.0
        for other in range(0 if rule.full_covariance else stock, stock + 1):
            sums.spread[stock, other] = 0.0


@summing()
def _step_slope(learnt: Estimates, sums: Sums, step: float, full: bool) -> None:
    """φ₁ −= α·Σ (∂ ln π/∂φ₁)·D, where the score is −e^(−φ₃τ)·y·C⁻¹e = −e^(−φ₃τ/2)·y·L⁻ᵀξ."""
    stocks = len(learnt.slope)
    solved = sums.slope
    for stock in range(stocks - 1, -1, -1):
        for later in range(stock + 1, stocks if full else 0):
            solved[stock] -= learnt.root[later, stock] * solved[later]
        solved[stock] /= learnt.root[stock, stock]
        learnt.slope[stock] += step * solved[stock]
        if full:
            learnt.slope[stock] = min(max(learnt.slope[stock], -_LARGEST), _LARGEST)


@summing()
def _step_variances(learnt: Estimates, sums: Sums, step: float, temperature: float) -> None:
    """φ −= α·Σ [(∂ ln π/∂φ)·D + γ·(∂p/∂φ)·Δ], for each stock's log variance and for φ₃.

    For a log variance the score is (ξ² − 1)/2, and the expected log density p has the slope −1/2.
    """
    stocks = len(learnt.slope)
    for stock in range(stocks):
        gradient = (sums.spread[stock, stock] - temperature * sums.others[1]) / 2
        learnt.root[stock, stock] *= math.exp(-step * gradient / 2)
    learnt.noise_decay[0] -= step * (sums.others[0] - temperature * stocks * sums.others[2]) / 2


@summing()
def _step_covariance(learnt: Estimates, sums: Sums, step: float, temperature: float) -> None:
    """C += α·Σ {[C − e^(−φ₃τ)·ee']·D/2 + γ·C·Δ/2}, which is CTRL's gradient step in C's inverse.

    That is C ← LGL', with G = I + α·(γ·ΣΔ·I − Σ(ξξ' − I)D)/2, so L ← L·chol(G). A step that would
    leave C not positive definite, or out of bounds, is left out.
    """
    stocks = len(learnt.slope)
    root = learnt.root
    factor = sums.spread
    for row in range(stocks):  # G's Cholesky factor, in place of the sum
        for column in range(row + 1):
            value = -step * factor[row, column] / 2
            value += (1 + step * temperature * sums.others[1] / 2) * (row == column)
            for inner in range(column):
                value -= factor[row, inner] * factor[column, inner]
            if row != column:
                factor[row, column] = value / factor[column, column]
            elif _LEAST_PIVOT < value * root[row, row] ** 2 < _LARGEST:
                factor[row, row] = math.sqrt(value)
            else:
                return
    for row in range(stocks):
        for column in range(row + 1):
            value = 0.0
            for inner in range(column, row + 1):
                value += root[row, inner] * factor[inner, column]
            root[row, column] = value
