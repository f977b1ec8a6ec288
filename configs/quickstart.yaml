# EMV beside the baselines, on real prices that need no download and the paper's monthly windows.
# The sample is 20 large survivors that skfolio offers for examples and tests only.
data:
  prices: sample
  factors: sample
  index: sample
rebalance: monthly
train: {start: 1990-08-31, end: 2000-08-31}
test: {start: 2000-09-29, end: 2010-09-30}
target: 8.0
stocks: 10
seeds: 50
seeding: universal
leverage: [2.0, 1.0, null]
methods:
  emv: {}
  constrained_emv: {leverage: [2.0, 1.0]}
  markowitz: {leverage: [2.0, null]}
  black_litterman: {leverage: [2.0, null]}
  fama_french: {leverage: [2.0, null]}
  rwpi: {leverage: [2.0, null]}
  plug_in: {leverage: [2.0, null]}
  equal_weight: {}
  equal_weight_2x: {kind: equal_weight, exposure: 2.0, leverage: 2.0}
  index: {}
