# A test of the guess that the paper capped each stock, and not the gross. EMV's figures suggested
# that reading; if it is right, DDPG under it should swing as widely as the paper's does.
extends: monthly-d20-universal.yaml
cap_on: stock
grid:
  random_state: [0, 1, 2, 3]
methods:
  emv: null
  emv_stock: null
  wang_zhou: null
  markowitz: null
  black_litterman: null
  fama_french: null
  rwpi: null
  plug_in: null
  equal_weight: null
  equal_weight_2x: null
  index: null
