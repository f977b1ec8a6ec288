"""Turn saved results into reports.

`rows` works out the figures, `tables` puts them into words and tables, `plots` draws them, and
`render` writes each format.
"""
