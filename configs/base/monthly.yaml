# The paper's Test I: ten years of monthly rebalancing, aiming at 23% a year.
extends: paper.yaml
data:
  prices: sp500/monthly.csv
  factors: sp500/factors_monthly.csv
  index: sp500/index.csv
  membership: sp500/membership.csv
rebalance: monthly
train: {start: 1990-08-31, end: 2000-08-31}
test: {start: 2000-09-29, end: 2010-09-30}
target: 8.0
