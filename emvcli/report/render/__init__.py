"""Sections and rows, in each format."""
