"""`preset: tuned`: DDPG in units that the multiplier w leaves alone. See docs/ddpg.md."""
