"""EMV's training loop, which is policy iteration on rounds of N episodes.

The policy holds a·(w − x) at a wealth x, and aims at a mean terminal wealth of z. R is a period's
returns, S their second moment, and θ the rate at which the mean of (w − x)² falls. Each round:

1. Improve the policy: step the slope a towards the minimum of E(1 − a·R)². See `feedback`.

2. Explore: run wealth to the horizon under the Gaussian policy. See `steps.explore`.

3. Evaluate the policy: move the critic towards zero mean Bellman error. See `steps.evaluate`.

4. Meet the target: step w against the miss in mean terminal wealth. See `Multiplier`.

Signals add their `managed` portfolios to R, and the loop is otherwise the same.
"""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.interface import Market
from emvcli.methods.base import FALLBACK_RIDGE, Goal, TrainingInputs
from emvcli.methods.emv import squared_critic, steps
from emvcli.methods.emv.averages import Average
from emvcli.methods.emv.feedback import (
    BanditFeedback,
    Episodes,
    Feedback,
    FullFeedback,
    Round,
)
from emvcli.methods.emv.managed import ManagedPortfolios
from emvcli.methods.emv.model import Critic, EmvSolution
from emvcli.methods.emv.policy import GaussianPolicy
from emvcli.methods.emv.settings import EmvSettings
from emvcli.methods.emv.shrinkage import choose_shrinkage, penalty_shape

_CURVE = (
    "episode",
    "terminal_mean",
    "terminal_sd",
    "multiplier",
    "decay",
    "critic_linear",
    "critic_quadratic",
    "slope_norm",
)
_LEAST_SENSITIVITY = 0.01  # bounds the step of w while the slope is still near zero


@dataclass(frozen=True)
class Learnt:
    """The result of training. `fell_back` is whether a singular covariance needed a ridge."""

    solution: EmvSolution
    curve: dict[str, Floats]
    fell_back: bool
    shrinkage: float


