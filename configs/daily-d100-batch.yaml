extends: base/daily.yaml
stocks: 100
seeding: batch
methods:
  emv: {episodes: 1000}  # as in the paper at this size
  emv_stock: {episodes: 1000}
  ddpg: {seeds: 8}  # as in the paper
