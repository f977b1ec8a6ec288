# The same on twenty simulated stocks, whose drifts and volatilities were drawn once.
extends: one-stock.yaml
market:
  mu: [0.06, 0.1, 0.04, 0.07, 0.09, 0.06, 0.04, 0.03, 0.05, 0.07,
    0.03, 0.05, 0.06, 0.08, 0.07, 0.07, 0.04, 0.06, 0.08, 0.1]
  sigma: [0.33, 0.25, 0.21, 0.2, 0.36, 0.38, 0.32, 0.35, 0.31, 0.39,
    0.36, 0.2, 0.37, 0.21, 0.35, 0.24, 0.37, 0.31, 0.26, 0.28]
  correlation: 0.3
