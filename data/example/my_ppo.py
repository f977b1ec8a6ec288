"""Stable-Baselines3's PPO as a learner of your own. It needs: pip install stable-baselines3"""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv


class Accounts(VecEnv):
    """Gymnasium's vector environment, in the form that Stable-Baselines3 takes."""

    get_attr = set_attr = env_method = env_is_wrapped = lambda self, *_: [None] * self.num_envs

    def __init__(self, env):
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self):
        return self.env.reset()[0]

    def step_async(self, actions):
        self.actions = actions

    def step_wait(self):
        seen, rewards, ended, _, _ = self.env.step(self.actions)
        rewards = rewards / (self.env.multiplier - 1) ** 2  # so that holding cash earns -1
        return self.reset() if ended[0] else seen, rewards, ended, [{} for _ in ended]

    def close(self):
        pass


def train(env, rng, steps):
    seed = int(rng.integers(2**31))
    model = PPO("MlpPolicy", Accounts(env), n_steps=120, batch_size=240, gamma=1.0, seed=seed)
    network = model.policy
    while model.num_timesteps < steps:
        model.learn(1 + model.num_timesteps // 4, reset_num_timesteps=False)
        yield lambda seen: network.predict(seen, deterministic=True)[0]
