extends: base/daily.yaml
stocks: 75
seeding: universal
