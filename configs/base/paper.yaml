# What the paper's twelve experiments share.
universe: fixed
seeds: 100
random_state: 0
leverage: [2.0, 1.5, 1.0, null]
cap_on: gross
on_ruin: continue
costs: {trade_bps: 0, borrow_bps: 0, financing_bps: 0}
methods:
  emv: {episodes: 20000, shrinkage: 0, multiplier: paper}
  emv_stock: {kind: emv, episodes: 20000, shrinkage: 0, multiplier: paper, cap_on: stock, leverage: 2.0}
  wang_zhou: {leverage: 2.0}
  ddpg: {episodes: 20000, leverage: 2.0}
  markowitz: {}
  black_litterman: {}
  fama_french: {}
  rwpi: {}
  plug_in: {}
  equal_weight: {}
  equal_weight_2x: {kind: equal_weight, exposure: 2.0, leverage: 2.0}
  index: {}
