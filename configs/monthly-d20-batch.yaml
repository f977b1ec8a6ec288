extends: base/monthly.yaml
stocks: 20
seeding: batch
