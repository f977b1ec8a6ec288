# A learner of your own beside the published ones, on three simulated stocks.
market: {mu: [0.08, 0.14, 0.2], sigma: [0.15, 0.2, 0.3], correlation: 0.3, steps: 12}
target: 1.1
leverage: null
on_ruin: continue
seeds: 2000
methods:
  mine: {kind: learner, train: "my_learner:train", num_envs: 20, episodes: 20000, step: 0.05}
  emv: {}
  actor_critic: {}
  q_learning: {}
  equal_weight: {}
