"""Files in, pandas objects out: the only code that knows what a data file looks like.

`sources` unpacks a path, `formats` and `table` make a table of cells, `dates` and `numbers` give
the cells their values, and `prices`, `factors` and `membership` know the layouts. No code is for
one vendor: what vendors call their columns is in `names`. See docs/data.md.
"""
