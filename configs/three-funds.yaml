# An ordinary account on a known market: long only, with no borrowing. One fund is safe and two are
# risky, with the drifts and covariance of Das, Ostrov, Radhakrishnan and Srivastav,
# "Dynamic portfolio allocation in goals-based wealth management" (2019).
market:
  mu: [0.0493, 0.0770, 0.0886]
  sigma: [0.041231, 0.198997, 0.197990]
  correlation:
    - [1, -0.207194, -0.257248]
    - [-0.207194, 1, 0.784274]
    - [-0.257248, 0.784274, 1]
  rate: 0.02
  years: 10
  steps: 120
target: 1.8
seeds: 5000
leverage: 1.0
long_only: true
methods:
  constrained_emv: {}
  emv: {}
  equal_weight: {}
  glide: {kind: fixed_weights, weights: {stock_1: 0.1, stock_3: 0.9}, to: {stock_1: 0.5, stock_3: 0.5}}
