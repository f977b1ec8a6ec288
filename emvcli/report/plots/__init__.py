"""Charts. These import matplotlib, which is slow to load."""
