# The quickstart with a short DDPG beside EMV. The paper's DDPG trains forty times as long.
extends: quickstart.yaml
methods:
  ddpg: {episodes: 500, leverage: 2.0}
  constrained_emv: null
  markowitz: null
  black_litterman: null
  fama_french: null
  rwpi: null
  plug_in: null