class Multiplier:
    """The paper's update w −= α·(mean x_T − z), divided by the sensitivity dE[x_T]/dw.

    Without the division, w converges very slowly when θT is small. The sensitivity is
    1 − mean ∏(1 − p). It is averaged over the latter half of the updates so far, because w diverges
    on the last one alone. A round with an extreme return has a far larger sensitivity of its own,
    and its step is cut so that w moves no further than that round's own solution.
    """

    def __init__(self, target: float, step: float) -> None:
        self.value = target
        self._target, self._step = target, step
        self._totals = [0.0]

    def update(self, terminal_mean: float, gap_left: float) -> None:
        """`gap_left` is the mean of ∏(1 − p) over the episodes that gave `terminal_mean`."""
        self._totals.append(self._totals[-1] + 1 - gap_left)
        updates = len(self._totals) - 1
        sensitivity = (self._totals[-1] - self._totals[updates // 2]) / (updates - updates // 2)
        miss = terminal_mean - self._target
        least = max(self._step * abs(1 - gap_left), _LEAST_SENSITIVITY)
        self.value -= self._step * miss / max(sensitivity, least)


def learn(
    inputs: TrainingInputs, settings: EmvSettings, managed: ManagedPortfolios | None = None
) -> Learnt:
    """Train from a = 0, θ = 0 and w = z, in rounds of N episodes.

    The slope moves after every episode; S, the critic and w move after every round. The result
    is the mean of the second half of the iterates or, once a fixed path has converged, the last.
    """
    history = inputs.market.history
    goal = inputs.goal
    temperature = settings.temperature
    fell_back = bool(history and history.singular)
    ridge = FALLBACK_RIDGE if fell_back else 0.0
    shrinkage = settings.shrinkage
    if shrinkage == "auto":
        shrinkage = choose_shrinkage(history, ridge) if history else 0.0
    market, penalty_matrix = _problem(inputs.market, managed, shrinkage, ridge)
    feedback = _feedback(market, settings, penalty_matrix, inputs.rng)
    slope = np.zeros(market.assets)  # a
    critic = np.zeros(3)  # θ, θ₁ and θ₂
    multiplier = Multiplier(goal.target, settings.multiplier_step)
    schedule = settings.step / (1 + np.arange(settings.episodes) / settings.step_halving)
    average = Average()
    curve = []
    snapshots_due = inputs.snapshot_episodes(settings.episodes, settings.update_every)

    for done in range(0, settings.episodes, settings.update_every):
        count = min(settings.update_every, settings.episodes - done)
        step = schedule[done : done + count]
        round_step = 1 - float((1 - step).prod())  # the episodes' steps, compounded
        second_half = done + count > settings.episodes / 2
        played = feedback.play(count, round_step, second_half)

        # Improve. `kept` is 1 − a·R: the share of the gap w − x that each period leaves.
        before = slope
        slope, kept = played.improve(slope, step)

        # Explore. Each antithetic pair of paths ends at x_T = w − (w − 1)·left ± swing.
        gap = multiplier.value - 1
        left, swing = steps.explore(kept, played.noise, critic[0], temperature, goal)
        terminal = multiplier.value - gap * left
        terminal_mean = float(terminal.sum()) / count
        terminal_sd = (float(((terminal - terminal_mean) ** 2 + swing**2).sum()) / count) ** 0.5

        # Evaluate
        if settings.critic == "squared":
            critic = _descend(critic, kept, gap, played, market.assets, settings, goal)
        else:
            fitted = steps.evaluate(kept, played, market.assets, temperature, goal)
            critic = critic + round_step * (fitted - critic)

        # Meet the target
        multiplier.update(terminal_mean, float(left.sum()) / count)

        size = float(slope @ slope) ** 0.5
        curve.append((done + count, terminal_mean, terminal_sd, multiplier.value, *critic, size))
        inputs.advance(count)
        converged = (
            market.fixed
            and settings.feedback == "full"
            and np.linalg.norm(slope - before) < settings.tolerance * round_step * size
            and abs(terminal_mean - goal.target) < settings.tolerance * goal.target
        )
        if converged:
            average = Average()
        if converged or second_half:
            average.add(count, slope, critic, played.risk, np.array(multiplier.value))
        if converged:
            break
        if done + count in snapshots_due:
            so_far = GaussianPolicy(average.means()[0] if second_half else slope, multiplier.value)
            if managed is not None:
                so_far = managed.policy(so_far, inputs.market.assets)
            inputs.keep(done + count, so_far.save())

    slope, critic, risk, final_multiplier = average.means()
    mean_square_kept, curvature = feedback.settle(slope)
    if settings.critic == "squared":
        final = Critic(*map(float, critic))
    else:  # Noisy iterates bias θ low, so it is evaluated once more at the averaged slope.
        final = steps.final_critic(mean_square_kept, curvature, risk, temperature, goal)
    policy = steps.gaussian_policy(slope, final.decay, curvature, temperature, goal)
    columns = dict(zip(_CURVE, np.array(curve).T, strict=True))
    solution = EmvSolution(policy, final, float(final_multiplier))
    return Learnt(solution, columns, fell_back, shrinkage)


def _problem(
    market: Market, managed: ManagedPortfolios | None, shrinkage: float, ridge: float
) -> tuple[Episodes, Floats | None]:
    """Return the episodes to train on, and the shape of the penalty on their slopes."""
    stocks, history = market.assets, market.history
    penalty = penalty_shape(stocks, shrinkage, ridge)
    fixed = bool(history and history.fixed)
    if managed is None or not managed.held.size:
        bare = replace(history, signals=None) if history else market
        return Episodes(bare.draw, stocks, market.periods, fixed), penalty
    whole = np.diag(np.append(np.zeros(stocks), managed.ridge[managed.held]))
    whole[:stocks, :stocks] = 0.0 if penalty is None else penalty
    return Episodes(managed.episodes(market), len(whole), market.periods, fixed), whole


def _feedback(
    market: Episodes, settings: EmvSettings, penalty_matrix: Floats | None, rng: np.random.Generator
) -> Feedback:
    if settings.feedback == "bandit":
        return BanditFeedback(market, penalty_matrix, rng)
    return FullFeedback(market, penalty_matrix, rng)


def _descend(
    critic: Floats,
    kept: Floats,
    gap: float,
    played: Round,
    assets: int,
    settings: EmvSettings,
    goal: Goal,
) -> Floats:
    """Take one gradient step on the squared Bellman error, for `critic: squared`."""
    decay = float(critic[0])
    temperature = settings.temperature
    payoffs = played.noise * steps.exploration_size(decay, temperature, goal)
    gaps = squared_critic.explored_gaps(kept, payoffs, gap)
    reward = temperature * steps.entropy(decay, played.log_det, assets, temperature, goal)
    gradient = squared_critic.cost_gradient(critic, gaps, reward, goal)
    return squared_critic.descend(critic, gradient, settings.critic_rate, goal)
