"""Files in, pandas objects out: the only code that knows what a data file looks like.

`table` splits a file into cells, `dates` and `numbers` give the cells their values, and `prices`,
`factors` and `membership` know the layouts.
"""
