"""The ledger, its constraints and the metrics."""
