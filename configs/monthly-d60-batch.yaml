extends: base/monthly.yaml
stocks: 60
seeding: batch
methods:
  ddpg: {seeds: 8}  # as in the paper
