"""Turn a file of any format into a table of text cells with one column of dates.

`formats` is the way in. Nothing here knows what the numbers mean.
"""
