# The protocol of Huang, Jia and Zhou (arXiv:2412.16175) on the 20 bundled stocks, with no download:
# 100 draws of 10, trained on the days of the 1990s and traded monthly, with no cash rate or costs.
data: {prices: sample}
rebalance: monthly
train: {start: 1990-01-31, end: 1999-12-31}
test: {start: 1999-12-31, end: 2019-12-31}
target: 16.4  # 15% a year
stocks: 10
seeds: 100
leverage: null
methods:
  ctrl: {}
  minimum_variance: {}
  risk_parity: {}
  rwpi: {}
  equal_weight: {}
