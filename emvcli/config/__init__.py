"""Configs: their keys, their YAML, what they extend, and their grids."""
