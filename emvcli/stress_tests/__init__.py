"""`emv stress`: replay a run's policies on resampled histories, and work out their odds."""
