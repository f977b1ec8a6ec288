extends: base/monthly.yaml
stocks: 20
seeding: universal
