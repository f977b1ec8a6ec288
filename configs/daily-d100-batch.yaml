extends: base/daily.yaml
stocks: 100
seeding: batch
methods:
  emv: {episodes: 1000}  # as in the paper at this size
