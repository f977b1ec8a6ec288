extends: base/daily.yaml
stocks: 50
seeding: batch
methods:
  ddpg: {seeds: 8}  # as in the paper
