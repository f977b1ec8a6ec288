extends: base/monthly.yaml
stocks: 60
seeding: batch
