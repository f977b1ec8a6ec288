"""Readers, calendars, the panel of returns and the simulated market."""
