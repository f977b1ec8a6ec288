"""Configs, seeds, scheduling and the run folder."""
