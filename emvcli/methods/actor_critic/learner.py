"""Feed the compiled loop, a few hundred iterations at a time, and watch for divergence."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.methods.actor_critic import loop
from emvcli.methods.actor_critic.assets import Assets
from emvcli.methods.base import Checkpoint, Trained, TrainingInputs
from emvcli.methods.emv.policy import GaussianPolicy
from emvcli.methods.gaussian_learner import OFF_TARGET

_AT_ONCE = 500  # iterations between checks for divergence
_CHECKPOINT_EVERY = 5000  # iterations
# Drawing ξ would take most of the time. So each few hundred iterations share this many fresh
# normals, and every iteration reads them from a random place.
_NORMALS = 2**19
_PRODUCTS_AT_ONCE = 500_000_000  # in one call of the loop, which Ctrl-C cannot interrupt
_DIVERGED = 1e6  # in any estimate, or in a mean of wealth
# A slope so large that nearly every path ends at w stops learning with finite estimates. So a
# policy whose cost is this many times the untrained one's has diverged too.
_WORSE = 100
_CURVE = ("episode", "terminal_mean", "terminal_sd", "multiplier", "decay")
_STEP_CUT = 4  # a training that diverges starts again with its step divided by this
_MOST_RESTARTS = 6
RESTARTED = "training diverged, so the policy is from a new start at 1/{} of the step"
DIVERGED = "training diverged at every step that was tried, so the policy is the untrained one"
_OFF_TARGET = f"{OFF_TARGET} when training ended: try more episodes, or a larger multiplier_step"


def learn(
    inputs: TrainingInputs,
    assets: Assets,
    rule: loop.Rule,
    start: loop.Estimates,
    iterations: int,
    paths: int,
    simulated_years: float,
) -> Trained | Checkpoint:
    """Train up to the next checkpoint. Each batch of iterations has a random stream of its own.

    A training that diverges begins again with a quarter of the step, and counts as a fallback.
    """
    entropy = int(inputs.rng.integers(2**63))
    periods = simulated_years / inputs.goal.period_years
    history = assets.simulated_history(periods, np.random.default_rng(entropy))
    no_curve = np.empty((0, len(_CURVE)))
    learnt = start
    curve = no_curve
    done = 0
    restarts = 0
    if inputs.resume is not None:
        learnt = loop.Estimates(*(inputs.resume[name] for name in loop.Estimates._fields))
        curve = inputs.resume["curve"]
        restarts = int(inputs.resume["restarts"])
        done = int(curve[-1, 0])

    snapshots_due = inputs.snapshot_episodes(iterations, loop.ITERATIONS_FOR_W)

    def watch(count: int, so_far: loop.Estimates) -> None:
        inputs.advance(0)
        if count in snapshots_due and np.abs(so_far.slope).max() < _DIVERGED:
            mean_policy = GaussianPolicy(so_far.slope, so_far.multiplier[0])
            inputs.keep(count, assets.traded(mean_policy).save())

    furthest = done
    pause = min(done + _CHECKPOINT_EVERY, iterations)
    while done < pause and restarts <= _MOST_RESTARTS:
        count = min(_AT_ONCE, iterations - done)
        rng = np.random.default_rng([entropy, 1 + done])
        slower = rule._replace(step=rule.step / _STEP_CUT**restarts)
        returns, starts = assets.paths(history, rng, (count, paths))
        learnt, moments = _iterate(slower, learnt, returns, starts, rng, done, snapshots_due, watch)
        steady = all((np.abs(part) < _DIVERGED).all() for part in (*learnt, moments[:, 0]))
        if steady and done + count == iterations:
            first, last = (_log_cost(each, returns, rule.periods) for each in (start, learnt))
            steady = last < first + np.log(_WORSE)
        if steady:
            curve = np.vstack([curve, _rounds(moments, done)])
            done = done + count
        else:
            learnt = start
            curve = no_curve
            done = 0
            restarts = restarts + 1
        inputs.advance(max(done - furthest, 0))
        furthest = max(done, furthest)

    if 0 < done < iterations:
        state = {"curve": curve, "restarts": np.array(restarts)}
        return Checkpoint(learnt._asdict() | state, done)
    if not done:
        curve = np.array([[0, 1, 0, start.multiplier[0], start.critic[2]]])
        warnings = [DIVERGED]
    else:
        warnings = [RESTARTED.format(_STEP_CUT**restarts)] if restarts else []
        recent_mean = curve[-len(curve) // 10 :, _CURVE.index("terminal_mean")].mean()
        if abs(recent_mean - rule.target) > 0.1 * (rule.target - 1):
            warnings.append(_OFF_TARGET)
    columns = dict(zip(_CURVE, curve.T, strict=True))
    policy = assets.traded(_policy_of(learnt))
    figures = assets.figures(learnt.slope)
    return Trained(policy.save(), columns, done, int(restarts > 0), tuple(warnings), figures)


def _iterate(
    rule: loop.Rule,
    learnt: loop.Estimates,
    returns: Floats,
    starts: Ints,
    rng: np.random.Generator,
    done: int,
    stops: Sequence[int],
    watch: Callable[[int, loop.Estimates], None],
) -> tuple[loop.Estimates, Floats]:
    """Run an iteration for each row of `starts`. Return the new estimates, and `loop`'s moments.

    It pauses to call `watch` often enough for Ctrl-C, and at each count of iterations in `stops`.
    """
    stocks = len(returns)
    count, paths = starts.shape
    spare = min(_NORMALS, count * rule.periods * stocks * paths)
    noise = rng.standard_normal(spare + rule.periods * stocks * paths, np.float32)
    sums = loop.Sums.zeros(stocks, paths)
    moments = np.empty((count, 4))
    stepped = loop.Estimates(*map(np.array, learnt))
    offsets = rng.integers(spare, size=int(count))
    products = rule.periods * stocks * paths * (stocks if rule.full_covariance else 1)
    at_once = max(_PRODUCTS_AT_ONCE // products, 1)
    pauses = {*range(0, count, at_once), *(stop - done for stop in stops), count}
    for first, last in pairwise(sorted(pause for pause in pauses if 0 <= pause <= count)):
        loop.train(
            rule, stepped, sums, returns, starts[:last], noise, offsets, done, first, moments
        )
        watch(done + last, stepped)
    return stepped, moments


def _log_cost(learnt: loop.Estimates, returns: Floats, periods: int) -> float:
    """Return ln E[y_T²]/y_0² for the policy's mean, on independent draws of (d, rows) returns."""
    return float(periods * np.log(np.mean((1 - learnt.slope @ returns) ** 2)))


def _rounds(moments: Floats, done: int) -> Floats:
    """Return a row of the learning curve for each update of w."""
    firsts = np.arange(0, len(moments), loop.ITERATIONS_FOR_W)
    ends = np.append(firsts[1:], len(moments))
    mean, square = np.add.reduceat(moments[:, :2], firsts).T / (ends - firsts)
    sd = np.sqrt(np.maximum(square - mean**2, 0))
    return np.column_stack([done + ends, mean, sd, moments[ends - 1, 2:]])


def _policy_of(learnt: loop.Estimates) -> GaussianPolicy:
    linear, quadratic, decay = learnt.critic
    return GaussianPolicy(
        slope=learnt.slope,
        multiplier=learnt.multiplier[0],
        decay=decay,
        critic_linear=linear,
        critic_quadratic=quadratic,
        covariance=learnt.root @ learnt.root.T,
        noise_decay=learnt.noise_decay[0],
    )
