# Stable-Baselines3's PPO beside EMV. Run it with data/example on PYTHONPATH.
extends: one-stock.yaml
leverage: 2.0
methods:
  ppo: {kind: learner, train: "my_ppo:train", reward: shaped, steps: 240000, label: PPO}
