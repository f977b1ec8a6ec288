# Twenty stocks whose drifts wander, and revert in about six months. EMV is shown each stock's state,
# and learns one tilt for all of them. With no limits the optimum is known.
market:
  stocks: 20
  mu: 0.06
  sigma: 0.3
  correlation: 0.3
  drift: {sd: 0.05, reversion: 2}
  years: 1
  steps: 12
target: 1.2
seeds: 2000
leverage: null
on_ruin: continue
methods:
  emv: {}
  blind: {kind: emv, signals: [], label: EMV without the drifts}
  equal_weight: {}
