# The three signals that need only prices, on the sample's 20 stocks: long only, with no borrowing,
# at 10 basis points a trade. The sample holds survivors, so this shows the tools and proves nothing.
data: {prices: sample}
rebalance: monthly
train: {start: 1992-01-31, end: 2011-12-30}
test: {start: 2011-12-30, end: 2021-12-31}
target: 3.0
leverage: 1.0
long_only: true
costs: {trade_bps: 10}
signals:
  momentum: {}
  reversal: {}
  volatility: {}
methods:
  emv: {}
  blind: {kind: emv, signals: [], label: EMV without signals}
  equal_weight: {}
