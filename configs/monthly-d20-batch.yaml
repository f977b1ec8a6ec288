extends: base/monthly.yaml
stocks: 20
seeding: batch
methods:
  ddpg: {seeds: 8}  # as in the paper
