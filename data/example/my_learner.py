"""A learner of your own: EMV's slope and multiplier, by stochastic approximation in NumPy."""

import numpy as np


def train(env, rng, episodes, step):
    target = w = env.multiplier  # by default the config's target
    slope = np.zeros(env.single_action_space.shape)
    mean = moment = 0.0

    def act(seen):
        """Hold slope * (w - wealth) in dollars, as shares of wealth."""
        wealth = seen[:, :1] * target
        return slope * (w - wealth) / wealth

    for done in range(1, episodes // env.num_envs + 1):
        seen, _ = env.reset()
        periods = []
        ended = [False]
        while not ended[0]:
            seen, _, ended, _, info = env.step(act(seen))
            periods.append(info["returns"])
        returns = np.concatenate(periods)
        mean += (returns.mean(axis=0) - mean) / done
        moment += (returns.T @ returns / len(returns) - moment) / done

        # A Newton step towards the least mean of (1 - slope @ returns)**2, ever shorter.
        gradient = returns.T @ (1 - returns @ slope) / len(returns)
        slope = slope + step / (1 + step * done) * np.linalg.lstsq(moment, gradient)[0]
        gap_closed = 1 - (1 - slope @ mean) ** len(periods)
        w = 1 + (target - 1) / max(gap_closed, 0.01)
        if done % 10 == 0:
            yield act
    return act
