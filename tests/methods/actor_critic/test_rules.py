"""The compiled rules against the papers' equations, written out one path and one step at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from emvcli.methods.actor_critic import loop

PERIODS, PATHS, STOCKS, LENGTH, GAMMA, STEP, W = 4, 3, 2, 0.25, 0.3, 0.01, 1.6
RNG = np.random.default_rng(0)
RETURNS, STARTS = RNG.normal(0.02, 0.1, (STOCKS, 20)), RNG.integers(16, size=(1, PATHS))
NOISE = RNG.standard_normal((PERIODS, STOCKS, PATHS), np.float32)


def gradient(function, at):
    return np.array([(function(at + h) - function(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))])


def value(critic, time, gap):
    return (
        gap**2 * np.exp(-critic[2] * (1 - time))
        + critic[1] * (time**2 - 1)
        + critic[0] * (time - 1)
    )


def policy(phi, time, gap):
    """φ is the slopes, the log variances and φ₃."""
    return multivariate_normal(-phi[:2] * gap, np.exp(phi[2:4] + phi[4] * (1 - time)))


def compiled(critic, slope, root, decay, **kind):
    flags = {"q_learning": False, "full_covariance": False, "online": False} | kind
    rule = loop.Rule(*flags.values(), STEP, 0.05, GAMMA, 1.4, PERIODS, LENGTH)
    learnt = loop.Estimates(*map(np.array, (critic, slope, root, [decay], [W])))
    sums = loop.Sums(*map(np.zeros, (3, STOCKS, (STOCKS, STOCKS), 3, (4 + STOCKS, PATHS))))
    offsets, moments = np.zeros(1, np.int64), np.empty((1, 4))
    loop.train(rule, learnt, sums, RETURNS, STARTS, NOISE.ravel(), offsets, 0, 0, moments)
    return learnt


@pytest.mark.parametrize("kind", ["offline", "online", "q_learning"])
def test_an_iteration_of_jia_and_zhous_learners(kind):
    critic, phi = np.array([0.1, -0.2, 0.5]), np.array([0.8, -0.4, -1.0, -0.5, 0.3])
    root = np.diag(np.exp(phi[2:4] / 2))
    ours = compiled(critic, phi[:2], root, phi[4], **{kind: True} if kind != "offline" else {})

    gaps, by_critic, by_policy = np.full(PATHS, 1 - W), 0.0, 0.0
    for period in range(PERIODS):
        time = period * LENGTH
        for path, gap in enumerate(gaps):
            acting = policy(phi, time, gap)
            action = acting.mean + np.sqrt(np.diag(acting.cov)) * NOISE[period, :, path]
            gaps[path] += action @ RETURNS[:, STARTS[0, path] + period]
            score = gradient(lambda p, t=time, y=gap, u=action: policy(p, t, y).logpdf(u), phi)
            error = value(critic, time + LENGTH, gaps[path]) - value(critic, time, gap)
            if kind == "q_learning":
                error += GAMMA * acting.logpdf(action) * LENGTH
                by_policy += GAMMA * score * error
            else:
                error -= GAMMA * acting.entropy() * LENGTH
                of_p = gradient(lambda p, t=time: -policy(p, t, 0).entropy(), phi)
                by_policy += score * error + GAMMA * of_p * LENGTH
            by_critic += gradient(lambda c, t=time, y=gap: value(c, t, y), critic) * error
        if kind == "online" or period == PERIODS - 1:
            critic, phi = critic + STEP * by_critic, phi - STEP * by_policy
            by_critic = by_policy = 0.0
    assert_allclose(ours.critic, critic, atol=1e-7)
    assert_allclose(
        [*ours.slope, *2 * np.log(np.diag(ours.root)), *ours.noise_decay], phi, atol=1e-7
    )


def test_an_iteration_of_ctrl():
    critic, slope, covariance = np.ones(3), np.array([0.8, -0.4]), np.array([[1, 0.4], [0.4, 0.5]])
    root = np.linalg.cholesky(covariance)
    ours = compiled(critic, slope, root, 1.0, full_covariance=True)

    by_slope = by_covariance = 0.0
    for path in range(PATHS):
        gap = 1 - W
        for period in range(PERIODS):
            time, growth = period * LENGTH, np.exp(1 - period * LENGTH)
            noise = growth**0.5 * root @ NOISE[period, :, path]
            following = gap + (noise - slope * gap) @ RETURNS[:, STARTS[0, path] + period]
            error = value(critic, time + LENGTH, following) - value(critic, time, gap)
            error -= GAMMA * multivariate_normal(cov=growth * covariance).entropy() * LENGTH
            by_slope += -gap * np.linalg.solve(covariance, noise) / growth * error
            by_covariance += (covariance - np.outer(noise, noise) / growth) * error / 2
            by_covariance += GAMMA * covariance * LENGTH / 2
            gap = following
    assert_allclose(ours.slope, slope - STEP * by_slope, atol=1e-7)
    assert_allclose(ours.root @ ours.root.T, covariance + STEP * by_covariance, atol=1e-7)
    assert (ours.critic[2], ours.noise_decay[0]) == (1, 1)
