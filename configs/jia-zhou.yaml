# Jia and Zhou's learners (JMLR 23(275) and 24(161)) on Wang and Zhou's 28 one-stock markets.
# The second paper takes 25 steps a year: --set market.steps=25 --methods q_learning.
extends: wang-zhou
methods:
  wang_zhou: null
  emv: null
  actor_critic: {}
  online: {kind: actor_critic, online: true}
  q_learning: {}
