# A Black-Scholes market, where the report can set the learnt policy beside the exact optimum.
# The last stock earns less than cash, so the learner has to find a short position.
market:
  mu: [0.14, 0.18, 0.10, 0.22, -0.04]
  sigma: [0.20, 0.30, 0.15, 0.35, 0.25]
  correlation: 0.3
  rate: 0.02
  years: 1
  steps: 252
target: 1.4
seeds: 2000
leverage: [null, 2.0]
on_ruin: continue
methods:
  emv: {}
  constrained_emv: {leverage: 2.0}
  equal_weight: {}
