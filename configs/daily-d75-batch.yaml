extends: base/daily.yaml
stocks: 75
seeding: batch
methods:
  ddpg: {seeds: 8}  # as in the paper
