# The protocol of Huang, Jia and Zhou (arXiv:2412.16175): 100 draws of 10 stocks, trained on the
# 1990s and traded monthly from 2000. Theirs runs to 2020. The cap, the target and the costs are ours.
extends: base/monthly.yaml
train: {start: 1989-12-29, end: 1999-12-31}
test: {start: 1999-12-31, end: 2017-12-29}
target: 12.4  # 15% a year
stocks: 10
seeding: batch
leverage: 1.0
on_ruin: stop
costs: {trade_bps: 10}
methods:
  ctrl: {leverage: null}  # these prices are monthly, so it trains on months and not on days
  minimum_variance: {leverage: null}
  risk_parity: {}
  rwpi: {leverage: null}
  emv: {shrinkage: auto, multiplier: constrained}
  emv_published: {kind: emv, shrinkage: 0, multiplier: paper}
  emv_stock: null
  wang_zhou: null
  ddpg: null
  equal_weight_2x: null
