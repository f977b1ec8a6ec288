# A bull market that lasts two years on average, and a bear market that lasts six months. EMV is
# shown the regime. With no limits the optimum is known, and the report gives the distance from it.
market:
  regimes:
    - {mu: 0.15, sigma: 0.12, leave: 0.5}
    - {mu: -0.20, sigma: 0.30, leave: 2.0}
  years: 1
  steps: 12
target: 1.2
seeds: 5000
leverage: null
on_ruin: continue
methods:
  emv: {}
  blind: {kind: emv, signals: [], label: EMV without the regime}
  equal_weight: {}
