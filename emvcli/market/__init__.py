"""Panels, tickers, calendars, histories and simulated markets, with no files in sight."""
