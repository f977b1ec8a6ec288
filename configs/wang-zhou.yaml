# The 28 one-stock markets of Wang and Zhou (arXiv:1904.11392).
market: {rate: 0.02, years: 1, steps: 252}
grid:
  market.sigma: [0.1, 0.2, 0.3, 0.4]
  market.mu: [-0.5, -0.3, -0.1, 0.0, 0.1, 0.3, 0.5]
target: 1.4
leverage: null
on_ruin: continue
methods:
  wang_zhou: {}
  emv: {episodes: 20000, shrinkage: 0, multiplier: paper}
