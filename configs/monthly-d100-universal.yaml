extends: base/monthly.yaml
stocks: 100
seeding: universal
methods:
  emv: {episodes: 1000}  # as in the paper at this size
  emv_stock: {episodes: 1000}
