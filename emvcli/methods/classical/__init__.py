"""Methods that are refitted every period on a rolling window. See docs/baselines.md."""
