"""The run folder: its manifest, its files and their keys, and the records that are read from it."""
