extends: base/daily.yaml
stocks: 50
seeding: universal
