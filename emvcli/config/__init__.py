"""Configs: their keys, their YAML, what they extend, their grids and their starters."""
