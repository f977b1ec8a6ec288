"""Read, check, download and write files of market data."""
