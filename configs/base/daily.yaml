# The paper's Test II: one year of daily rebalancing, aiming at 40%.
extends: paper.yaml
data:
  prices: sp500/daily.csv
  factors: sp500/factors_daily.csv
  index: sp500/index.csv
  membership: sp500/membership.csv
rebalance: daily
train: {start: 2017-01-09, end: 2018-01-08}
test: {start: 2018-01-09, end: 2019-01-09}
target: 1.4
