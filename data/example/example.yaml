# A config to copy for your own prices. These four stocks are made up.
data:
  prices: prices.csv
  cash_rate: 0.02
train: {start: 2015-12-31, end: 2019-12-31}
test: {start: 2019-12-31, end: 2023-12-29}
target: 1.4
methods:
  emv: {}
  equal_weight: {}
  calm: {kind: "my_methods:inverse_volatility", lookback: 24}
  hrp: {kind: skfolio, estimator: HierarchicalRiskParity}
